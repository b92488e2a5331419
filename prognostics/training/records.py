"""What a method leaves out of the life records, if it does not declare that it allows for them."""

from prognostics.caution_kinds import NOT_MODELLED
from prognostics.history import History
from prognostics.method import Traits


def records_ignored(method: str, traits: Traits, history: History) -> list[str]:
    if traits.offers_records:
        return []
    lives, taken = history.lives, []
    if any(life.quantity > 1 for life in lives):
        taken.append("each life as one unit, whatever its quantity")
    # Wear to a limit is learnt from the steps between readings, whenever those began or ended.
    if not traits.needs_limit:
        if any(life.last_seen_working is not None for life in lives):
            taken.append("no exact account of when a failure that was found later happened")
        if any(life.entry > 0 for life in lives):
            taken.append("no account of the units that failed before the records began")
    text = f"The method {method} takes {', and '.join(taken)}. `lifetime` allows for that."
    return [NOT_MODELLED(text)] if taken else []
