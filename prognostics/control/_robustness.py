"""When a stable loop is too close to instability to be advised without a word."""

from collections.abc import Iterable

from prognostics.caution_kinds import UNSOUND_LOOP
from prognostics.control.figures import LoopFigures
from prognostics.control.loop import efficiency_words

LEAST_PHASE_MARGIN = 30.0  # degrees


def thin_margin(phases: Iterable[LoopFigures]) -> str | None:
    """A sentence on the least phase margin among `phases`, if it is too small."""
    found = [(p.phase_margin, p.efficiency) for p in phases if p.phase_margin is not None]
    if not found or min(found)[0] >= LEAST_PHASE_MARGIN:
        return None
    margin, where = min(found)
    return UNSOUND_LOOP(
        f"The loop is close to instability: at efficiency {efficiency_words(where)} its phase "
        f"margin is {margin:.1f} degrees, and a sound loop has {LEAST_PHASE_MARGIN:g} or more."
    )
