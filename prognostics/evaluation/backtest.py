"""One backtest for every method: fit without some units, predict those, and drop clear losers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.errors import CannotFit, InvalidInput
from prognostics.evaluation.cases import Cases
from prognostics.evaluation.merit import Merit
from prognostics.evaluation.quantiles import MIDDLE, Quantiles
from prognostics.history import History
from prognostics.method import Model, Progress
from prognostics.methods import method_named, traits_of

_PROBE_CASES = 8  # predicted in every fold, to measure how far a refit moves a median
_HOPELESS_GAP = 0.2  # of the leader's score: more than recalibration or pooling could mend
_FAILURES_TO_NARROW = 20  # held out; past this, that gap shrinks in proportion
_FEWEST_UNITS_TO_DROP = 8  # failed and held out; with fewer, a gap may be luck


@dataclass(frozen=True, eq=False)
class Entrant:
    """A way to make a model: `method` with `options`, fitted unless `parameters` are given."""

    label: str
    method: str
    options: Any
    complexity: int = 0
    parameters: Any = None

    @property
    def by_age_alone(self) -> bool:
        """Whether it is fitted, and tells units apart by nothing but their age."""
        traits = traits_of(self.method)
        more = getattr(self.options, "tells_units_apart", False)
        return self.parameters is None and not (
            traits.reads_sensors or traits.needs_attributes or more
        )

    def build(self, history: History, seed: int, progress: Progress) -> Model:
        module = method_named(self.method)
        if self.parameters is not None:
            return module.given(self.parameters, self.options, history.signals)
        return module.fit(history, self.options, seed=seed, progress=progress)


@dataclass(eq=False)
class Run:
    """An entrant's held-out laws, one a case.

    Attributes
    ----------
    status : "scored"; "dropped" once it was clearly losing; or "failed", for `reason`.
    probes : for each fold, the log medians that its model gives on a few fixed cases.
    """

    entrant: Entrant
    laws: Quantiles
    status: str = "scored"
    reason: str | None = None
    probes: list[Floats] = field(default_factory=list)

    def refit_variance(self) -> float | None:
        """The variance of a log median that is owed to the choice of training units (jackknife)."""
        if len(self.probes) < 3:
            return None
        medians = np.array(self.probes)
        medians = medians[:, ~np.isnan(medians).any(axis=0)]
        if not medians.size:
            return None
        return float(np.median((len(medians) - 1) * medians.var(axis=0)))


class Watch:
    """A `Progress` for part of the work, which tells a cancellation from a method's own failure."""

    def __init__(self, progress: Progress, start: float, end: float, doing: str) -> None:
        self._progress, self._start, self._end, self._doing = progress, start, end, doing
        self._stop: Exception | None = None
        self(0.0, "")

    def __call__(self, share: float, doing: str) -> None:
        try:
            self._progress(self._start + (self._end - self._start) * share, self._doing)
        except Exception as stop:
            self._stop = stop
            raise

    def reason(self, error: Exception) -> str:
        """Why the work failed, for users. If it was cancelled, that is raised instead."""
        if self._stop is not None:
            raise self._stop
        return explain(error)


def explain(error: Exception) -> str:
    if isinstance(error, CannotFit | InvalidInput):
        return str(error)
    return f"{type(error).__name__}: {error}"


def run_backtest(
    cases: Cases, entrants: Sequence[Entrant], baseline: Entrant, *, seed: int, progress: Progress
) -> dict[Entrant, Run]:
    """The run of `baseline`, which is never dropped, and of each of `entrants`."""
    count = len(cases.cuts)
    runs = {entrant: Run(entrant, Quantiles.missing(count)) for entrant in (baseline, *entrants)}
    folds, turns = np.unique(cases.folds), len(runs)
    probes = [cases.cuts[i] for i in np.linspace(0, count - 1, _PROBE_CASES).astype(int).tolist()]
    for done, fold in enumerate(folds):
        training, rows = cases.training(fold), np.flatnonzero(cases.folds == fold)
        cuts = [cases.cuts[row] for row in rows.tolist()] + probes
        for turn, run in enumerate(runs.values()):
            if run.status != "scored":
                continue
            start, end = (done + np.array([turn, turn + 1]) / turns) / folds.size
            doing = f"backtesting {run.entrant.label}, fold {done + 1} of {folds.size}"
            watch = Watch(progress, float(start), float(end), doing)
            try:
                forecasts = run.entrant.build(training, seed, watch).predict(cuts, quick=True)
                laws = Quantiles.of([forecast.law for forecast in forecasts])
                run.laws[rows] = laws[np.arange(rows.size)]
            except Exception as error:  # whatever goes wrong in one method must not stop the rest
                run.reason = watch.reason(error)
                if done >= 1 and not run.probes:
                    run.status = "failed"
                continue
            run.probes.append(np.where(laws.regular, laws.logs[:, MIDDLE], np.nan)[rows.size :])
        if done < folds.size - 1:
            _drop_losers([runs[entrant] for entrant in entrants], runs[baseline], cases)
    for run in runs.values():
        if run.status == "scored" and run.laws.answered.mean() < 1 / 3:
            run.status = "failed"
            run.reason = run.reason or "it gave no answer for most of the held-out lives"
    return runs


def _drop_losers(runs: Sequence[Run], baseline: Run, cases: Cases) -> None:
    """Stop those far behind. The margin leaves room for what recalibration and pooling may mend."""
    outcomes, merit = cases.outcomes, Merit.of(cases, baseline.laws)
    scores = {run: merit.losses(run.laws) for run in runs if run.status == "scored"}
    means = {run: merit.mean(each)[0] for run, each in scores.items()}
    most = max((run.laws.answered.sum() for run in scores), default=0)
    leaders = [run for run in scores if run.laws.answered.sum() >= 0.8 * most and means[run] >= 0]
    if not leaders:
        return
    leader = min(leaders, key=means.__getitem__)
    margin = _HOPELESS_GAP
    if (
        not cases.history.limits
    ):  # fits to many sensors are dear, and many failures leave less doubt
        tried = baseline.laws.answered & outcomes.failed
        margin *= min(_FAILURES_TO_NARROW / max(np.unique(outcomes.lives[tried]).size, 1), 1)
    for run, each in scores.items():
        gaps = each - scores[leader]
        gap, error = merit.mean(gaps)
        units = np.unique(outcomes.groups[~np.isnan(gaps[0]) & outcomes.failed]).size
        if (
            run is not baseline
            and units >= _FEWEST_UNITS_TO_DROP
            and gap > margin * means[leader] + 2 * error
        ):
            run.status = "dropped"
            run.reason = f"far behind {leader.entrant.label} after {units} held-out units"
