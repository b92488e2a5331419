"""The method `wear_shock`: an actuator's remaining life from its last inspected level."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from prognostics._checks import among, within
from prognostics.arrays import Floats
from prognostics.caution_kinds import ASSUMPTION, REPAIR_NOT_COUNTED, UNSAFE_OPTION, unread
from prognostics.control import increments
from prognostics.control.estimation import NAMES, estimate
from prognostics.control.paths import MarkovUsage, simulate
from prognostics.control.reliability import Spell, Wear, life_bounds, remaining_life
from prognostics.control.series import independent_phases
from prognostics.control.wear import WearShock, check_parameters, check_phases
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life, Limit, Signal, limits_of
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.storage import State

_MIXED_REFITS = 16  # in a law; each costs a table of its own


@dataclass(frozen=True)
class Phase:
    """Past the level `above` (`below`, for a falling signal) the actuator has this `efficiency`."""

    efficiency: float
    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise InvalidInput("a phase needs one level: above or below", field="above")

    @property
    def threshold(self) -> float:
        """The level, mirrored so that wear rises."""
        return self.above if self.above is not None else -(self.below or 0.0)


@dataclass(frozen=True)
class Options:
    """
    Attributes
    ----------
    signal : the wear level, where several signals have a limit.
    law : `exact`; `independent_phases`, the optimistic published approximation; or `monte_carlo`.
    paths, seed, usage : of `monte_carlo`. `usage` replaces the Poisson set-point changes.
    changes_signal : counts the set-point changes since its last row.
    setpoint_signal : the set-point itself, with a row at each change.
    bootstrap : refits for the intervals. The test for shocks takes half as many, and needs 40.
    """

    phases: tuple[Phase, ...] = ()
    signal: str | None = None
    law: Literal["exact", "independent_phases", "monte_carlo"] = "exact"
    paths: int = 20_000
    seed: int = 0
    usage: MarkovUsage | None = None
    changes_signal: str = "setpoint_changes"
    setpoint_signal: str = "setpoint"
    bootstrap: int = 80

    def __post_init__(self) -> None:
        check_phases(
            tuple(p.threshold for p in self.phases), tuple(p.efficiency for p in self.phases)
        )
        among("law", self.law, ("exact", "independent_phases", "monte_carlo"))
        for name, low, high in (("paths", 1000, 10**6), ("bootstrap", 0, 2000), ("seed", 0, 2**63)):
            within(name, getattr(self, name), low, high)
        if self.usage and self.law != "monte_carlo":
            raise InvalidInput('a Markov usage needs "law": "monte_carlo"', field="usage")


@dataclass(frozen=True)
class Parameters:
    """Gamma wear of mean shape / rate per time unit, and shocks at the reference tuning."""

    shape: float
    rate: float
    shock_frequency: float
    shock_mean: float

    def __post_init__(self) -> None:
        check_parameters(self.shape, self.rate, self.shock_frequency, self.shock_mean)


@dataclass(frozen=True)
class Condition:
    """An actuator's last inspected `level`, mirrored to rise, and its tunings from then on.

    The spells of `past` lead up to now, those of `plan` follow, and `shock_scale` holds after them.
    """

    level: float
    past: tuple[Spell, ...] = ()
    plan: tuple[Spell, ...] = ()
    shock_scale: float = 1.0

    @property
    def elapsed(self) -> float:
        return sum(duration for duration, _ in self.past)

    @property
    def steady(self) -> bool:
        return all(scale == self.shock_scale for _, scale in self.past + self.plan)


@dataclass(frozen=True, eq=False)
class WearShockModel:
    """`process` works on `limit.sign` times the reading. `replicates` are a fit's refits (n, 4)."""

    process: WearShock
    limit: Limit
    options: Options
    initial: float | None = None
    replicates: Floats = field(default_factory=lambda: np.empty((0, 4)))
    reporter: Callable[[], Mapping[str, Any]] = dict

    @cached_property
    def report(self) -> Mapping[str, Any]:
        """A fit's likelihood, diagnostics and warnings; empty for known parameters."""
        return self.reporter()

    @cached_property
    def wear(self) -> Wear:
        """The process if it is known, else refits spread evenly over how fast they wear."""
        if len(self.replicates) < _MIXED_REFITS:
            return self.process
        shape, rate, frequency, mean = self.replicates.T
        order = np.argsort(shape / rate + frequency * mean, kind="stable")
        chosen = self.replicates[
            order[((np.arange(_MIXED_REFITS) + 0.5) * order.size / _MIXED_REFITS).astype(int)]
        ]
        return tuple(
            replace(self.process, **dict(zip(NAMES, row, strict=True))) for row in chosen.tolist()
        )

    def condition(self, life: Life) -> Condition | None:
        """What `life` says of the actuator; None until it has a level."""
        ages, levels = increments.inspections(life, self.limit, self.initial)
        if not ages.size:
            return None
        last = max([life.age, *(age for age, _ in increments.retunings(life))])
        return Condition(
            float(levels[-1]),
            tuple(increments.spells(life, float(ages[-1]), life.age)),
            tuple(increments.spells(life, life.age, last)),
            increments.shock_scale_at(life, last),
        )

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        conditions = [self.condition(life) for life in lives]
        missing = Forecast(None, (unread(self.limit.signal),))
        forecasts = [missing] * len(lives)
        # In this order each table is built once, however few the cache holds.
        order = sorted((c.shock_scale, c.level, i) for i, c in enumerate(conditions) if c)
        for *_, i in order:
            if condition := conditions[i]:
                forecasts[i] = self._forecast(lives[i], condition, quick)
        return forecasts

    def describe(self) -> dict[str, Any]:
        parameters = {name: getattr(self.process, name) for name in NAMES}
        described: dict[str, Any] = {"parameters": parameters, **self.report}
        if len(self.replicates) >= _MIXED_REFITS:
            ends = np.quantile(self.replicates, [0.05, 0.95], axis=0, method="weibull").T
            described["parameter_intervals"] = dict(zip(NAMES, ends.tolist(), strict=True))
            described["parameter_interval_level"] = 0.9
        return described

    def state(self) -> State:
        return {
            "process": asdict(self.process),
            "limit": asdict(self.limit),
            "options": asdict(self.options),
            "initial": self.initial,
            "replicates": self.replicates,
            "report": dict(self.report),
        }

    def _forecast(self, life: Life, now: Condition, quick: bool) -> Forecast:
        if now.level >= self.process.limit:
            return Forecast(RemainingLife.failed())
        warnings = [] if quick else list(self.report.get("warnings", ()))
        uncertain = isinstance(self.wear, tuple)
        name = self.options.law
        if name == "independent_phases" and not now.steady:
            name = "exact"
            warnings.append(
                ASSUMPTION("The tuning changes after the last inspection, so the law is exact.")
            )
        details: dict[str, Any] = {}
        if name == "independent_phases":
            law = independent_phases(self.process.scaled(now.shock_scale), now.level)
            law, uncertain = law.after(now.elapsed), False
            warnings.append(
                UNSAFE_OPTION(
                    "This law takes the phases as independent and drops the overshoot at each, so "
                    "it is optimistic."
                )
            )
        elif name == "monte_carlo" and (lives := self._simulated(now)).size >= 100:
            law = RemainingLife.from_samples(lives)
            details = {"paths": lives.size, "standard_error": 0.5 / np.sqrt(lives.size)}
        else:
            law, name = self._exact(now), "exact"
        if quick:
            return Forecast(law)
        bounds = None
        if isinstance(self.wear, tuple) and name == "exact" and now.steady:
            early, late = life_bounds(self.wear, now.level, shock_scale=now.shock_scale)
            bounds = early.after(now.elapsed), late.after(now.elapsed)
        if life.repairs and life.repairs[-1] >= life.age - now.elapsed:
            warnings.append(
                REPAIR_NOT_COUNTED(
                    "There is no inspection since the repair; its benefit is not counted."
                )
            )
        details |= {
            "law": name,
            "parameter_uncertainty": uncertain,
            "level": self.limit.sign * now.level,
            "phase": int(self.process.phase(now.level)) + 1,
            "efficiency": float(self.process.efficiency(now.level)),
            "shock_scale": now.shock_scale,
            "shock_mean": self.process.shock_mean * now.shock_scale,
        }
        return Forecast(law, tuple(warnings), {self.limit.signal: 1.0}, bounds, details)

    def _exact(self, now: Condition) -> RemainingLife:
        if now.steady:
            law = remaining_life(self.wear, now.level, shock_scale=now.shock_scale)
            if law.survival(now.elapsed) > 1e-3:
                return law.after(now.elapsed)
        return remaining_life(
            self.wear, now.level, shock_scale=now.shock_scale, past=now.past, plan=now.plan
        )

    def _simulated(self, now: Condition) -> Floats:
        """The remaining lives of the simulated paths that are still working now."""
        rng = np.random.default_rng(self.options.seed)
        draws = self.wear if isinstance(self.wear, tuple) else (self.wear,)
        found = []
        for draw in draws:
            levels, start = np.full(self.options.paths // len(draws), now.level), -now.elapsed
            for duration, scale in (*now.past, *now.plan, (np.inf, now.shock_scale)):
                run = simulate(
                    draw, levels, duration, rng, shock_scale=scale, usage=self.options.usage
                )
                failed = np.isfinite(run.failure_times)
                found.append(start + run.failure_times[failed])
                levels, start = run.levels[~failed], start + duration
        lives = np.concatenate(found)
        return lives[lives > 0]


TRAITS = Traits(needs_limit=True, offers_bounds=True, offers_repair=True, offers_retuning=True)
LABELS = Labels(
    "Wear and shocks",
    {
        "shape": "per {time}",
        "rate": "per {signal}",
        "shock_frequency": "per {step}",
        "shock_mean": "{signal}",
    },
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> WearShockModel:
    """Estimate the parameters from inspections, and from set-point changes where logged."""
    blank = given(Parameters(1, 1, 0, 0), options, history.signals)
    data = increments.increments_of(
        history, blank.limit, options.changes_signal, options.setpoint_signal
    )
    found = estimate(
        data,
        blank.process,
        np.random.default_rng(seed),
        resolution=history.signals[blank.limit.signal].resolution,
        bootstrap=options.bootstrap,
        progress=progress,
    )

    def report() -> dict[str, Any]:
        p_value, warnings = found.test()
        return {
            "log_likelihood": found.log_likelihood,
            "aic": 8 - 2 * found.log_likelihood,
            "bic": 4 * np.log(len(data)) - 2 * found.log_likelihood,
            "diagnostics": {
                "increments": len(data),
                "increments_with_logged_changes": int(np.isfinite(data.counts).sum()),
                "no_shocks": {"likelihood_ratio": found.likelihood_ratio, "p_value": p_value},
            },
            "warnings": list(warnings),
        }

    return replace(blank, process=found.process, replicates=found.replicates, reporter=report)


def given(
    parameters: Parameters, options: Options, signals: Mapping[str, Signal]
) -> WearShockModel:
    """The model with known `parameters`."""
    limits = [limit for limit in limits_of(signals) if options.signal in (None, limit.signal)]
    if not limits:
        which = options.signal or "the wear signal"
        raise CannotFit(f"wear_shock needs a limit: declare fail_above or fail_below for {which}")
    if len(limits) > 1:
        raise CannotFit(
            "wear_shock follows one signal with one limit; name it in the option signal"
        )
    (limit,) = limits
    if any((phase.above is not None) != limit.rising for phase in options.phases):
        side = "above" if limit.rising else "below"
        raise InvalidInput(
            f"{limit.signal} fails {side} its limit, so each phase takes a level {side}",
            field="phases",
        )
    process = WearShock(
        parameters.shape,
        parameters.rate,
        options.usage.frequency if options.usage else parameters.shock_frequency,
        parameters.shock_mean,
        limit.sign * limit.level,
        tuple(phase.threshold for phase in options.phases),
        tuple(phase.efficiency for phase in options.phases),
    )
    return WearShockModel(process, limit, options, signals[limit.signal].initial)


def restore(state: State) -> WearShockModel:
    options = dict(state["options"])
    options["phases"] = tuple(Phase(**phase) for phase in options["phases"])
    if usage := options["usage"]:
        options["usage"] = MarkovUsage(tuple(map(tuple, usage["transitions"])), usage["period"])
    return WearShockModel(
        WearShock(**state["process"]),
        Limit(**state["limit"]),
        Options(**options),
        state["initial"],
        state["replicates"],
        lambda: state["report"],
    )


def candidates(history: History) -> list[Candidate]:
    """Worth a backtest only where set-point changes are logged, or the level clearly jumps."""
    if len(history.limits) != 1:
        return []
    options = Options(bootstrap=_MIXED_REFITS)
    try:
        data = increments.increments_of(
            history, history.limits[0], options.changes_signal, options.setpoint_signal
        )
    except InvalidInput:
        return []
    logged = np.nansum(data.counts) >= 5 and data.falls.mean() <= 0.25
    return [Candidate("wear_shock", options, 4)] if logged or increments.shows_shocks(data) else []
