"""The method `multi_mode`: remaining life under a planned mix of recipes or operating modes.

The model is that of `modes`. A covariate is a signal, whose reading holds for the steps since the
one before. Signals called `recipe:NAME` are shares of the batches, and the most frequent recipe is
the reference. The future follows `Life.loads`, else the option `plan`, else the recent mix.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from prognostics._checks import among, within
from prognostics.arrays import Floats
from prognostics.caution_kinds import ASSUMPTION, CANNOT_FORECAST, MAY_NEVER_FAIL, NOT_MODELLED
from prognostics.errors import CannotFit
from prognostics.health import HEALTH, RECIPE
from prognostics.health._target import FieldsAsState, Target, cautions_of, target_of
from prognostics.health.levels import Series, noise_of, window_of
from prognostics.health.modes import ModeWear, fit_increments, fit_levels, survival
from prognostics.health.schedule import MOST_STEPS, Run, check_plan, past_modes, planned_modes
from prognostics.health.variation import Variation, fit_variation
from prognostics.history import History, Life, Load, Signal
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Progress, Traits, quietly
from prognostics.storage import State

_MOST_COVARIATES = 40
_RECENT_STEPS = 100  # whose mix of modes goes on where there is no plan
_MOST_LIVES_COMPARED = 4  # each costs two refits


@dataclass(frozen=True)
class Options:
    """
    Attributes
    ----------
    signal, threshold : by default `health` and its limit.
    covariates : by default the recipes and the signals declared as a stress, or where there are
        none, every other signal. Empty: one mode.
    estimator : `increments` needs a signal that rises at every step; `levels` takes a noisy one.
    step : the time that one step takes; by default the usual spacing of the readings.
    plan : a schedule that repeats from the start of each life.
    cycle_variation : add how cycles differ in pace and final level, given two of them.
    compare : test on lives left out whether the modes help.
    """

    signal: str | None = None
    threshold: float | None = None
    covariates: tuple[str, ...] | None = None
    estimator: Literal["auto", "increments", "levels"] = "auto"
    step: float | None = None
    plan: tuple[Run, ...] = ()
    cycle_variation: bool = True
    compare: bool = True

    def __post_init__(self) -> None:
        among("estimator", self.estimator, ("auto", "increments", "levels"))
        within("step", self.step, 1e-12, 1e12)
        within("plan", len(self.plan), 0, 1000)
        within("covariates", len(self.covariates or ()), 0, _MOST_COVARIATES)


@dataclass(frozen=True)
class Parameters:
    """`gamma` gives each covariate's effect on the logarithm of an increment."""

    beta: float
    eta: float
    variance: float
    gamma: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        within("beta", self.beta, 0.01, 20)
        within("eta", self.eta, 1e-50, 1e50)
        within("variance", self.variance, 0, 20)
        within("gamma", len(self.gamma), 0, _MOST_COVARIATES)
        for name, effect in self.gamma.items():
            within(f"gamma.{name}", effect, -1e6, 1e6)


@dataclass(frozen=True, eq=False)
class _Model(FieldsAsState):
    """`usual` is each covariate's mean in training; `window` readings give the present level."""

    target: Target
    wear: ModeWear
    names: Sequence[str]
    usual: Floats
    step: float
    plan: Sequence[Run]
    window: int = 1
    noise: float = 0.0
    variation: Variation = field(default_factory=Variation)
    comparison: Mapping[str, Any] | None = None

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [self._forecast(life) for life in lives]

    def _forecast(self, life: Life) -> Forecast:
        series, now = _in_steps(self.target.series(life), self.step), round(life.age / self.step)
        if not series.ages.size:
            return self.target.no_readings()
        if now > MOST_STEPS:
            return Forecast(
                None,
                (
                    CANNOT_FORECAST(
                        f"The life exceeds {MOST_STEPS} steps: refit with a longer step."
                    ),
                ),
            )
        past = past_modes(life, self.names, self.usual, self.step, now)
        curve = self.curve(past)
        gaps = series.values - curve[series.ages.astype(np.int64)]
        level = float(curve[-1] + Series(series.ages, gaps).level(self.window))
        first = int(series.ages[min(self.window, series.ages.size) // 2])
        rise = level - curve[first] - gaps[: self.window].mean()
        pace, shift = self.variation.scenarios(rise, curve[-1] - curve[first], self.noise)
        margins = (self.target.threshold + shift - level) / pace
        details: dict[str, Any] = {"level": self.target.sign * level}
        if not (margins > 0).any():
            return Forecast(
                RemainingLife.failed(), details=details | {"phase": "threshold_reached"}
            )
        recent = past[-_RECENT_STEPS:].mean(axis=0) if now else self.usual
        ahead, alive = self._survival(life, now, recent, margins[margins > 0])
        warnings = self._cautions(life, now, ahead, alive)
        ahead = ahead * self.step
        if ahead[-1] == ahead.size * self.step:
            mass = np.maximum(-np.diff(alive, prepend=1.0), 0)
            law = RemainingLife.from_pmf(ahead, mass, never_fails=alive[-1] * (alive[-1] > 1e-6))
        elif alive[-1] > 1 - 1e-9:
            law = RemainingLife.never()
        else:
            law = RemainingLife.from_table(ahead, 1 - alive)
        planned = self.plan or any(set(load.values) & set(self.names) for load in life.loads)
        details["assumed"] = (
            "plan" if planned else dict(zip(self.names, recent.tolist(), strict=True))
        )
        return Forecast(law, tuple(warnings), {self.target.signal: 1.0}, details=details)

    def curve(self, covariates: Floats, start: int = 0) -> Floats:
        """The mean wear since step `start`, at it and after each of the steps that follow."""
        return np.append(0.0, np.cumsum(self._increments(covariates, start)))

    def _increments(self, covariates: Floats, start: int) -> Floats:
        recipe = np.array([name.startswith(RECIPE) for name in self.names], dtype=bool)
        gamma, shares = self.wear.gamma, np.maximum(covariates[:, recipe], 0)
        # A mix wears at the mean of its recipes' rates, not at the rate of its mean covariates.
        total = shares.sum(axis=1)
        mixed = np.where(total > 0, shares @ np.exp(gamma[recipe]) / np.maximum(total, 1e-300), 1)
        effects = covariates[:, ~recipe] @ gamma[~recipe] + np.log(mixed)
        return self.wear.expected(start + np.arange(1.0, len(covariates) + 1), effects)

    def _survival(
        self, life: Life, now: int, recent: Floats, margins: Floats
    ) -> tuple[Floats, Floats]:
        """Steps ahead, far enough for the law to run out, and the chance of outlasting each."""
        count = 256
        while True:
            future = planned_modes(
                life, self.names, self.plan, self.step, now, np.tile(recent, (count, 1))
            )
            mean, variance = self.wear.moments(np.maximum(self._increments(future, now), 1e-100))
            if survival(mean[-1], variance[-1], margins.max()) < 1e-9 or count >= MOST_STEPS:
                break
            count *= 4
        last = int(np.sum(survival(mean, variance, margins.max()) >= 1e-9)) + 1
        at = np.arange(min(last, count))
        if at.size * margins.size > 20_000:
            at = (
                np.unique(np.geomspace(1, at.size, 20_000 // margins.size).round().astype(np.int64))
                - 1
            )
        alive = survival(mean[at], variance[at], margins[:, None]).mean(axis=0)
        return at.astype(np.float64) + 1, np.minimum.accumulate(alive)

    def _cautions(self, life: Life, now: int, ahead: Floats, alive: Floats) -> list[str]:
        warnings = cautions_of(self.variation)
        named = {name for load in life.loads for name in load.values} | set(life.signals)
        unknown = sorted(n for n in named - set(self.names) if n.startswith(RECIPE))
        if unknown and self.names:
            warnings.append(
                NOT_MODELLED(
                    f"The model has not seen {', '.join(unknown)}, and leaves it out of the mix.",
                    unknown,
                )
            )
        end = max((load.age for load in life.loads), default=0) / self.step - now
        if len(life.loads) > 1 and end > 0 and np.interp(end, ahead, alive) > 0.05:
            warnings.append(
                ASSUMPTION(
                    f"The plan's last entry starts in {end * self.step:g}, and the life may well "
                    "last longer. That entry is taken to go on."
                )
            )
        if alive[-1] > 1e-3:
            warnings.append(
                MAY_NEVER_FAIL(f"The threshold may not be reached within {MOST_STEPS} steps.")
            )
        return warnings

    def describe(self) -> dict[str, Any]:
        gamma = dict(zip(self.names, self.wear.gamma.tolist(), strict=True))
        diagnostics = {
            "step": self.step,
            "estimator": "increments" if self.window == 1 else "levels",
            "cycle_variation": asdict(self.variation),
            "comparison": self.comparison,
        }
        return {
            "parameters": asdict(self.wear) | {"gamma": gamma},
            "diagnostics": self.target.describe() | diagnostics,
            "warnings": cautions_of(self.variation),
        }


TRAITS = Traits(needs_limit=True, offers_repair=True, offers_load=True)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> _Model:
    target = target_of(options, history.signals, history.lives)
    _, pairs = target.worn(history)
    names = _names(history, options, target, [life for life, _ in pairs])
    model = _fitted(target, pairs, names, options)
    if options.compare and names:
        return replace(model, comparison=_compare(target, pairs, names, options))
    return model


def given(parameters: Parameters, options: Options, signals: Mapping[str, Signal]) -> _Model:
    target = target_of(options, signals)
    names, gamma = (
        list(parameters.gamma),
        np.array(list(parameters.gamma.values()), dtype=np.float64),
    )
    wear = ModeWear(parameters.beta, parameters.eta, gamma, parameters.variance)
    check_plan(options.plan, names)
    return _Model(target, wear, names, np.zeros(len(names)), options.step or 1.0, options.plan)


def restore(state: State) -> _Model:
    parts: State = {
        "target": Target(**state["target"]),
        "wear": ModeWear(**state["wear"]),
        "plan": [Run(**run) for run in state["plan"]],
        "variation": Variation(**state["variation"]),
    }
    return _Model(**state | parts)


def candidates(history: History) -> list[Candidate]:
    """For a health index whose finished cycles ran more than one recipe."""
    ended = [life for life in history.lives if life.failed and HEALTH in life.signals]
    recipes = {n for life in ended for n in life.signals if n.startswith(RECIPE)}
    if len(recipes) < 2:
        return []
    return [Candidate("multi_mode", Options(compare=False), 4 + len(recipes))]


def _names(history: History, options: Options, target: Target, lives: Sequence[Life]) -> list[str]:
    present = sorted({name for life in lives for name in life.signals} - {target.signal})
    if options.covariates is not None:
        if lacking := sorted(set(options.covariates) - set(present)):
            raise CannotFit(f"no training life has the covariates {lacking}; they have {present}")
        return list(dict.fromkeys(options.covariates))
    stresses = {name for name, signal in history.signals.items() if signal.stress}
    names = [name for name in present if name.startswith(RECIPE) or name in stresses]
    if not names and target.signal != HEALTH:
        names = [name for name in present if name not in {limit.signal for limit in history.limits}]
    if len(names) > _MOST_COVARIATES:
        raise CannotFit(f"choose at most {_MOST_COVARIATES} of the signals as `covariates`")
    return names


def _fitted(
    target: Target, pairs: Sequence[tuple[Life, Series]], names: Sequence[str], options: Options
) -> _Model:
    step = options.step or float(np.median(np.concatenate([np.diff(s.ages) for _, s in pairs])))
    if max(series.ages[-1] for _, series in pairs) / step > MOST_STEPS:
        raise CannotFit(f"a life has over {MOST_STEPS} steps of {step:g}: set a longer `step`")
    stepped = [_in_steps(series, step) for _, series in pairs]
    if min(series.ages.size for series in stepped) < 10:
        raise CannotFit(f"a life has under 10 steps of {step:g}: set a shorter `step`")
    unknown = np.zeros(len(names))
    tables = [
        past_modes(life, names, unknown, step, int(series.ages[-1]))
        for (life, _), series in zip(pairs, stepped, strict=True)
    ]
    usual = np.vstack(tables).mean(axis=0)
    recipes = [j for j, name in enumerate(names) if name.startswith(RECIPE)]
    kept = [j for j in range(len(names)) if j not in recipes or usual[j] > 0]
    reference = max(recipes, key=lambda j: usual[j], default=None)
    free = [j for j in kept if j != reference]
    cycles = [(series, table[:, free]) for series, table in zip(stepped, tables, strict=True)]
    wear, window = _estimate(cycles, target, options.estimator)
    gamma = np.zeros(len(names))
    gamma[free] = wear.gamma
    wear = replace(wear, gamma=gamma[kept])
    noise = float(np.median([noise_of(s.values) for s in stepped]) * np.sqrt(5 / window))
    model = _Model(
        target, wear, [names[j] for j in kept], usual[kept], step, options.plan, window, noise
    )
    check_plan(options.plan, model.names)
    if not options.cycle_variation:
        return model
    expected = [
        (
            life,
            Series(s.ages * step, s.values),
            model.curve(table[:, kept])[s.ages.astype(np.int64)],
        )
        for (life, _), s, table in zip(pairs, stepped, tables, strict=True)
    ]
    return replace(model, variation=fit_variation(expected))


def _estimate(
    cycles: Sequence[tuple[Series, Floats]], target: Target, estimator: str
) -> tuple[ModeWear, int]:
    """The fit, and how many readings it takes to know the level."""
    steps, increments, covariates = [], [], []
    for (ages, values), table in cycles:
        if target.initial is not None and ages[0] > 0:
            ages, values = np.append(0, ages), np.append(target.initial, values)
        single = np.diff(ages) == 1
        steps.append(ages[1:][single])
        increments.append(np.diff(values)[single])
        covariates.append(table[steps[-1].astype(np.int64) - 1])
    rises = np.concatenate(increments)
    if rises.size > 3 and (
        estimator == "increments" or (estimator == "auto" and (rises > 0).all())
    ):
        return fit_increments(np.concatenate(steps), rises, np.vstack(covariates)), 1
    started = [(Series(t[t > 0], x[t > 0]), table) for (t, x), table in cycles]
    return fit_levels(started), window_of(float(np.median([s.ages.size for s, _ in cycles])))


def _compare(
    target: Target, pairs: Sequence[tuple[Life, Series]], names: Sequence[str], options: Options
) -> dict[str, Any] | None:
    """The error of the median on lives left out, told the modes that they really went on to run,
    beside that of the same fit with no modes."""
    errors: dict[str, list[float]] = {"rmse_with_modes": [], "rmse_without_modes": []}
    tested = [life for life, _ in pairs if life.failed][-_MOST_LIVES_COMPARED:]
    options = replace(options, plan=(), cycle_variation=False)
    if len(pairs) < 2 or not tested:
        return None
    for life in tested:
        rest = [pair for pair in pairs if pair[0] is not life]
        values = np.array([np.nan_to_num(life.signals.get(n, 0 * life.ages)) for n in names]).T
        changes = np.flatnonzero(np.diff(values, axis=0).any(axis=1))
        loads = [Load(0, dict(zip(names, values[0], strict=True)))]
        loads += [Load(life.ages[i], dict(zip(names, values[i + 1], strict=True))) for i in changes]
        cuts = [
            replace(life.until(s * life.duration), loads=tuple(loads)) for s in (0.3, 0.5, 0.7, 0.9)
        ]
        for key, used in zip(errors, (names, ()), strict=True):
            try:
                forecasts = _fitted(target, rest, used, options).predict(cuts)
            except CannotFit:
                return None
            errors[key] += [
                min(forecast.law.median, 10 * life.duration) - (life.duration - cut.age)
                for cut, forecast in zip(cuts, forecasts, strict=True)
                if forecast.law
            ]
    rmse = {key: float(np.sqrt(np.mean(np.square(e)))) for key, e in errors.items() if e}
    return {"lives": len(tested), **rmse}


def _in_steps(series: Series, step: float) -> Series:
    """The last reading in each whole step."""
    steps = np.round(series.ages / step)
    last = np.diff(steps, append=np.inf) > 0
    return Series(steps[last], series.values[last])
