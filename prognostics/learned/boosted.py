"""`boosted`: gradient-boosted trees (LightGBM; Ke et al., 2017) on windows of the wear axes.

The trees assume no shape of wear. They predict ln(RUL + c), with c a share of the typical life.
Several sets of trees are grown, each without some of the units, and their mean is served. Their
errors on the units that they did not see give the law around that prediction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from prognostics._checks import within
from prognostics.arrays import Bools, Floats, Ints
from prognostics.caution_kinds import BIASED_OPTION
from prognostics.history import History, Life
from prognostics.learned import bayes_curve
from prognostics.learned.attributes import Attributes, Effects
from prognostics.learned.features import features
from prognostics.learned.why import why_from_drivers
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.sensors.axes import Axes, least_squares, wear_axes
from prognostics.sensors.baseline import Baseline, Readings, Scored, score_fleet
from prognostics.sensors.fleet import (
    Experience,
    has_failures,
    independent_groups,
    require_failures,
    without_readings,
)
from prognostics.sensors.options import SensorOptions
from prognostics.sensors.records import from_state, to_state
from prognostics.storage import State

_FEWEST_LIVES, _FEWEST_ROWS = 3, 4  # the least that a fit needs
_FOLDS = 4
_MOST_GUESSED = 0.1  # of the rows may be of running lives, whose ends have to be drawn
_MAX_EXAMPLES = 30_000
_OFFSET = 0.1  # c, in typical lives
_SHORTEST = 0.002  # no prediction is shorter than this share of a typical life
_SCORES = np.linspace(-2.4, 2.4, 13)  # normal scores at which errors are tabulated


@dataclass(frozen=True, kw_only=True)
class Options(SensorOptions):
    """At most `axes` directions of wear; `trees` of `leaves`, shrunk by `learning_rate`."""

    axes: int = 4
    trees: int = 120
    leaves: int = 15
    learning_rate: float = 0.06

    def __post_init__(self) -> None:
        super().__post_init__()
        within("axes", self.axes, 1, 8)
        within("trees", self.trees, 1, 2000)
        within("leaves", self.leaves, 2, 127)
        within("learning_rate", self.learning_rate, 0.001, 1)


Parameters = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """The wear axes, a linear index of them and, where units keep to a mode, that mode."""

    baseline: Baseline
    axes: Axes
    index: Floats
    lasting_modes: bool

    def lines(self, readings: Readings, rows: Ints) -> Floats:
        values = self.axes.of(readings)
        values = np.column_stack([values, values @ self.index])
        lines = features(readings.ages / self.baseline.typical_life, values, readings.weights, rows)
        if not self.lasting_modes:
            return lines
        visits = np.cumsum(np.eye(self.baseline.modes.count)[readings.modes], axis=0)
        return np.hstack([lines, visits[rows] / (rows[:, None] + 1)])


@dataclass(frozen=True, eq=False)
class BoostedModel:
    """Trees in LightGBM's text format, and the law of their errors.

    Attributes
    ----------
    knots : predicted values of ln RUL, in typical lives.
    errors : (knots, scores), quantiles of the true ln RUL less the predicted.
    attributes, effects : the trees' last columns, and what they do to a life on the whole.
    guessed : the share of the training rows whose life's end was drawn, not seen.
    """

    inputs: Inputs
    trees: tuple[str, ...]
    knots: Floats
    errors: Floats
    experience: Experience
    attributes: Attributes = field(default_factory=Attributes)
    effects: Effects | None = None
    guessed: float = 0.0

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        baseline = self.inputs.baseline
        found: list[Forecast] = []
        for life in lives:
            readings = baseline.read(life)
            if not readings.ages.size:
                found.append(without_readings(*readings.warnings))
                continue
            line = self.inputs.lines(readings, np.array([readings.ages.size - 1]))
            line = np.hstack([line, self.attributes.columns([life])])
            output = np.mean([booster.predict(line, num_threads=1) for booster in self._boosters])
            law = self._law(float(_log_life(output))).after(life.age - readings.ages[-1])
            if quick:
                found.append(Forecast(law))
                continue
            drivers = self.inputs.axes.drivers(baseline, readings)
            details = {
                "drivers": drivers,
                "why": why_from_drivers(life, drivers, self.effects),
                "operating_mode": int(readings.modes[-1]) + 1,
            }
            warnings = readings.warnings + self.experience.warnings(life)
            found.append(Forecast(law, warnings, details=details))
        return found

    def describe(self) -> dict[str, Any]:
        trees = sum(booster.num_trees() for booster in self._boosters)
        doubt = BIASED_OPTION(
            f"{100 * self.guessed:.0f} % of the readings are of lives that have not failed, and "
            "`boosted` has to guess their ends. Use `hazard`, which does not."
        )
        return {
            **({"warnings": [doubt]} if self.guessed > _MOST_GUESSED else {}),
            "parameters": {"axes": self.inputs.axes.count, "trees": trees},
            "diagnostics": {**self.inputs.baseline.describe(), "lives": to_state(self.experience)},
        }

    def state(self) -> State:
        return to_state(self)

    @cached_property
    def _boosters(self) -> list[Any]:
        import lightgbm

        return [lightgbm.Booster(model_str=text) for text in self.trees]

    def _law(self, predicted: float) -> RemainingLife:
        errors = np.array([np.interp(predicted, self.knots, column) for column in self.errors.T])
        return RemainingLife(
            self.inputs.baseline.typical_life * np.exp(predicted + errors), _SCORES
        )


TRAITS = Traits(needs_failures=True)
LABELS = Labels("Boosted trees")


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> BoostedModel:
    progress(0.0, "finding operating modes and screening sensors")
    baseline, scored = score_fleet(history, options)
    table, rng = scored.table, np.random.default_rng(seed)
    require_failures(table, _FEWEST_LIVES, _FEWEST_ROWS)
    ends = _ends(baseline, scored, rng, seed)
    left = (ends[table.owner] - table.ages) / baseline.typical_life

    axes = wear_axes(scored, options.axes)
    index, _ = least_squares(axes.of(scored), np.minimum(left, 0.6))
    switches = np.diff(scored.modes)[table.successive] != 0
    inputs = Inputs(baseline, axes, index, scored.mode_count > 1 and switches.mean() < 0.2)
    lines, rows = _examples(inputs, scored, left > 0, rng)
    attributes = Attributes.of(table.lives)
    lines = np.hstack([lines, attributes.columns(table.lives)[table.owner[rows]]])
    target = np.log(left[rows] + _OFFSET)

    groups = independent_groups(table.lives)
    groups = np.unique(groups[table.owner[rows]], return_inverse=True)[1]
    fold = rng.permutation(groups.max() + 1)[groups] % _FOLDS
    trees, unseen = [], np.empty(len(rows))
    for held in np.unique(fold):
        progress(0.2 + 0.8 * held / _FOLDS, "growing trees")
        booster = _grow(lines[fold != held], target[fold != held], options, seed + held)
        unseen[fold == held] = booster.predict(lines[fold == held], num_threads=1)
        trees.append(booster.model_to_string())
    knots, errors = _error_law(_log_life(unseen), np.log(left[rows]), int(table.failed.sum()))
    effects = Effects.of([life for life in table.lives if life.failed], attributes)
    seen, guessed = Experience.of(table.lives), _guessed(table.lives)
    return BoostedModel(inputs, tuple(trees), knots, errors, seen, attributes, effects, guessed)


def restore(state: State) -> BoostedModel:
    return from_state(BoostedModel, state)


def candidates(history: History) -> list[Candidate]:
    # With fewer lives the trees learn the units by heart, and never win.
    if not has_failures(history, 8, 10) or _guessed(history.lives) > _MOST_GUESSED:
        return []
    return [Candidate("boosted", Options(), 200)]


def _guessed(lives: Sequence[Life]) -> float:
    running = sum(life.ages.size for life in lives if not life.failed)
    return running / sum(life.ages.size for life in lives)


def _ends(baseline: Baseline, scored: Scored, rng: np.random.Generator, seed: int) -> Floats:
    """Each life's age at failure. A running life's is drawn from its wear curve's posterior.

    Leaving those lives out would teach the trees that every life is as short as the first to end.
    """
    lives = scored.table.lives
    ends = np.array([life.duration for life in lives])
    running = np.flatnonzero(~scored.table.failed)
    if running.size:
        curves = bayes_curve.fit_curves(baseline, scored, bayes_curve.Options(), seed)
        levels = (rng.permutation(running.size) + 0.5) / running.size
        forecasts = curves.predict([lives[i] for i in running], quick=True)
        ends[running] += [
            x.law.quantile(p) if x.law else 0 for x, p in zip(forecasts, levels, strict=True)
        ]
    return ends


def _examples(
    inputs: Inputs, scored: Scored, working: Bools, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Lines of features at evenly spread rows, and those rows. Neighbours would add little."""
    table = scored.table
    each = np.median(np.bincount(table.owner)[table.failed])
    stride = int(max(each // 40, 1, -(-table.owner.size // _MAX_EXAMPLES)))
    lines, chosen = [], []
    for span in table.spans:
        rows = np.flatnonzero(working[span])[rng.integers(stride) :: stride]
        own = Readings(
            table.ages[span], scored.scores[span], scored.weights[span], scored.modes[span]
        )
        lines.append(inputs.lines(own, rows))
        chosen.append(span.start + rows)
    return np.concatenate(lines), np.concatenate(chosen)


def _grow(lines: Floats, target: Floats, options: Options, seed: int) -> Any:
    import lightgbm

    settings = {
        "objective": "regression",
        "learning_rate": options.learning_rate,
        "num_leaves": options.leaves,
        "min_data_in_leaf": int(np.clip(len(target) // 25, 2, 40)),
        "min_data_in_bin": 1,
        "max_bin": 63,
        "feature_fraction": 0.3,
        "extra_trees": True,
        "seed": int(seed) % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }
    return lightgbm.train(settings, lightgbm.Dataset(lines, target), options.trees)


def _log_life(output: Floats | np.floating) -> Floats:
    return np.log(np.maximum(np.exp(output) - _OFFSET, _SHORTEST))


def _error_law(predicted: Floats, true: Floats, lives: int) -> tuple[Floats, Floats]:
    """Knots, and the quantiles of the errors of the predictions nearest to each."""
    order = np.argsort(predicted, kind="stable")
    predicted, errors = predicted[order], (true - predicted)[order]
    places = np.array([0.01, 0.03, 0.06, *np.linspace(0.1, 0.9, 9), 0.97])
    least = max(0.03, 1.5 / lives)
    # Rows of one life err together, so few lives call for the normal shape and Student's width.
    trust = lives / (lives + 10)
    student = stdtrit(max(lives - 1, 3), ndtr(_SCORES)) * np.sqrt(1 + 1 / lives)
    table = []
    for place in places:
        reach = min(max(least, min(place, 0.08)), 0.3)
        near = errors[
            max(int((place - reach) * errors.size), 0) : int((place + reach) * errors.size) + 2
        ]
        normal = near.mean() + max(near.std(), 0.01) * student
        table.append(trust * np.quantile(near, ndtr(_SCORES)) + (1 - trust) * normal)
    return np.quantile(predicted, places), np.array(table)
