"""Warnings that are worded the same whichever method made the forecast."""

from prognostics.life import NEGLIGIBLE, RemainingLife


def outlived(age: float, oldest: float) -> str:
    return (
        f"This is an extrapolation: the unit's age, {age:.6g}, is beyond the longest life that "
        f"the model has seen, {oldest:.6g}."
    )


def why_no_mean(law: RemainingLife) -> list[str]:
    """Why a law that has a median has no mean; nothing for any other law."""
    if law.never_fails >= 0.5 or law.mean < float("inf"):
        return []
    cause = "allows lives so long that they have no useful average"
    if law.never_fails > NEGLIGIBLE:
        cause = f"gives this unit a {100 * law.never_fails:.2g}% chance of never failing"
    return [f"There is no mean life, since the model {cause}. Use the median and the interval."]
