"""Brings a fleet's lives to one period, so that a model learns from readings that are alike.

Otherwise long lives would be smoother than young ones. A fit would mistake their gauge noise, and a
learner could tell from the smoothness of a life's first days that it was going to be a long one.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np

from prognostics.chain.timeline import Timeline, history_of
from prognostics.conditioning.periods import coarsened, lengths_above
from prognostics.conditioning.rules import FEWEST_OF_A_STREAM, Rules
from prognostics.history import History

_MOST_VALUES = 16_000_000  # in the long lives of one fit: 128 MB
_LONG_LIFE = 256  # points
_FEWEST_PERIODS = 24  # in a life of the usual length


def training_history(timelines: Iterable[Timeline], rules: Rules) -> History:
    """`timelines` are taken one at a time, and made coarser whenever they hold too much."""
    kept: list[Timeline] = []
    forced, size, pace = 0.0, 0, rules.axis.pace
    for timeline in timelines:
        kept.append(_coarser(timeline, forced, rules))
        size += _values_in(kept[-1])
        while size > _MOST_VALUES and not rules.keeps_every_row:
            lives = (span.life for each in kept for span in each.spans)
            gap = min(
                np.ptp(life.ages) / life.ages.size for life in lives if life.ages.size > _LONG_LIFE
            )
            forced = next(lengths_above(max(forced, 2 * gap * (pace or 1)), rules.day))
            for place, each in enumerate(kept):
                kept[place] = _coarser(each, forced, rules)
            before, size = size, sum(map(_values_in, kept))
            if size == before and forced > max(each.as_of - each.spans[0].start for each in kept):
                size = 0  # repairs cut these lives too finely for any period to help
    period = max(forced, _shared_period(kept, rules))
    kept.sort(key=lambda timeline: timeline.current.life.unit)
    history = history_of([_coarser(each, period, rules) for each in kept], rules.signals)
    return replace(history, period=period / pace) if period and pace else history


def _shared_period(timelines: list[Timeline], rules: Rules) -> float:
    """The longest that any life has, unless the usual life would be left with too few points."""
    longest = max((timeline.findings.coarsest or 0.0 for timeline in timelines), default=0.0)
    if not longest:
        return 0.0
    spans = [span for timeline in timelines for span in timeline.spans]
    lengths = [np.ptp(span.times) for span in spans if span.times.size >= FEWEST_OF_A_STREAM]
    most = min(longest, np.median(lengths) / _FEWEST_PERIODS) if lengths else longest
    shorter = takewhile(lambda each: each <= most * 1.001, lengths_above(most / 9, rules.day))
    return max(shorter)


def _coarser(timeline: Timeline, period: float, rules: Rules) -> Timeline:
    if not (period and rules.axis.pace):
        return timeline
    length = period / rules.axis.pace
    spans = [replace(s, life=coarsened(s.life, length, rules.signals)) for s in timeline.spans]
    return replace(timeline, spans=spans)


def _values_in(timeline: Timeline) -> int:
    lives = (span.life for span in timeline.spans)
    return sum(life.ages.size * len(life.signals) for life in lives if life.ages.size > _LONG_LIFE)
