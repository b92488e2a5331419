"""The figures of a life analysis, each with its interval."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, gammaln, ndtri

from prognostics.arrays import Floats
from prognostics.lifetimes.curves import Steps, survival_steps
from prognostics.lifetimes.data import LifeData
from prognostics.lifetimes.laws import LAWS, Estimate, Likelihood
from prognostics.storage import Json

MOST_POINTS = 300
_LINE_POINTS = 60
_LOG_MEANS: dict[str, Callable[[float], float]] = {
    "weibull": lambda spread: gammaln(1 + spread),
    "lognormal": lambda spread: spread**2 / 2,
    "loglogistic": lambda spread: -np.log(np.sinc(spread)) if spread < 1 else np.inf,
}
"""The log of the mean life over the scale."""


def mtbf(time: float, failures: float, level: float) -> Json:
    """Time in service a failure. The interval is exact for a constant rate, watched for so long."""
    lower = 2 * time / chdtri(2 * failures + 2, (1 - level) / 2)
    upper = 2 * time / chdtri(2 * failures, (1 + level) / 2) if failures else None
    return {"value": time / failures if failures else None, "lower": lower, "upper": upper}


def fitted_laws(data: LifeData) -> dict[str, Estimate]:
    """Each law that the data fix, by maximum likelihood; the likeliest first."""
    if not data.failures:
        return {}
    fits = {name: Likelihood(law, data).maximise() for name, law in LAWS.items()}
    order = sorted(fits, key=lambda name: -fits[name].log_likelihood)
    return {name: fits[name] for name in order if fits[name].converged}


def described(name: str, fit: Estimate, level: float) -> Json:
    """Intervals are from the information matrix, on the scale of logs."""
    location, spread = fit.parameters[0], float(np.exp(fit.parameters[1]))

    def figure(log_value: float, by_location: float, by_log_spread: float) -> Json:
        slope = np.array([by_location, by_log_spread])
        with np.errstate(all="ignore"):
            reach = ndtri(0.5 + level / 2) * np.sqrt(slope @ fit.covariance @ slope)
            value, lower, upper = np.exp(log_value + np.array([0, -reach, reach]))
        return {"value": value, "lower": lower, "upper": upper}

    def quantile(share: float) -> Json:
        offset = spread * float(LAWS[name].quantile(np.array(share)))
        return figure(location + offset, 1, offset)

    mean, wider = (float(_LOG_MEANS[name](spread * factor)) for factor in (1, 1 + 1e-6))
    sign, label = (1, "sigma") if name == "lognormal" else (-1, "shape")
    return {
        "law": name,
        "parameters": {
            label: figure(sign * np.log(spread), 0, 1),
            "scale": figure(location, 1, 0),
        },
        "b10": quantile(0.1),
        "median": quantile(0.5),
        "mean": figure(location + mean, 1, (wider - mean) * 1e6),
        "log_likelihood": fit.log_likelihood,
        "aic": 4 - 2 * fit.log_likelihood,
    }


def probability_plot(data: LifeData, name: str, fit: Estimate, level: float) -> Json:
    """Each failure at the middle of its Kaplan-Meier step, and the fitted line with its bounds."""
    law, location, spread = LAWS[name], fit.parameters[0], np.exp(fit.parameters[1])
    ages, after, failing, _ = survival_steps(data)
    # The steps know nothing before the first entry. The law fills that in (Meeker and Escobar).
    start = law.log_survival((np.log(max(data.entry.min(), 1e-300)) - location) / spread)
    shares = 1 - np.exp(start) * (after + np.append(1.0, after[:-1])) / 2
    shown = np.flatnonzero((failing > 1e-3) & (shares > 0) & (shares < 1))
    shown = shown[_spaced(shown.size)]
    logs = np.linspace(np.log(ages[0] / 1.5), np.log(ages[-1] * 1.5), _LINE_POINTS)
    z = (logs - location) / spread
    slopes = np.array([np.full(z.size, 1 / spread), z])
    reach = ndtri(0.5 + level / 2) * np.sqrt((slopes * (fit.covariance @ slopes)).sum(axis=0))
    line, lower, upper = -np.expm1(law.log_survival(np.array([z, z - reach, z + reach])))
    return {
        "law": name,
        "points": {"age": ages[shown], "value": shares[shown]},
        "line": {"age": np.exp(logs), "value": line, "lower": lower, "upper": upper},
    }


def curve(steps: Steps) -> dict[str, Floats]:
    columns = {"age": steps.ages, "value": steps.values, "lower": steps.lower}
    columns |= {"upper": steps.upper, "at_risk": steps.at_risk}
    return {name: values[_spaced(steps.ages.size)] for name, values in columns.items()}


def _spaced(count: int) -> np.ndarray:
    """Places from first to last, closest near the ends, where a probability plot has most room."""
    if count <= MOST_POINTS:
        return np.arange(count)
    shares = (1 - np.cos(np.linspace(0, np.pi, MOST_POINTS))) / 2
    return np.unique((shares * (count - 1)).round().astype(np.int64))
