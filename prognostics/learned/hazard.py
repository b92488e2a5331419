"""`hazard`: the rate of failure ahead of a unit, from its age, its attributes and its readings.

At a time s after a landmark at age a, where the unit was described by x, the rate is

    h(s | a, x) = h0(a + s) exp(f(x, a, s)),

constant within pieces of s. h0 is the fleet's Weibull law, and f a sum of trees (LightGBM; Ke et
al., 2017) fitted by Poisson likelihood (Friedman, 1982). A running life counts for the time that
it was at risk, so no end is made up for it. Past the time for which lives were watched, the trees
know nothing, and the rate follows the Weibull law.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prognostics._checks import within
from prognostics._words import number
from prognostics.arrays import Floats, Ints
from prognostics.caution_kinds import FEW_READINGS, MISSING_SIGNAL, TAIL_FROM_LAW
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life
from prognostics.learned.attributes import Attributes, constants_of, value_of
from prognostics.learned.exposure import Exposure, Landmarks
from prognostics.learned.landmarks import Inputs
from prognostics.learned.why import why
from prognostics.life import RemainingLife
from prognostics.lifetimes import weibull
from prognostics.lifetimes.windows import with_failure_times
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.sensors.fleet import Experience, independent_groups
from prognostics.sensors.records import from_state, to_state
from prognostics.storage import State

_FEWEST_FAILURES = 3
_FEWEST_FOR_AUTO = 10  # failures; with fewer, trees find nothing that holds for the next unit
_FOLDS = 3
_PATIENCE = 10  # trees without a gain on held-out units, after which growing stops
_CHANCE_SHARE = 0.3  # of h0 is a constant rate, so that no age is held to be safe from the start
_STEEPEST = 3.0  # times the mean rate, for h0; the trees could not undo a law that says more
_TAIL_DOUBT = 0.5  # variance of a gamma factor on the rate where no life was watched
_LEAST_REASON = np.log(1.1)  # an input that raises the rate by less is no reason
_LIVES_AT_ONCE = 500
_WITHIN_PIECE = np.array([0.25, 0.5, 0.75, 1.0])  # where a law is tabulated
_TAIL_HAZARDS = np.geomspace(1e-4, 30, 36)  # cumulative, from the end of the last piece


@dataclass(frozen=True, kw_only=True)
class Options:
    """At most `trees` of `leaves`, shrunk by `learning_rate`, on `sensors` or on every signal."""

    sensors: tuple[str, ...] | None = None
    trees: int = 300
    leaves: int = 15
    learning_rate: float = 0.15

    def __post_init__(self) -> None:
        if self.sensors is not None and len(set(self.sensors)) < len(self.sensors):
            raise InvalidInput("sensors may name a signal only once", field="sensors")
        within("trees", self.trees, 1, 2000)
        within("leaves", self.leaves, 2, 127)
        within("learning_rate", self.learning_rate, 0.001, 1)


Parameters = None


@dataclass(frozen=True)
class AgeLaw:
    """The fleet's Weibull `shape` and `scale`, its failures a unit of time at risk, and the
    `oldest` age seen."""

    shape: float
    scale: float
    mean_rate: float
    oldest: float

    def rate(self, ages: Floats) -> Floats:
        growth = np.clip((self.shape - 1) * np.log(ages / self.scale), -200, 200)
        return self.shape / self.scale * np.exp(growth)

    def base(self, ages: Floats) -> Floats:
        """h0: the law, tempered."""
        rates = np.minimum(self.rate(np.minimum(ages, self.oldest)), _STEEPEST * self.mean_rate)
        return (1 - _CHANCE_SHARE) * rates + _CHANCE_SHARE * self.mean_rate

    def tail(self, age: float, rate: float, lasting: bool) -> Floats:
        """The times after `age` at which the hazard has summed to each of `_TAIL_HAZARDS`.

        A `rate` above the law's persists, and one below it is trusted halfway if its causes are
        `lasting`: readings that look well say nothing of later. No unit improves with age.
        """
        usual = float(self.rate(np.array(min(age, self.oldest))))
        shape, rate = max(self.shape, 1), max(rate, np.sqrt(rate * usual) if lasting else usual)
        hazards = np.expm1(_TAIL_DOUBT * _TAIL_HAZARDS) / _TAIL_DOUBT
        return age * np.expm1(np.log1p(hazards * shape / (rate * age)) / shape)


@dataclass(frozen=True, eq=False)
class HazardModel:
    """Sets of trees in LightGBM's text format, whose rates are averaged.

    Attributes
    ----------
    edges : of the pieces, in time after a landmark.
    levels, trust : for each piece, f is its level plus its trust times the trees' sum.
    """

    inputs: Inputs
    law: AgeLaw
    edges: Floats
    levels: Floats
    trust: Floats
    trees: tuple[str, ...]
    experience: Experience

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [
            forecast
            for start in range(0, len(lives), _LIVES_AT_ONCE)
            for forecast in self._forecasts(lives[start : start + _LIVES_AT_ONCE], quick)
        ]

    def describe(self) -> dict[str, Any]:
        inputs = self.inputs
        gains = np.sum([one.feature_importance("gain") for one in self._boosters], axis=0)
        shares = self._by_source(gains / max(np.sum(gains), 1e-300))
        roles = {
            **dict.fromkeys(inputs.signals, "sensor"),
            **dict.fromkeys(inputs.counters, "counter"),
            **dict.fromkeys(inputs.meters, "clock"),
            **dict.fromkeys(inputs.attributes.names, "attribute"),
        }
        return {
            "parameters": {
                "trees": sum(booster.num_trees() for booster in self._boosters),
                "tail_shape": self.law.shape,
                "tail_scale": self.law.scale,
                "watched": self.edges[-1],
            },
            "diagnostics": {
                "windows": inputs.windows,
                "screening": [
                    {"signal": name, "role": roles[name], "importance": round(shares[name], 4)}
                    for name in sorted(roles, key=lambda name: -shares[name])
                ],
                "lives": to_state(self.experience),
            },
        }

    def state(self) -> State:
        return to_state(self)

    @cached_property
    def _boosters(self) -> list[Any]:
        import lightgbm

        return [lightgbm.Booster(model_str=text) for text in self.trees]

    def _forecasts(self, lives: Sequence[Life], quick: bool) -> list[Forecast]:
        inputs, count = self.inputs, self.edges.size - 1
        lines = np.full((len(lives), len(inputs.sources)), np.nan)
        marks, read = np.array([max(life.age, 0.0) for life in lives]), np.zeros(len(lives), bool)
        for i, (life, fixed) in enumerate(
            zip(lives, inputs.attributes.columns(lives), strict=True)
        ):
            ages, values = inputs.read(life)
            if ages.size:
                lines[i] = inputs.lines(fixed, ages, values, np.array([ages.size - 1]))
                marks[i], read[i] = max(ages[-1], 0), True
        owner, pieces = np.indices((len(lives), count)).reshape(2, -1)
        design = _design(lines[owner], marks[owner], pieces, self.edges)
        sums = [one.predict(design, raw_score=True, num_threads=1) for one in self._boosters]
        logs = self.levels[pieces] + self.trust[pieces] * np.array(sums)
        factors = np.where(read[owner], np.exp(logs).mean(axis=0), 1)
        rates = (self.law.base(design[:, -1]) * factors).reshape(-1, count)
        laws = [
            self._law(row, mark, max(life.age - mark, 0))
            for life, row, mark in zip(lives, rates, marks, strict=True)
        ]
        if quick:
            return [Forecast(law) for law in laws]
        elapsed = np.maximum([life.age for life in lives] - marks, 0)
        ahead = np.maximum(self.edges[-1] - elapsed, 0)
        pieces = self._riskiest(factors.reshape(-1, count), elapsed)
        told = design.reshape(len(lives), count, -1)[np.arange(len(lives)), pieces]
        parts = np.mean(
            [one.predict(told, pred_contrib=True, num_threads=1) for one in self._boosters], axis=0
        )
        return [
            Forecast(
                laws[i],
                self._warnings(life, laws[i], read[i], lines[i], ahead[i]),
                details={
                    "why": self._why(life, parts[i]) if read[i] else [],
                    "watched_ahead": ahead[i],
                },
            )
            for i, life in enumerate(lives)
        ]

    def _law(self, rates: Floats, mark: float, elapsed: float) -> RemainingLife:
        """The life left to a unit that has lasted `elapsed` since its landmark at age `mark`."""
        edges = np.unique(np.maximum(self.edges - elapsed, 0))
        steps = np.diff(edges)[:, None] * _WITHIN_PIECE
        hazards = rates[rates.size - len(steps) :, None] * steps
        hazards += (np.cumsum(hazards[:, -1]) - hazards[:, -1])[:, None]
        tail = self.law.tail(mark + elapsed + edges[-1], rates[-1], not self.inputs.step)
        times = np.append(edges[:-1, None] + steps, edges[-1] + tail)
        hazards = np.append(hazards, hazards.max(initial=0) + _TAIL_HAZARDS)
        # The rate is constant in the first piece, which the table's own end slope would not keep.
        early = np.geomspace(1e-4, 0.5, 8)
        times, hazards = (np.append(early * each[0], each) for each in (times, hazards))
        rising = np.diff(times, prepend=0) > 1e-9 * times
        return RemainingLife.from_table(times[rising], -np.expm1(-hazards[rising]))

    def _riskiest(self, factors: Floats, elapsed: Floats) -> Ints:
        """For each life, the piece in the nearer half of those to come where it stands out most."""
        pieces = np.arange(factors.shape[1])
        first = np.minimum(np.searchsorted(self.edges, elapsed, "right") - 1, pieces[-1])[:, None]
        near = (pieces >= first) & (pieces <= (first + pieces[-1]) / 2)
        return np.where(near, factors, 0).argmax(axis=1)

    def _by_source(self, columns: Floats) -> dict[str, float]:
        totals = dict.fromkeys(self.inputs.sources, 0.0)
        for name, value in zip(self.inputs.sources, columns.tolist(), strict=False):
            totals[name] += value
        return totals

    def _why(self, life: Life, parts: Floats) -> list[dict[str, Any]]:
        """From Shapley values of the log rate (Lundberg et al., 2020)."""
        raised = {name: x for name, x in self._by_source(parts).items() if x > _LEAST_REASON}
        return why(life, raised, self.inputs.attributes.names)

    def _warnings(
        self, life: Life, law: RemainingLife, read: bool, line: Floats, ahead: float
    ) -> tuple[str, ...]:
        found = [*self.experience.warnings(life)]
        if not read:
            return (FEW_READINGS("This life has no reading yet, so its age alone is used."), *found)
        if lacking := [x for x in dict.fromkeys(self.inputs.sources) if value_of(life, x) is None]:
            found.append(
                MISSING_SIGNAL(f"The forecast does without {', '.join(lacking)}.", lacking)
            )
        if law.quantile(0.95) > ahead:
            part = "the median and the late end" if law.median > ahead else "the late end"
            found.append(
                TAIL_FROM_LAW(
                    f"The fleet's records show no more than {number(ahead)} ahead of this unit, in "
                    f"its unit of time. Beyond that, which includes {part} of the interval, the "
                    "forecast follows a Weibull law of age."
                )
            )
        return tuple(found)


TRAITS = Traits(needs_failures=True, offers_new_life=True, offers_records=True)
LABELS = Labels(
    "Hazard of failure", {"tail_shape": "no unit", "tail_scale": "{life}", "watched": "{life}"}
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> HazardModel:
    names = history.signal_names
    if absent := set(options.sensors or ()) - set(names):
        raise CannotFit(
            f"no reading of {', '.join(sorted(absent))}; the fleet has {', '.join(names[:50])}"
        )
    watched = [life for life in history.lives if life.duration > life.entry]
    _require(sum(life.failed for life in watched))
    progress(0.0, "cutting lives at landmarks")
    rng = np.random.default_rng(seed)
    lives = with_failure_times(sorted(watched, key=lambda life: (life.unit, life.duration)), rng)
    law = _age_law(watched)
    inputs = Inputs.of(lives, names if options.sensors is None else options.sensors)
    read = [inputs.read(life) for life in lives]
    marks = Landmarks.of(lives, [ages for ages, _ in read])
    _require(np.unique(marks.owner[marks.failed]).size)
    edges = marks.edges(inputs.step)
    rows = Exposure.of(marks, edges, rng)

    used, places = np.unique(rows.marks, return_inverse=True)
    owners, starts = np.unique(marks.owner[used], return_index=True)
    fixed = inputs.attributes.columns(lives)
    pairs = zip(owners, np.split(marks.rows[used], starts[1:]), strict=True)
    lines = np.concatenate([inputs.lines(fixed[i], read[i][0], read[i][1], at) for i, at in pairs])
    design = _design(lines[places], np.maximum(marks.ages[rows.marks], 0), rows.pieces, edges)
    expected = law.base(design[:, -1]) * rows.times
    level = float(np.log(max(float(rows.weights @ rows.events), 0.5) / (rows.weights @ expected)))
    folds = _folds(lives, rng)[marks.owner[rows.marks]]
    trees, unseen = _grow(design, rows, np.log(expected) + level, folds, options, seed, progress)
    levels, trust = rows.corrected(expected * np.exp(level), unseen, edges.size - 1)
    return HazardModel(
        inputs, law, edges, level + levels, trust, trees, Experience.of(tuple(lives))
    )


def restore(state: State) -> HazardModel:
    return from_state(HazardModel, state)


def candidates(history: History) -> list[Candidate]:
    lives = history.lives
    if sum(life.failed for life in lives) < _FEWEST_FOR_AUTO:
        return []
    constants = constants_of(lives)
    told = set(history.signal_names) - set(constants) or Attributes.of(lives, constants).names
    return [Candidate("hazard", Options(), 100)] if told else []


def _require(failures: int) -> None:
    if failures < _FEWEST_FAILURES:
        raise CannotFit(
            f"this method needs {_FEWEST_FAILURES} lives that failed while they were watched, and "
            f"the fleet has {failures}"
        )


def _age_law(lives: Sequence[Life]) -> AgeLaw:
    bare = [replace(x, ages=x.ages[:0], signals={}, attributes={}, mode=None) for x in lives]
    fitted = weibull.fit(History(bare), weibull.Options()).describe()["parameters"]
    at_risk = sum(life.quantity * (life.duration - life.entry) for life in lives)
    failures = sum(life.quantity for life in lives if life.failed)
    return AgeLaw(
        fitted["shape"], fitted["scale"], failures / at_risk, max(life.duration for life in lives)
    )


def _design(lines: Floats, ages: Floats, pieces: Ints, edges: Floats) -> Floats:
    """`lines`, then the time ahead and the age then, at the middle of each piece."""
    ahead = ((edges[1:] + edges[:-1]) / 2)[pieces]
    return np.column_stack([lines, ahead, ages + ahead])


def _folds(lives: Sequence[Life], rng: np.random.Generator) -> Ints:
    """Each life's fold. A unit's lives stay together, and failures are spread evenly."""
    groups = independent_groups(lives)
    failures = np.bincount(groups, [life.failed for life in lives])
    return np.argsort(np.lexsort((rng.random(failures.size), failures)))[groups] % _FOLDS


def _grow(
    design: Floats,
    rows: Exposure,
    offsets: Floats,
    folds: Ints,
    options: Options,
    seed: int,
    progress: Progress,
) -> tuple[tuple[str, ...], Floats]:
    """A set of trees without each fold, grown while the folds left out gain; and the sums there."""
    import lightgbm

    settings = {
        "objective": "poisson",
        "learning_rate": options.learning_rate,
        "num_leaves": options.leaves,
        "min_data_in_leaf": 20,
        "lambda_l2": 3.0,
        "max_delta_step": 2,
        "max_bin": 63,
        "feature_fraction": 0.5,
        "extra_trees": True,
        "feature_pre_filter": False,
        "seed": int(seed) % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }
    data = lightgbm.Dataset(
        design, rows.events.astype(float), weight=rows.weights, init_score=offsets
    )
    found = lightgbm.cv(
        settings,
        data,
        options.trees,
        folds=[(np.flatnonzero(folds != x), np.flatnonzero(folds == x)) for x in np.unique(folds)],
        callbacks=[
            lambda at: progress(0.2 + 0.8 * at.iteration / options.trees, "growing trees"),
            lightgbm.early_stopping(_PATIENCE, verbose=False),
        ],
        return_cvbooster=True,
    )
    grown: Any = found["cvbooster"]
    count = grown.best_iteration if grown.best_iteration > 0 else None
    unseen = np.empty(folds.size)
    for fold, booster in zip(np.unique(folds), grown.boosters, strict=True):
        own = design[folds == fold]
        unseen[folds == fold] = booster.predict(own, 0, count, raw_score=True, num_threads=1)
    return tuple(booster.model_to_string(count) for booster in grown.boosters), unseen
