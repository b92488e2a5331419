"""Whether machines break down more or less often as they age."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri, ndtr

from prognostics.lifetimes.curves import Breakdowns
from prognostics.storage import Json

_FEWEST = 4  # failures; with fewer the statistic is not near normal
_SIGNIFICANT = 0.05  # two-sided


def trend(machines: Sequence[Breakdowns], level: float) -> Json:
    """Laplace's test, and the shape of the power-law process (Crow, 1974), each given the counts.

    With no trend, a machine's failures lie evenly over the time that it was watched. Failures that
    come in bursts would pass for a trend, so the statistic is divided by the coefficient of
    variation of the gaps where that exceeds 1 (Lewis and Robinson, 1974).
    """
    count = centred = variance = logs = steps = pairs = 0.0
    for one in machines:
        # A record that stops at a failure was not watched beyond it: that failure is its end.
        inside = (one.ages < one.until) & (one.ages > one.since)
        shares = (one.ages[inside] - one.since) / (one.until - one.since)
        count += shares.size
        centred += (shares - 0.5).sum() * (one.until - one.since)
        variance += shares.size * (one.until - one.since) ** 2 / 12
        logs -= np.log(shares).sum()
        gaps = np.diff(shares, prepend=0.0)
        if gaps.size > 1:  # differences of neighbours, so that a trend itself adds no scatter
            steps += (np.diff(gaps / gaps.mean()) ** 2).sum() / 2
            pairs += gaps.size - 1
    if count < _FEWEST:
        unknown = dict.fromkeys(("laplace", "p_value", "shape"))
        return {"direction": "unknown", **unknown}
    laplace = centred / np.sqrt(variance)
    burstiness = max(steps / max(pairs, 1), 1.0)
    p_value = 2 * ndtr(-abs(laplace) / np.sqrt(burstiness))
    degrees = 2 * count / burstiness
    lower, upper = count / logs * chdtri(degrees, 0.5 + np.array([level, -level]) / 2) / degrees
    return {
        "direction": "none" if p_value >= _SIGNIFICANT else "worse" if laplace > 0 else "better",
        "laplace": laplace,
        "p_value": p_value,
        "shape": {"value": count / logs, "lower": lower, "upper": upper},
    }
