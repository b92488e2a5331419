"""Score laws against what happened: for a backtest, the live track record or a benchmark."""

from dataclasses import asdict
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.evaluation.metrics import phm08_score, prognostic_metrics
from prognostics.evaluation.outcomes import Outcomes, followed_to, kaplan_meier
from prognostics.evaluation.quantiles import Quantiles

LEVELS = (0.5, 0.8, 0.9, 0.95)

_GRID = (np.arange(40) + 0.5) / 40
_CURVE = np.arange(1, 20) / 20
_RESAMPLES = 300
_STAGES = {
    "early": (0.0, 0.4),
    "middle": (0.4, 0.75),
    "late": (0.75, np.inf),
}  # of the life forecast
_ENGINE_LIFE = 200.0  # cycles: the lives for which the PHM08 score's constants were set


def losses(laws: Quantiles, outcomes: Outcomes) -> Floats:
    """The score that ranks models, for each prediction; NaN where none was made.

    It is the CRPS of log(remaining life + a twentieth of a typical life): proper, free of units,
    and as concerned with 10 % off near the end as with 10 % off at the start.
    """
    offset = outcomes.typical_life / 20
    forecast, truth = _capped(laws, outcomes, _GRID)
    return _crps(np.log(forecast + offset), np.log(truth + offset))


def coverage(
    laws: Quantiles, outcomes: Outcomes, *, seed: int = 0, resamples: int = _RESAMPLES
) -> list[dict[str, float]]:
    """How often the central interval held the life, at each of `LEVELS`, and its standard error."""
    laws, outcomes = laws[laws.answered], outcomes[laws.answered]
    _, groups = np.unique(outcomes.groups, return_inverse=True)
    count = groups.max() + 1
    drawn = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
    weights = np.vstack([np.ones(count), drawn])[:, groups] * outcomes.weights
    levels = np.array(LEVELS)
    below = _share_below(laws, outcomes, np.append(1 - levels, 1 + levels) / 2, weights)
    held = below[:, levels.size :] - below[:, : levels.size]
    # A few units that all agree would give a bootstrap error of 0, which is no certainty.
    floor = np.sqrt(levels * (1 - levels) / len(outcomes))
    errors = np.maximum(held[1:].std(axis=0), floor) if count > 1 else np.full(levels.size, np.nan)
    return [
        {"level": level, "coverage": float(share), "standard_error": float(error)}
        for level, share, error in zip(LEVELS, held[0], errors, strict=True)
    ]


def summary(laws: Quantiles, outcomes: Outcomes, *, seed: int = 0) -> dict[str, Any] | None:
    """Every measure of `laws`; None unless some of them were followed by a failure."""
    laws, outcomes = laws[laws.answered], outcomes[laws.answered]
    if not outcomes.failed.any():
        return None
    longest = 3 * float((outcomes.ages + outcomes.remaining).max())
    intervals = coverage(laws, outcomes, seed=seed)
    for interval in intervals:
        miss = 1 - interval["level"]
        ends = np.array([miss / 2, 1 - miss / 2])
        widths = np.diff(np.minimum(laws.at(ends), longest))[:, 0]
        interval["width"] = float(np.average(widths, weights=outcomes.weights))
        pinball = _pinball(*_capped(laws, outcomes, ends), ends)
        interval["interval_score"] = outcomes.mean(2 / miss * pinball.sum(axis=1))[0]
    usual = intervals[LEVELS.index(0.9)]
    score, error = outcomes.mean(losses(laws, outcomes))
    observed = _share_below(laws, outcomes, _CURVE, outcomes.weights[None])[0]
    ended = outcomes[outcomes.failed]
    medians = np.minimum(laws[outcomes.failed].at([0.5])[:, 0], longest)
    return {
        "predictions": len(outcomes),
        "units": np.unique(outcomes.groups).size,
        "failures": np.unique(ended.lives).size,
        "censored": np.unique(outcomes.lives[~outcomes.failed]).size,
        "level": 0.9,
        "coverage": usual["coverage"],
        "coverage_standard_error": usual["standard_error"],
        "checked_up_to": checked_up_to(laws, outcomes),
        "width": usual["width"],
        "interval_score": usual["interval_score"],
        "intervals": intervals,
        "score": score,
        "score_standard_error": error,
        "crps": outcomes.mean(_crps(*_capped(laws, outcomes, _GRID)))[0],
        **_point_errors(medians, ended),
        "calibration_curve": [
            {"nominal": float(level), "observed": float(share)}
            for level, share in zip(_CURVE, observed, strict=True)
        ],
    }


def checked_up_to(laws: Quantiles, outcomes: Outcomes) -> float:
    """The quantile of their laws to which a tenth of the lives were followed."""
    ranks = laws.cdf(outcomes.remaining)
    return min(followed_to(ranks, outcomes.failed, outcomes.weights), 1.0)


def checked_part(laws: Quantiles, outcomes: Outcomes) -> dict[str, Any]:
    """How far the 90 % interval was put to the test, and how the lives fell about its ends.

    An end that too few lives were followed to has None. `ahead` is in time, from the forecast.
    """
    reached = checked_up_to(laws, outcomes)
    levels = np.array([0.05, 0.95, reached])
    early, held, seen = _share_below(laws, outcomes, levels, outcomes.weights[None])[0]
    ahead = followed_to(outcomes.remaining, outcomes.failed, outcomes.weights)
    return {
        "ahead": min(ahead, outcomes.remaining.max()),
        "up_to": reached,
        "failed_by_then": seen,
        "failed_before_lower": early if reached >= 0.05 else None,
        "outlived_upper": max(1 - held, 0) if reached >= 0.95 else None,
    }


def by_stage(laws: Quantiles, outcomes: Outcomes) -> list[dict[str, Any]]:
    """`checked_part` for each stage of life: the age, over age plus the median forecast."""
    laws, outcomes = laws[laws.answered], outcomes[laws.answered]
    ages = np.maximum(outcomes.ages, 0)
    shares = ages / np.maximum(ages + laws.at([0.5])[:, 0], 1e-300)
    stages = []
    for stage, (start, end) in _STAGES.items():
        if (own := (shares >= start) & (shares < end)).any():
            counts = {
                "predictions": int(own.sum()),
                "failures": np.unique(outcomes.lives[own & outcomes.failed]).size,
            }
            stages.append({"stage": stage, **counts, **checked_part(laws[own], outcomes[own])})
    return stages


def undercovers(measures: dict[str, Any]) -> bool:
    """Whether a `summary` shows a 90 % interval holding too seldom, beyond what chance explains."""
    held = measures["coverage"]
    return bool(held < 0.85 and held + 2 * measures["coverage_standard_error"] < 0.9)


def sample(
    laws: Quantiles, outcomes: Outcomes, units: list[str], *, most: int = 200
) -> list[dict[str, Any]]:
    """Predicted against true life, for plotting. `units` names the unit of each numbered life."""
    rows = np.flatnonzero(laws.answered & outcomes.failed)
    rows = rows[np.linspace(0, rows.size - 1, min(rows.size, most)).astype(np.int64)]
    return [
        {
            "asset": units[outcomes.lives[row]],
            "age": outcomes.ages[row],
            "true": outcomes.remaining[row],
            "lower": lower,
            "median": median,
            "upper": upper,
        }
        for row, (lower, median, upper) in zip(rows, laws[rows].at([0.05, 0.5, 0.95]), strict=True)
    ]


def _capped(laws: Quantiles, outcomes: Outcomes, levels: Floats) -> tuple[Floats, Floats]:
    horizons = outcomes.horizons[:, None]
    return np.minimum(laws.at(levels), horizons), np.minimum(outcomes.remaining[:, None], horizons)


def _pinball(quantiles: Floats, truth: Floats, levels: Floats) -> Floats:
    return (truth - quantiles) * (levels - (truth < quantiles))


def _crps(quantiles: Floats, truth: Floats) -> Floats:
    return 2 * _pinball(quantiles, truth, _GRID).mean(axis=1)


def _share_below(laws: Quantiles, outcomes: Outcomes, levels: Floats, weights: Floats) -> Floats:
    """For each row of `weights`, the share of lives that ended below each quantile of their law.

    A censored life gives a lower bound on its rank in its law, so the ranks get a Kaplan-Meier
    estimate. Above the rank to which lives were followed, what is left is spread evenly.
    """
    ranks = laws.cdf(outcomes.remaining)
    last = followed_to(ranks, outcomes.failed, outcomes.weights)
    ranks, exact = np.minimum(ranks, last), outcomes.failed & (ranks <= last)
    mass = kaplan_meier(ranks, exact, weights)
    highest = np.where(weights > 0, ranks, 0).max(axis=1, keepdims=True)
    beyond = np.maximum(levels - highest, 0) / np.maximum(1 - highest, 1e-12)
    return mass @ (ranks[:, None] <= levels) + (1 - mass.sum(axis=1, keepdims=True)) * beyond


def _point_errors(medians: Floats, ended: Outcomes) -> dict[str, Any]:
    """The errors of the median, over the lives whose end is known."""
    errors, typical = medians - ended.remaining, ended.typical_life
    each = []
    for life in np.unique(ended.lives):
        rows = np.flatnonzero(ended.lives == life)
        rows = rows[np.argsort(ended.ages[rows])]
        end = ended.ages[rows[0]] + ended.remaining[rows[0]]
        metrics = prognostic_metrics(ended.ages[rows], medians[rows], end, tolerance=typical / 10)
        each.append(asdict(metrics))
    return {
        "rmse": float(np.sqrt(np.average(errors**2, weights=ended.weights))),
        "mae": float(np.average(np.abs(errors), weights=ended.weights)),
        "bias": float(np.average(errors, weights=ended.weights)),
        "relative_error": float(np.median(np.abs(errors) / ended.remaining)),
        "phm08_score": phm08_score(errors),
        "phm08_scaled": phm08_score(errors * _ENGINE_LIFE / typical) / errors.size,
        "prognostic": {
            "tolerance": typical / 10,
            **{name: float(np.mean([one[name] for one in each])) for name in each[0]},
        },
    }
