"""Simulated gateway data: a level that rises from 2 to the limit in exactly 365 days."""

import numpy as np
import pyarrow as pa

import prognostics
from prognostics.chain.time_axis import TimeAxis
from prognostics.conditioning.rules import Rules
from prognostics.conditioning.series import Readings
from prognostics.conditioning.stream import condition
from prognostics.history import Signal

LIMIT, DRIFT = 7.1, 5.1 / 365
RULES = Rules(TimeAxis("number", "days"), {"value": Signal(fail_above=LIMIT)})
KNOWN = {"method": "wiener", "parameters": {"drift": DRIFT, "volatility": 0.01}}


def wear(rng, days=250, a_day=24, noise=0.1):
    times = np.arange(int(days * a_day)) / a_day
    return times, 2 + DRIFT * times + rng.normal(0, noise, times.size)


def dirty(rng, times, values):
    """With spikes, a logger's codes, and weekends at rest that are followed by a warm-up."""
    values = values.copy()
    values[(times % 7 < 0.08) & (times > 1)] += 1.5
    resting = times % 7 >= 5
    values[resting] = np.abs(rng.normal(0.05, 0.02, resting.sum()))
    places = rng.choice(np.flatnonzero(~resting)[40:-40:20], 12, replace=False)
    values[places] = rng.choice([9.0, 30.0, -9999.0, 65535.0], places.size)
    return values


def conditioned(times, values, rules=RULES, **more):
    return condition(Readings.of(times, {"value": values}), rules, **more)


def model_of(times, values, **settings):
    table = pa.table({"asset": ["A"] * times.size, "time": times, "value": values})
    limit = {} if "fail_below" in settings else {"fail_above": LIMIT}
    return prognostics.fit(table, time_unit="days", **KNOWN | limit | settings)


def predicted(times, values, **settings):
    return model_of(times, values, **settings).predict()["A"]


def codes(prediction):
    return {caution["code"] for caution in prediction["cautions"]}
