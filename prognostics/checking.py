"""`check_method`: the contract of `prognostics.method`, as tests that need no test runner."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, is_dataclass, replace
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.errors import CannotFit
from prognostics.history import History, Life, Load, Signal
from prognostics.method import Candidate, Forecast, Method, Model, Traits
from prognostics.methods import method_named, missing_names, traits_of
from prognostics.storage import jsonable, pack, unpack

__all__ = ["BrokenMethod", "check_method"]

_LEVELS = np.array([0.05, 0.5, 0.95])
_ROUNDING = 1e-6  # relative; lives predicted together may share a grid or a sum
_QUICK_ERROR = 5e-3  # relative: three digits
_PROBE_SHARES = (0.3, 0.5, 0.7, 0.85)  # of a life's duration, at which it is forecast


class BrokenMethod(AssertionError):
    """`faults` says, for each check that failed, what is wrong and how to mend it."""

    def __init__(self, faults: dict[str, str]) -> None:
        lines = "".join(f"\n- {check}: {fault}" for check, fault in faults.items())
        super().__init__(f"the method breaks its contract:{lines}")
        self.faults = faults


class _Fault(Exception):
    pass


def check_method(
    method: str | Method, history: History | None = None, options: Any = None
) -> list[str]:
    """Test `method`, a module or a name. Return the checks passed, or raise `BrokenMethod`.

    It is fitted with `options`, or its defaults, to `history`, or a simulated fleet that suits its
    traits. This checks the contract; only a backtest tells whether the forecasts are good.

    >>> check_method("weibull")[:3]
    ['names', 'options', 'fit']
    """
    trial = _Trial(method_named(method) if isinstance(method, str) else method, history, options)
    passed, faults, cause = [], {}, None
    for name, check in trial.checks():
        try:
            check()
            passed.append(name)
        except _Fault as fault:
            faults[name] = str(fault)
        except Exception as error:
            faults[name] = f"{type(error).__name__}: {error}. {check.__doc__ or ''}".strip()
            cause = error
        if faults.keys() & {"names", "options", "fit", "laws"}:
            break  # the others rest on these
    if faults:
        raise BrokenMethod(faults) from cause
    return passed


def simulated_fleet(traits: Traits) -> History:
    """Twelve lives of gamma wear, read some 40 times each; all but two have failed."""
    rng, lives, ages, limit = np.random.default_rng(0), [], np.arange(1.0, 200.0), 10.0
    for number in range(12):
        load, size = np.repeat(rng.choice([1.0, 2.0], 20), 10)[: ages.size], rng.lognormal(0, 0.15)
        wear = np.cumsum(rng.gamma(4, size * (load / 1.5) ** traits.offers_load / 16, ages.size))
        signals = {"wear": wear}
        if traits.offers_retuning:
            changes = signals["setpoint_changes"] = rng.poisson(0.1, ages.size).astype(np.float64)
            wear += np.cumsum(rng.gamma(changes, 0.8))
        if not traits.needs_limit:
            signals["vibration"] = np.exp(wear.clip(max=limit) / 5) + rng.normal(0, 0.2, ages.size)
        if traits.offers_load:
            signals["load"] = load
        if traits.needs_attributes:
            signals["size"] = np.full(ages.size, size)
        end = ages[np.argmax(wear >= limit)]
        life = Life.of(f"U{number:02}", ages, signals).until(end if number < 10 else end // 2)
        lives.append(replace(life, failure_age=end if number < 10 else None))
    declared = {"load": Signal(stress="log")} if traits.offers_load else {}
    if traits.needs_limit or not traits.needs_failures:
        declared["wear"] = Signal(fail_above=limit)
    return History(lives, declared)


class _Trial:
    """One method under test. Each check's docstring is the advice given if the method raises."""

    def __init__(self, method: Method, history: History | None, options: Any) -> None:
        self.method, self.given_history, self.options = method, history, options

    def checks(self) -> Iterator[tuple[str, Callable[[], None]]]:
        general = "names options fit laws seed independence quick state description candidates"
        for name in (*general.split(), "empty_data"):
            yield name, getattr(self, f"check_{name}")
        for trait, declared in asdict(self.traits).items():
            if declared != getattr(Traits, trait):
                yield trait, getattr(self, f"check_{trait}")
        yield "inputs", self.check_inputs

    def check_names(self) -> None:
        lacking = ", ".join(missing_names(self.method))
        _require(not lacking, f"it lacks {lacking}; see prognostics.method.Method")
        self.traits = traits_of(self.method)

    def check_options(self) -> None:
        """Options must be a frozen dataclass whose fields all have defaults that JSON can hold."""
        default = self.method.Options()
        frozen = is_dataclass(default) and vars(type(default))["__dataclass_params__"].frozen
        _require(frozen, "declare Options with @dataclass(frozen=True)")
        self.options = default if self.options is None else self.options
        json.dumps(jsonable(asdict(self.options)))

    def check_fit(self) -> None:
        """Declare the method's needs in TRAITS, or pass a history that it can learn from."""
        self.history = self.given_history or simulated_fleet(self.traits)
        longest = sorted(self.history.lives, key=lambda life: -life.duration)
        pairs = zip(longest, _PROBE_SHARES, strict=False)
        self.probes = [life.until(share * life.duration) for life, share in pairs]
        self.inputs = self._inputs()
        self.model = self._fit(self.history)

    def check_laws(self) -> None:
        """predict(lives) must return a Forecast for each life, with or without readings."""
        self.forecasts = self.model.predict(self.probes)
        _require(len(self.forecasts) == len(self.probes), "return one Forecast for each life")
        _require(any(one.law for one in self.forecasts), "no running life was given a law")
        for one in [*self.forecasts, *self.model.predict([_NEW])]:
            _require(one.law or one.warnings, "a Forecast with no law needs a warning of why")
            _require(not isinstance(one.warnings, str), "warnings is a tuple, not one sentence")
            for law in filter(None, (one.law, *(one.bounds or ()))):
                times = law.quantile(_LEVELS)
                _require(
                    0 <= law.never_fails <= 1 and 0 <= times[0] <= times[1] <= times[2],
                    f"a law has the quantiles {times}; build it with RemainingLife.from_cdf",
                )

    def check_seed(self) -> None:
        """A second fit to the same history must work as the first did."""
        self._same(
            self._fit(self.history).predict(self.probes),
            "two fits with one seed differ; draw from np.random.default_rng(seed) alone",
        )

    def check_independence(self) -> None:
        """predict must take any number of lives."""
        self._same(
            [self.model.predict([life])[0] for life in self.probes[::-1]][::-1],
            "a forecast changes with the other lives or from call to call; keep nothing between "
            "calls, and seed any draws afresh for each life",
        )

    def check_quick(self) -> None:
        """predict must take the keyword quick."""
        self._same(
            self.model.predict(self.probes, quick=True),
            "quick=True gives another law, so a backtest would judge what is not served",
            _QUICK_ERROR,
        )

    def check_state(self) -> None:
        """state() may hold only JSON values and numeric arrays, and restore() must rebuild it."""
        restored = self.method.restore(unpack(pack(self.model.state())))
        advice = "put all that the model needs in state(); tuples come back as lists"
        forecasts = restored.predict(self.probes)
        self._same(forecasts, f"a restored model forecasts otherwise; {advice}")
        same = _shown(restored, forecasts) == _shown(self.model, self.forecasts)
        _require(same, f"a restored model has other details, warnings or description; {advice}")

    def check_description(self) -> None:
        """describe() and details may hold only JSON values and arrays."""
        _shown(self.model, self.forecasts)
        _require("parameters" in self.model.describe(), "describe() needs the key 'parameters'")

    def check_candidates(self) -> None:
        """candidates(history) must return a list for any history, an empty one too."""
        for one in [*self.method.candidates(self.history), *self.method.candidates(History([]))]:
            fits = isinstance(one, Candidate) and isinstance(one.options, self.method.Options)
            _require(fits, "return Candidate(label, Options(...), complexity)")

    def check_empty_data(self) -> None:
        """Raise CannotFit, with what is missing, where there is nothing to learn from."""
        self._refuses(replace(self.history, lives=[]), "a fleet with no lives; raise CannotFit")

    def check_needs_limit(self) -> None:
        """With needs_limit, it must learn from a limit before any failure."""
        self._fit(unfailed := self._unfailed())
        self._refuses(replace(unfailed, signals={}), "no limit and no failure; drop the trait")

    def check_needs_failures(self) -> None:
        """With needs_failures, raise CannotFit where no life has failed."""
        self._refuses(self._unfailed(), "lives that have not failed; drop the trait")

    def check_needs_attributes(self) -> None:
        """With needs_attributes, raise CannotFit where there are none."""
        lives = [
            replace(life, signals={k: v for k, v in life.signals.items() if np.unique(v).size > 1})
            for life in self.history.lives
        ]
        self._refuses(replace(self.history, lives=lives), "no attributes; drop the trait")

    def check_reads_sensors(self) -> None:
        """With reads_sensors off, it must forecast a life that has no readings."""
        unread = [replace(life, ages=np.empty(0), signals={}) for life in self.probes]
        self._same(self.model.predict(unread), "readings change its forecasts; declare that")

    def check_offers_new_life(self) -> None:
        _require(self.model.predict([_NEW])[0].law, "a new unit gets no law; drop the trait")

    def check_offers_bounds(self) -> None:
        pairs = [one.bounds for one in self.forecasts if one.bounds]
        _require(pairs, "no forecast has bounds; give them, or drop the trait")
        _require(all(a.median <= b.median for a, b in pairs), "bounds are (early, late)")

    def check_offers_repair(self) -> None:
        """With offers_repair, predict must take a life whose wear falls after a repair."""
        worn = self.probes[-1]
        half = worn.ages.size // 2
        again = replace(
            worn,
            ages=np.append(worn.ages, worn.age + worn.ages[1 : half + 1] - worn.ages[0]),
            signals={k: np.append(v, v[:half]) for k, v in worn.signals.items()},
            repairs=(worn.age,),
        )
        before, after = _quantiles(self.model.predict([worn, replace(again, age=again.ages[-1])]))
        _require(after[1] > before[1], "a repair adds no life; read Life.repairs")

    def check_offers_load(self) -> None:
        """With offers_load, predict must take Life.loads for the signals declared as a stress."""
        life, names = self.probes[0], [k for k, v in self.history.signals.items() if v.stress]
        _require(names, "to check this, the history must declare a signal as a stress")
        seen = np.concatenate([one.observed(names[0])[1] for one in self.history.lives])
        plans = [(Load(life.age, {names[0]: float(value)}),) for value in (seen.min(), seen.max())]
        light, heavy = _quantiles(self.model.predict([replace(life, loads=p) for p in plans]))
        _require(light[1] != heavy[1], "a planned load changes nothing; read Life.loads")

    def check_offers_records(self) -> None:
        """With offers_records, fit must take lives that have a quantity."""
        lives = [replace(one, quantity=1 if one.failed else 30) for one in self.history.lives]
        weighted = _quantiles(self._fit(replace(self.history, lives=lives)).predict(self.probes))
        same = np.allclose(weighted, _quantiles(self.forecasts), equal_nan=True)
        _require(not same or all(one.failed for one in lives), "Life.quantity changes nothing")

    def check_offers_paths(self) -> None:
        from prognostics.degradation.model import DegradationModel

        _require(isinstance(self.model, DegradationModel), "fit must return a DegradationModel")

    def check_offers_retuning(self) -> None:
        from prognostics.control.wear_shock import WearShockModel

        _require(isinstance(self.model, WearShockModel), "fit must return a WearShockModel")

    def check_inputs(self) -> None:
        _require(self._inputs() == self.inputs, "it changed the lives or options; work on copies")

    def _inputs(self) -> Any:
        parts = self.options, self.history, *self.probes
        return jsonable([asdict(part) for part in parts])

    def _fit(self, history: History) -> Model:
        # A copy, lest a cache by identity hide what a second fit would do.
        return self.method.fit(replace(history), self.options, seed=1, progress=lambda *_: None)

    def _unfailed(self) -> History:
        lives = [life.until(0.9 * life.duration) for life in self.history.lives]
        return replace(self.history, lives=lives)

    def _refuses(self, history: History, fault: str) -> None:
        try:
            self._fit(history)
        except CannotFit:
            return
        raise _Fault(f"it was fitted to {fault}")

    def _same(self, forecasts: Sequence[Forecast], fault: str, error: float = _ROUNDING) -> None:
        ours, theirs = _quantiles(self.forecasts), _quantiles(forecasts)
        _require(np.allclose(ours, theirs, rtol=error, atol=0, equal_nan=True), fault)


_NEW = Life("new", np.empty(0), {}, 0.0)


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Fault(fault)


def _quantiles(forecasts: Sequence[Forecast]) -> Floats:
    return np.array([f.law.quantile(_LEVELS) if f.law else _LEVELS * np.nan for f in forecasts])


def _shown(model: Model, forecasts: Sequence[Forecast]) -> str:
    answers = [(one.details, one.warnings, one.failure_modes) for one in forecasts]
    return json.dumps(jsonable([model.describe(), answers]), sort_keys=True)
