"""Machines that are repaired and fail again: the time to the next breakdown.

A machine last repaired at age T fails x later at the Weibull hazard of the virtual age q T + x
(Kijima, 1989). With q = 1 a repair leaves it as old as it was, which is the power-law process
(Crow, 1974); with q = 0 it is as good as new. Each machine's hazard is also multiplied by a gamma
factor of mean 1, which its own latest breakdowns reveal (Lawless, 1987).
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, gammaln

from prognostics._checks import among
from prognostics.arrays import Floats
from prognostics.caution_kinds import ASSUMPTION, NOT_CONVERGED, SMALL_SAMPLE
from prognostics.history import History, Life
from prognostics.lifetimes.data import LifeData, record_cautions
from prognostics.lifetimes.laws import LAWS, LOG_SHAPE_PRIOR, Estimate, Likelihood
from prognostics.lifetimes.posterior import Draws, maximise, remaining_life
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.storage import State

_RECENT = 50  # breakdowns that tell a machine's factor, to within 14 %; older ones may be outdated
_FEWEST_TO_CHOOSE = 8  # failures
_MOST_ROWS = 20_000  # past this, some machines stand for all
_AGE_KEPT_PRIOR = 3.0  # the spread of the logit of q, about 0: either end is within reach
_VARIANCE_PRIOR = (-2.5, 2.0)  # the mean and spread of the log variance of the factor
_AGE_KEPT = {"minimal": 1.0, "renews": 0.0}
# A q between the two narrows the law, which a backtest cannot confirm on fewer machines than this.
_FEWEST_MACHINES = 5
_CLEAR = 1.92  # a loss of log-likelihood that rules a value out, at 95 %


@dataclass(frozen=True)
class Options:
    """`repair` is `minimal` where it leaves a machine as old as it was, and `renews` if as new.

    `unit_variation` lets some machines fail more often than others.
    """

    repair: Literal["estimated", "minimal", "renews"] = "estimated"
    unit_variation: bool = True

    def __post_init__(self) -> None:
        among("repair", self.repair, ("estimated", *_AGE_KEPT))

    @property
    def tells_units_apart(self) -> bool:
        return True


Parameters = None
TRAITS = Traits(
    needs_failures=True,
    reads_sensors=False,
    offers_new_life=True,
    offers_bounds=True,
    offers_records=True,
)
LABELS = Labels("Repairable system", {"shape": "no unit", "scale": "{life}"})


def _unpacked(rows: Floats, options: Options) -> tuple[Floats, Floats, Floats, Floats]:
    """Columns of the scale, the shape, q, and the inverse of the factor's variance."""
    log_scale, log_spread, logit, log_variance = rows.T[:, :, None].clip(-200, 200)
    kept = expit(logit) if options.repair == "estimated" else 0 * logit + _AGE_KEPT[options.repair]
    alike = np.exp(-log_variance.clip(-12, 5)) if options.unit_variation else 0 * logit + 1e6
    return np.exp(log_scale), np.exp(-log_spread), kept, alike


def _since_repair(life: Life) -> tuple[float, float]:
    """The machine's age at its last breakdown, and the life's own age then."""
    if life.past is None:
        return 0.0, 0.0
    last = float(life.past.failures[-1]) if len(life.past.failures) else 0.0
    return last, last - life.past.offset


class _Process:
    """The likelihood of a fleet's lives, each as a stretch after its machine's last breakdown."""

    def __init__(self, lives: Sequence[Life]) -> None:
        data = LifeData.of(lives)
        data.require_failures()
        _, machine = np.unique([lives[row].unit for row in data.rows], return_inverse=True)
        kept = machine % -(-len(data) // _MOST_ROWS) == 0
        kept |= not data.failed[kept].any()
        order = np.flatnonzero(kept)[np.argsort(machine[kept], kind="stable")]
        self.data = data = data[order]
        self._first = np.flatnonzero(np.diff(machine[order], prepend=-1))
        self.last, own = np.array([_since_repair(lives[row]) for row in data.rows]).T
        self._entry = np.maximum(data.entry - own, 0)
        # The middle of a window stands for the time of a failure that was found later.
        self._end = np.maximum((data.low + data.ends) / 2 - own, self._entry * (1 + 1e-9) + 1e-300)
        self._counts = np.add.reduceat(data.weight * data.failed, self._first)

    def at_fixed(self, kept: float) -> Estimate:
        """The fit of machines that are all alike, with q given."""
        entry, end = kept * self.last + self._entry, kept * self.last + self._end
        high = np.where(self.data.failed, end, np.inf)
        moved = LifeData(entry, end, high, self.data.weight, self.data.rows)
        return Likelihood(LAWS["weibull"], moved).maximise()

    def log_likelihood(self, rows: Floats, options: Options) -> Floats:
        scale, shape, kept, alike = _unpacked(rows, options)
        weight, failed = self.data.weight, self.data.failed
        logs = np.log((kept * self.last + self._end) / scale)
        hazards = np.exp(shape * logs) - ((kept * self.last + self._entry) / scale) ** shape
        totals = np.add.reduceat(hazards * weight, self._first, axis=1)
        rates = (np.log(shape / scale) + (shape - 1) * logs[:, failed]) @ weight[failed]
        counts = self._counts
        factors = gammaln(alike + counts) - gammaln(alike) - counts * np.log(alike)
        return rates + (factors - (alike + counts) * np.log1p(totals / alike)).sum(axis=1)

    def fit(self, options: Options) -> tuple[Estimate, Draws]:
        centre = np.array([0.0, -LOG_SHAPE_PRIOR[0], 0.0, _VARIANCE_PRIOR[0]])
        spread = np.array([np.inf, LOG_SHAPE_PRIOR[1], _AGE_KEPT_PRIOR, _VARIANCE_PRIOR[1]])

        def density(rows: Floats) -> Floats:
            return self.log_likelihood(rows, options) - (((rows - centre) / spread) ** 2).sum(1) / 2

        tried = [(expit(at), at) for at in (-4.0, 2.0)]
        if options.repair != "estimated":
            tried = [(_AGE_KEPT[options.repair], 0.0)]
        starts = [np.array([*self.at_fixed(q).parameters, at, centre[3]]) for q, at in tried]
        estimate = maximise(density, starts)
        return estimate, Draws.around(estimate, density)


@dataclass(frozen=True, eq=False)
class RepairableModel:
    """`draws` are of the log scale, minus the log shape, the logit of q and the log variance."""

    options: Options
    draws: Draws
    summary: Mapping[str, Any]

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [self._forecast(life, quick) for life in lives]

    def describe(self) -> dict[str, Any]:
        return dict(self.summary)

    def state(self) -> State:
        return asdict(self)

    def _forecast(self, life: Life, quick: bool) -> Forecast:
        scale, shape, kept, alike = _unpacked(self.draws.parameters, self.options)
        last, own = _since_repair(life)
        since = life.entry if life.past is None else life.past.since
        failures = np.array([] if life.past is None else life.past.failures[-_RECENT - 1 :])
        # Each stretch runs from a breakdown to the next; the first, from when the watch began.
        repaired = np.append(0.0, failures)
        ends = np.append(failures, last + max(life.age - own, 0.0))
        begins = np.minimum(np.maximum(repaired, since), ends)
        with np.errstate(all="ignore"):
            at = (((kept - 1) * repaired + np.array([begins, ends])[:, None]) / scale) ** shape
            skipped = int(failures.size > _RECENT)
            expected = (at[1] - at[0])[:, skipped:].sum(axis=1, keepdims=True)
        seen, now = failures.size - skipped, (kept * last + ends[-1] - last) / scale

        def hazard(times: Floats) -> Floats:
            ahead = now + times / scale
            grown = -(ahead**shape) * np.expm1(-shape * np.log1p(times / scale / now))
            return (alike + seen) * np.log1p(grown / (alike + expected))

        law, bounds = remaining_life(hazard, self.draws.weights, float(np.median(scale)), quick)
        factor = np.nan_to_num((alike + seen) / (alike + expected))[:, 0] @ self.draws.weights
        return Forecast(law, bounds=bounds, details={"rate_against_fleet": float(factor)})


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> RepairableModel:
    process = _Process(history.lives)
    estimate, draws = process.fit(options)

    def named(rows: Floats) -> dict[str, Floats]:
        scale, shape, kept, alike = (column[:, 0] for column in _unpacked(rows, options))
        found = {"shape": shape, "scale": scale, "age_kept": kept}
        return found | ({"unit_spread": alike**-0.5} if options.unit_variation else {})

    data, free = process.data, 2 + (options.repair == "estimated") + options.unit_variation
    log_likelihood = float(process.log_likelihood(estimate.parameters[None], options)[0])
    warnings = record_cautions(history.lives, LifeData.of(history.lives))
    warnings.append(ASSUMPTION("The life left is the time to the machine's next breakdown."))
    if not estimate.converged:
        warnings.append(NOT_CONVERGED("These breakdowns do not fix every parameter."))
    if data.failures < _FEWEST_TO_CHOOSE:
        warnings.append(SMALL_SAMPLE(f"The model rests on only {data.failures:.0f} failure(s)."))
    summary = {
        "parameters": {k: float(v[0]) for k, v in named(estimate.parameters[None]).items()},
        "parameter_intervals": {k: draws.interval(v) for k, v in named(draws.parameters).items()},
        "log_likelihood": log_likelihood,
        "aic": 2 * free - 2 * log_likelihood,
        "bic": free * np.log(data.failures) - 2 * log_likelihood,
        "diagnostics": {"failures": int(data.failures), "repairs": _effect(process)},
        "warnings": warnings,
    }
    return RepairableModel(options, draws, summary)


def restore(state: State) -> RepairableModel:
    return RepairableModel(Options(**state["options"]), Draws(**state["draws"]), state["summary"])


def candidates(history: History) -> list[Candidate]:
    """Where it explains the breakdowns better than the lives as they were cut, by BIC."""
    if sum(life.failed and life.past is not None for life in history.lives) < _FEWEST_TO_CHOOSE:
        return []
    process, options = _Process(history.lives), Options()
    if len({life.unit for life in history.lives if life.failed}) < _FEWEST_MACHINES:
        renews, minimal = (process.at_fixed(kept).log_likelihood for kept in (0.0, 1.0))
        options = Options("renews" if renews > minimal else "minimal")
    resumed = any(life.past is not None and life.entry > 0 for life in history.lives)
    as_cut = process.at_fixed(float(resumed)).log_likelihood
    best = process.log_likelihood(process.fit(options)[0].parameters[None], options)[0]
    worth_it = best - as_cut > np.log(process.data.failures)
    return [Candidate("repairable", options, 4)] if worth_it else []


def effect_of_repairs(lives: Sequence[Life]) -> str:
    """`renew`, `minimal` or `partial`; `unclear` where the failures allow both of the first two."""
    return _effect(_Process(lives))


def _effect(process: _Process) -> str:
    fits = [process.at_fixed(kept).log_likelihood for kept in (0, 0.02, 0.1, 0.3, 0.6, 1)]
    renew, minimal = (max(fits) - fits[end] < _CLEAR for end in (0, -1))
    return ("unclear" if minimal else "renew") if renew else "minimal" if minimal else "partial"
