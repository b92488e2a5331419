"""Failures that were found at an inspection, for those who need a time for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prognostics.history import History, Life
from prognostics.lifetimes import weibull


def with_failure_times(lives: Sequence[Life], rng: np.random.Generator) -> list[Life]:
    """`lives`, each failure that lies in a window drawn there from the fleet's Weibull law."""
    found = list(lives)
    starts = {
        i: max(life.last_seen_working, life.entry)
        for i, life in enumerate(lives)
        if life.failed and life.last_seen_working is not None
    }
    starts = {i: start for i, start in starts.items() if start < lives[i].duration}
    if not starts:
        return found
    model = weibull.fit(History(lives), weibull.Options(parameter_uncertainty=False))
    forecasts = model.predict([lives[i].until(start) for i, start in starts.items()], quick=True)
    for (i, start), forecast in zip(starts.items(), forecasts, strict=True):
        width, share, law = lives[i].duration - start, rng.random(), forecast.law
        after = law.quantile(share * law.cdf(width)) if law else 0.0
        after = after if 0 < after <= width else share * width
        found[i] = replace(lives[i], failure_age=start + after, last_seen_working=None)
    return found
