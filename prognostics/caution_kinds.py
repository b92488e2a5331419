"""The kinds of caution that the mathematics raises, and the sentences that methods share."""

from prognostics.cautions import Caution, CautionKind
from prognostics.life import NEGLIGIBLE, RemainingLife

NO_READINGS = CautionKind(
    "no_readings", "warning", "The life has no reading that the model can use."
)
CANNOT_FORECAST = CautionKind(
    "cannot_forecast", "warning", "The model cannot answer for these readings."
)
FEW_READINGS = CautionKind("few_readings", "warning", "The unit's own readings say little so far.")
MISSING_SIGNAL = CautionKind("missing_signal", "warning", "A signal is missing, and was filled in.")
SUSPECT_READING = CautionKind("suspect_reading", "warning", "The latest step is out of line.")
UNFAMILIAR_READINGS = CautionKind(
    "unfamiliar_readings", "warning", "Training saw no readings like these."
)
UNFAMILIAR_ASSET = CautionKind(
    "unfamiliar_asset", "warning", "Training saw no asset with these attributes."
)
EXTRAPOLATION = CautionKind(
    "extrapolation", "warning", "The age, wear or load is beyond those trained on."
)
TAIL_FROM_LAW = CautionKind(
    "tail_from_law", "info", "Beyond the time that lives were watched, a law of age stands in."
)
PROBABLY_FAILED = CautionKind("probably_failed", "critical", "By the model, it has failed already.")
MAY_NEVER_FAIL = CautionKind("may_never_fail", "warning", "By the model, failure may never come.")
NO_MEAN = CautionKind("no_mean", "info", "The law has a median but no mean.")
REPAIR_NOT_COUNTED = CautionKind("repair_not_counted", "warning", "The forecast ignores a repair.")
SMALL_SAMPLE = CautionKind("small_sample", "warning", "The answer rests on few lives or readings.")
DATA_LEFT_OUT = CautionKind("data_left_out", "warning", "Some of the data were not used.")
LATE_ENTRY = CautionKind("late_entry", "info", "Lives count only from when their record began.")
POOR_FIT = CautionKind("poor_fit", "warning", "The data do not behave as the model assumes.")
NOT_CONVERGED = CautionKind("not_converged", "warning", "The fit stopped short of its optimum.")
NOT_BACKTESTED = CautionKind(
    "not_backtested", "warning", "The backtest checked a part, or nothing."
)
POOR_BACKTEST = CautionKind("poor_backtest", "critical", "The model did badly on held-out lives.")
RATE_CHANGED = CautionKind(
    "rate_changed", "warning", "The fleet's past did not foretell how many would fail next."
)
UNSAFE_OPTION = CautionKind(
    "unsafe_option", "critical", "An option is known to understate the risk."
)
BIASED_OPTION = CautionKind("biased_option", "warning", "An option is known to be less accurate.")
NOT_MODELLED = CautionKind(
    "not_modelled", "warning", "Something that bears on the answer is ignored."
)
IMPRECISE = CautionKind("imprecise", "warning", "Too little was simulated to be sure.")
AT_A_BOUND = CautionKind(
    "at_a_bound", "warning", "The answer lies at the edge of what was allowed."
)
APPROXIMATE = CautionKind("approximate", "info", "The answer is sampled or approximated.")
ASSUMPTION = CautionKind("assumption", "info", "What the answer takes for granted.")
HINT = CautionKind("hint", "info", "A way to do better.")
TUNING_RULED_OUT = CautionKind(
    "tuning_ruled_out", "warning", "A tuning fails a limit or the target."
)
UNSOUND_LOOP = CautionKind(
    "unsound_loop", "critical", "The loop is unstable, nearly so, or past a limit."
)


def unread(signal: str) -> Caution:
    return NO_READINGS(f"There is no reading of {signal} in this life yet.", signal)


def outlived(age: float, oldest: float) -> Caution:
    return EXTRAPOLATION(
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
    advice = "Use the median and the interval."
    return [NO_MEAN(f"There is no mean life, since the model {cause}. {advice}")]
