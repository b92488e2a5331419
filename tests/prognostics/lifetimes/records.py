"""Simulated life records of each kind."""

import numpy as np
from scipy import stats

from prognostics.history import Life

KINDS = ("censored", "late", "grouped", "windowed", "mixed")
TRUTHS = {
    "weibull": stats.weibull_min(2.5, scale=100),
    "lognormal": stats.lognorm(0.4, scale=100),
    "loglogistic": stats.fisk(2.5, scale=100),
}
"""Each has the scale 100 and the spread 0.4."""


def life(age, failed=False, unit="u", **facts):
    return Life(unit, np.empty(0), {}, float(age), float(age) if failed else None, **facts)


def simulated(kind, count, seed=0, law="weibull"):
    """Of `count` units, those that were still there when their record began."""
    rng = np.random.default_rng(seed)
    ends = TRUTHS[law].ppf(rng.random(count))
    chosen = {
        name: rng.random(count) < (0.5 if kind == "mixed" else kind == name)
        for name in ("late", "grouped", "windowed")
    }
    entries = chosen["late"] * rng.uniform(0, 120, count)
    stops = entries + 20 * rng.integers(1, 9, count)
    lives = {}
    for i in np.flatnonzero(ends > entries):
        failed, age, seen = ends[i] <= stops[i], min(ends[i], stops[i]), None
        if failed and chosen["windowed"][i]:
            seen = entries[i] + 20 * np.floor((age - entries[i]) / 20)
            age = seen + 20
        elif failed and chosen["grouped"][i] and not entries[i]:
            age = np.floor(age) + 0.5
        lives.setdefault((entries[i], age, failed, seen, chosen["grouped"][i] or -i), []).append(i)
    return [
        life(age, failed, f"u{ids[0]}", entry=entry, quantity=len(ids), last_seen_working=seen)
        for (entry, age, failed, seen, _), ids in lives.items()
    ]
