"""The numbers that are read off a remaining-life law for clients."""

from dataclasses import dataclass

import numpy as np

from prognostics.chain.time_axis import TimeAxis
from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.storage import Json, jsonable

_LEVELS = np.arange(1, 20) / 20
_NAMES = [f"{level:g}" for level in _LEVELS]
_FIELDS = [
    "mean",
    "median",
    "interval",
    "quantiles",
    "failure_probability",
    "never_fails_probability",
    "restricted_mean",
    "curve",
    "dates",
]


@dataclass(frozen=True)
class Question:
    """What a client asks of a law."""

    level: float = 0.9
    horizon: float | None = None
    cap: float | None = None
    points: int | None = None

    def check(self) -> None:
        for name, sound, rule in (
            ("level", 0 < self.level < 1, "lie between 0 and 1"),
            ("horizon", self.horizon is None or 0 <= self.horizon < np.inf, "not be negative"),
            ("cap", self.cap is None or 0 < self.cap < np.inf, "be positive"),
            ("points", self.points is None or self.points >= 2, "be at least 2"),
        ):
            if not sound:
                raise InvalidInput(f"{name} must {rule}, got {getattr(self, name)}", field=name)


def figures(law: RemainingLife | None, axis: TimeAxis, as_of: float, pace: float | None) -> Json:
    """The members of a prediction that come from its law, for the default `Question`."""
    answer: Json = dict.fromkeys(_FIELDS)
    if law is None:
        return answer
    quantiles = dict(zip(_NAMES, law.quantile(_LEVELS).tolist(), strict=True))
    answer |= {
        "mean": law.mean,
        "median": quantiles["0.5"],
        "quantiles": quantiles,
        "never_fails_probability": law.never_fails,
    }
    answer |= _interval(
        0.9, (quantiles["0.05"], quantiles["0.5"], quantiles["0.95"]), axis, as_of, pace
    )
    return dict(jsonable(answer))


def answers(
    law: RemainingLife, question: Question, axis: TimeAxis, as_of: float, pace: float | None
) -> Json:
    """The members that `question` changes."""
    answer: Json = {}
    if question.level != Question.level:
        lower, upper = law.interval(question.level)
        answer |= _interval(question.level, (lower, law.median, upper), axis, as_of, pace)
    if question.horizon is not None:
        chance = law.cdf(question.horizon)
        answer["failure_probability"] = {"horizon": question.horizon, "value": chance}
    if question.cap is not None:
        answer["restricted_mean"] = law.restricted_mean(question.cap)
    if question.points is not None:
        end = question.horizon or law.quantile(0.99 * (1 - law.never_fails))
        times = np.linspace(0, end if 0 < end < np.inf else 1, question.points)
        answer["curve"] = {"time": times, "failure_probability": law.cdf(times)}
    return dict(jsonable(answer))


def _interval(
    level: float,
    lives: tuple[float, float, float],
    axis: TimeAxis,
    as_of: float,
    pace: float | None,
) -> Json:
    answer: Json = {"interval": {"level": level, "lower": lives[0], "upper": lives[2]}}
    if axis.kind == "timestamp" and pace is not None:
        dates = (axis.show(round(as_of + life * pace, 0)) for life in lives)
        answer["dates"] = dict(zip(("lower", "median", "upper"), dates, strict=True))
    return answer
