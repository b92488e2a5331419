"""Finds from the readings that a fleet's records began when its units were already old."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prognostics.history import Life

_LATE_GAPS = 1.5  # usual gaps between rows; a first row sooner than this is only the first round
_LATE_SHARE = 0.5  # of the earliest age at failure; before it, few can have failed unseen
_MOST_UNREAD = 0.1  # of the failed lives; with more, failures were on record before readings were


def with_late_entry(lives: Sequence[Life]) -> list[Life]:
    """`lives`, each the first of its asset, entering at their first rows if the record began there.

    It did if the failed lives have rows too. A unit that failed before the readings began is then
    missing altogether, so the others' survival until then is no evidence. Where failed lives have
    no rows, the log of failures is the older record, and a row only tells a running unit's age.
    """
    failed = [life for life in lives if life.failed and life.duration > 0]
    unread = sum(not (life.ages.size and life.ages[0] < life.duration) for life in failed)
    if not failed or unread > _MOST_UNREAD * len(failed):
        return list(lives)
    gaps = [life.ages[1] - life.ages[0] for life in lives if life.ages.size > 1]
    gap = float(np.median(gaps)) if gaps else 0.0
    latest = max(life.ages[0] for life in lives if life.ages.size)
    if latest <= max(_LATE_GAPS * gap, _LATE_SHARE * min(life.duration for life in failed)):
        return list(lives)

    def entry(life: Life) -> float:
        first = float(life.ages[0]) if life.ages.size else life.duration
        if life.failed and first >= life.duration:  # it failed before its first round
            first = life.duration - (gap or life.duration)
        return max(min(first, life.last_seen_working or first), 0.0)

    return [replace(life, entry=entry(life)) for life in lives]
