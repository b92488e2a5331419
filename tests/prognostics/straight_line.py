"""A method as another package would write it: wear runs straight to its limit."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.stats import lognorm

from prognostics.caution_kinds import unread
from prognostics.errors import CannotFit
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Traits, quietly

TRAITS = Traits(needs_limit=True)
Parameters = None


@dataclass(frozen=True)
class Options:
    spread: float = 0.25  # of the logarithm of a remaining life


@dataclass(frozen=True)
class Line:
    signal: str
    limit: float
    rate: float
    spread: float

    def predict(self, lives, *, quick=False):
        return [self.forecast(life) for life in lives]

    def forecast(self, life):
        ages, levels = life.observed(self.signal)
        if not ages.size:
            return Forecast(None, (unread(self.signal),))
        median = (self.limit - levels[-1]) / self.rate
        if median <= 0:
            return Forecast(RemainingLife.failed())
        law = RemainingLife.from_cdf(lambda t: lognorm.cdf(t, self.spread, scale=median), median)
        return Forecast(law.after(life.age - ages[-1]))

    def describe(self):
        return {"parameters": {"rate": self.rate}}

    def state(self):
        return asdict(self)


def fit(history, options, *, seed=0, progress=quietly):
    if len(history.limits) != 1:
        raise CannotFit("declare a limit for one signal")
    (limit,) = history.limits
    paths = [life.observed(limit.signal) for life in history.lives]
    rates = [np.polyfit(ages, levels, 1)[0] for ages, levels in paths if ages.size > 1]
    if not rates or limit.sign * np.mean(rates) <= 0:
        raise CannotFit(f"{limit.signal} has not moved towards its limit")
    return Line(limit.signal, limit.level, float(np.mean(rates)), options.spread)


def restore(state):
    return Line(**state)


def candidates(history):
    return [Candidate("straight line", Options(), 1)] if len(history.limits) == 1 else []
