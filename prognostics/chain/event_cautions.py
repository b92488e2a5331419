"""Where a log can be read in two ways: which was taken, and how to choose the other."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from prognostics.cautions import CautionKind
from prognostics.chain.events import (
    Event,
    EventRules,
    in_order,
    is_group,
    merged,
    repairs_of_failures,
)
from prognostics.chain.time_axis import TimeAxis

READ_ONE_WAY = CautionKind(
    "read_one_way", "warning", "The events can be read in two ways that change the answer."
)
_ORDERS_MERGED = CautionKind("orders_merged", "info", "Several orders count as one event.")
_NAMED = 3  # assets in one sentence


def event_cautions(
    events: Mapping[str, Iterable[Event]], axis: TimeAxis, rules: EventRules, has_readings: bool
) -> list[str]:
    """For the `events` of some assets, by name."""
    follow_ups = 0
    found: dict[str, list[str]] = {}
    for asset, own in sorted(events.items()):
        recorded = [event for event in in_order(own) if event.kind != "alarm"]
        kept = merged(recorded, axis, rules)
        follow_ups += len(recorded) - len(kept)
        for text in _readings_taken(kept, axis, rules, has_readings):
            found.setdefault(text, []).append(asset)
    cautions: list[str] = []
    if follow_ups:
        cautions.append(
            _ORDERS_MERGED(
                f"{follow_ups:,} event(s) repeat or closely follow another of the same asset, and "
                "count as one with it; each keeps its cost. To count more or fewer as one, set "
                f"`same_failure_within` (in {axis.unit}; 0 for only those at the same time)."
            )
        )
    for text, assets in found.items():
        more = f" and {len(assets) - _NAMED:,} more" * (len(assets) > _NAMED)
        cautions.append(READ_ONE_WAY(text.format(", ".join(assets[:_NAMED]) + more)))
    return cautions


def _readings_taken(
    events: Sequence[Event], axis: TimeAxis, rules: EventRules, has_readings: bool
) -> Iterable[str]:
    if is_group(events):
        yield (
            "Quantities differ within {}, so each is read as a lot from which every event takes "
            "some units. If `quantity` counts parts, list it in `ignore`."
        )
        return
    if not events or has_readings:
        return
    if repairs_of_failures(events, np.empty(0), axis) and rules.after_failure != "repaired":
        yield (
            "Failures of {} are followed by a repair, so the unit keeps its age. If a new unit "
            "went in, record those as `replaced`."
        )
    if rules.after_failure is None and any(
        one.kind == later.kind == "failed" for one, later in pairwise(events)
    ):
        yield (
            "{} failed again with no replacement on record. Each failure is read as the end of a "
            "unit, and the last as not yet put right. If they went back to work, set "
            "`after_failure` to `renewed` (a new part) or `repaired` (the same machine)."
        )
    if axis.kind == "timestamp" and events[0].kind == "failed" and events[0].entry is None:
        yield (
            "The record of {} begins with a failure, at an unknown age, so ages count from there. "
            "If the date of installation is known, post an `installed` event."
        )
