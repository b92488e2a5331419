"""A model ready to serve: its laws pooled and recalibrated, with the evidence attached."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.caution_kinds import why_no_mean
from prognostics.cautions import cautioned
from prognostics.errors import InvalidInput
from prognostics.evaluation.calibration import Calibration, widened
from prognostics.evaluation.quantiles import MIDDLE, Quantiles
from prognostics.history import Life, Signal
from prognostics.laws import Laws
from prognostics.learned.why import why_from_drivers
from prognostics.life import RemainingLife
from prognostics.method import Forecast, Model, Traits
from prognostics.methods import METHODS, method_named, traits_of
from prognostics.storage import jsonable, pack, unpack
from prognostics.training.experience import Experience
from prognostics.training.loads import loads_ignored

EDITION = 2
"""Of training. It is raised when a fault is mended that may have made stored models wrong."""

_FORMAT = 1
_WIDEST_BOUND = 20.0  # in log time, so that no table overflows
_Z_WIDTH = 3.29  # from the 5 % to the 95 % point of a standard normal


@dataclass(frozen=True, eq=False)
class Trained:
    """What `train` returns.

    Attributes
    ----------
    members : each method's name and model. There are several where laws are pooled.
    summary : the part of the report that training adds to the model's own.
    calibration : None where the laws are served as the method made them.
    experience : None where the parameters were given.
    refit_variance : the doubt about a log median, for a method that gives no bounds of its own.
    held_out : the loss of each backtest case, kept to compare this model with another.
    period : that of the history it learnt from. Denser readings are summarised alike for it.
    standby : a wear process, where the members have no paths to simulate or do not all know of
        load. It alone answers a life under a planned load, or under one outside `loads_seen`.
    """

    members: tuple[tuple[str, Model], ...]
    signals: Mapping[str, Signal]
    summary: Mapping[str, Any]
    calibration: Calibration | None = None
    experience: Experience | None = None
    refit_variance: float | None = None
    held_out: Floats | None = None
    period: float | None = None
    standby: "Trained | None" = None
    loads_seen: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return self.members[0][0]

    @property
    def model(self) -> Model:
        """The method's own model, whose laws are neither pooled nor recalibrated."""
        return self.members[0][1]

    @property
    def outdated(self) -> bool:
        """Whether an earlier `EDITION` of training made it."""
        return bool(self.summary.get("edition", 1) < EDITION)

    @cached_property
    def traits(self) -> Traits:
        """A pool needs and offers what any member does, but its bounds are its first member's."""
        each = [asdict(traits_of(name)) for name, _ in self._with_standby]
        pooled = {trait: any(member[trait] for member in each) for trait in each[0]}
        return Traits(**pooled | {"offers_bounds": each[0]["offers_bounds"]})

    def offering(self, trait: str) -> Any:
        """The model of the first member that has `trait`, or None. `Traits` gives its type."""
        return next(
            (model for name, model in self._with_standby if getattr(traits_of(name), trait)), None
        )

    def predict(self, lives: Sequence[Life]) -> list[Forecast]:
        """One forecast a life. `details` gains `uncertainty` and `calibration`."""
        loaded = [self._under_new_load(life) for life in lives]
        if self.standby is None or not any(loaded):
            return self._forecasts(lives)
        theirs = iter(self.standby.predict(list(compress(lives, loaded))))
        others = [life for life, own in zip(lives, loaded, strict=True) if not own]
        ours = iter(self._forecasts(others) if others else ())
        return [next(theirs if own else ours) for own in loaded]

    def _forecasts(self, lives: Sequence[Life]) -> list[Forecast]:
        each = [model.predict(lives) for _, model in self.members]
        forecasts = [_merged(several) for several in zip(*each, strict=True)]
        wider = self._widening(lives)
        if (altered := (wider > 1) | self._alters).any():
            raw = [Quantiles.of([forecast.law for forecast in member]) for member in each]
            served = self._corrected(raw, lives, wider)
            for row in np.flatnonzero(served.regular & altered).tolist():
                # The bounds are those of the first member that answered, and move with its law.
                source = next(laws for laws in raw if laws.answered[row])
                bounds = forecasts[row].bounds if source.regular[row] else None
                forecasts[row] = replace(
                    forecasts[row],
                    law=served.law(row),
                    bounds=bounds and _moved(bounds, source.logs[row], served.logs[row]),
                )
        splits = iter(self._splits([each for each in forecasts if each.law is not None]))
        return [
            forecast if forecast.law is None else self._annotated(forecast, life, next(splits))
            for forecast, life in zip(forecasts, lives, strict=True)
        ]

    def quantiles(self, lives: Sequence[Life]) -> Quantiles:
        """The laws of `predict` alone, to three digits and quickly."""
        each = [model.predict(lives, quick=True) for _, model in self.members]
        raw = [Quantiles.of([one.law for one in all_]) for all_ in each]
        laws = self._corrected(raw, lives, self._widening(lives))
        loaded = np.array([self._under_new_load(life) for life in lives], dtype=bool)
        if self.standby is not None and loaded.any():
            laws[loaded] = self.standby.quantiles(list(compress(lives, loaded)))
        return laws

    def report(self) -> dict[str, Any]:
        """The parameters, the backtest, the ranking and the warnings, ready for JSON."""
        partners = [{"method": name, **model.describe()} for name, model in self.members[1:]]
        return jsonable(
            {
                "method": self.method,
                "parameter_intervals": {},
                "diagnostics": {},
                **self.model.describe(),
                **self.summary,
                "pooled_with": partners,
                "standby": self.standby and self.standby.report(),
                "calibrated": self.calibration is not None,
                **cautioned(self._warnings),
            }
        )

    def to_bytes(self) -> bytes:
        return pack(
            {
                "format": _FORMAT,
                "members": [[name, model.state()] for name, model in self.members],
                "signals": {name: asdict(signal) for name, signal in self.signals.items()},
                "summary": self.summary,
                "calibration": self.calibration and asdict(self.calibration),
                "experience": self.experience and asdict(self.experience),
                "refit_variance": self.refit_variance,
                "held_out": self.held_out,
                "period": self.period,
                "standby": self.standby and np.frombuffer(self.standby.to_bytes(), np.uint8),
                "loads_seen": self.loads_seen,
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        state = unpack(data)
        if state["format"] != _FORMAT:
            raise InvalidInput(f"this model has format {state['format']}; a later release wrote it")
        if gone := [name for name, _ in state["members"] if name not in METHODS]:
            raise InvalidInput(
                f"this model needs the method {gone[0]!r}, which is not installed; install the "
                "package that offers it, or fit another model",
                field="method",
            )
        return cls(
            tuple((name, method_named(name).restore(model)) for name, model in state["members"]),
            {name: Signal(**signal) for name, signal in state["signals"].items()},
            state["summary"],
            state["calibration"] and Calibration(**state["calibration"]),
            state["experience"] and Experience(**state["experience"]),
            state["refit_variance"],
            state["held_out"],
            state.get("period"),
            None if state.get("standby") is None else cls.from_bytes(state["standby"].tobytes()),
            state.get("loads_seen", {}),
        )

    @property
    def _with_standby(self) -> tuple[tuple[str, Model], ...]:
        return self.members + (self.standby.members if self.standby else ())

    def _under_new_load(self, life: Life) -> bool:
        for name, (low, high) in self.loads_seen.items():
            planned, read = any(name in load.values for load in life.loads), life.observed(name)[1]
            if planned or (read.size and not low <= read[-1] <= high):
                return True
        return False

    @property
    def _alters(self) -> bool:
        return len(self.members) > 1 or not (self.calibration is None or self.calibration.idle)

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        own = [text for _, model in self.members for text in model.describe().get("warnings", ())]
        return tuple(dict.fromkeys([*own, *self.summary["warnings"]]))

    @cached_property
    def _measured(self) -> dict[str, Any]:
        backtest = self.summary["backtest"] or {}
        return {
            "recalibrated": self.calibration is not None,
            "level": 0.9,
            "coverage": backtest.get("coverage"),
            "standard_error": backtest.get("coverage_standard_error"),
            "units": backtest.get("units", 0),
            "checked_up_to": backtest.get("checked_up_to"),
            "checked_ahead": backtest.get("checked", {}).get("ahead"),
        }

    def _widening(self, lives: Sequence[Life]) -> Floats:
        """For assets unlike any seen. A model stored without it goes on answering as it did."""
        if self.calibration is None or self.experience is None or self.outdated:
            return np.ones(len(lives))
        return self.experience.widening(lives)

    def _corrected(self, raw: list[Quantiles], lives: Sequence[Life], wider: Floats) -> Quantiles:
        laws = Quantiles.pooled(raw)
        if self.calibration is None:
            return laws
        ages = np.array([max(life.age, 0.0) for life in lives])
        return widened(self.calibration.apply(laws, ages), wider)

    def _annotated(self, forecast: Forecast, life: Life, split: dict[str, Any]) -> Forecast:
        assert forecast.law is not None
        warnings = [*forecast.warnings, *loads_ignored(self.members, life)]
        if self.experience is not None:
            warnings += self.experience.surprises(life, said=forecast.warnings)
        details = {
            **forecast.details,
            "uncertainty": split,
            "calibration": self._measured,
        }
        if "why" not in details and "drivers" in details:
            details["why"] = why_from_drivers(life, details["drivers"])
        unique = tuple(dict.fromkeys([*warnings, *self._warnings, *why_no_mean(forecast.law)]))
        bounds = forecast.bounds or self._bounds_from_refits(forecast.law)
        return replace(forecast, warnings=unique, details=details, bounds=bounds)

    def _bounds_from_refits(self, law: RemainingLife) -> tuple[RemainingLife, RemainingLife] | None:
        """`law`, as much sooner and later as other training units might have made it."""
        if not self.refit_variance:
            return None
        factor = float(np.exp(min(_Z_WIDTH / 2 * self.refit_variance**0.5, _WIDEST_BOUND)))
        return law.scaled(1 / factor), law.scaled(factor)

    def _splits(self, forecasts: Sequence[Forecast]) -> list[dict[str, Any]]:
        """The shares of the variance of log life that more data would, and would not, remove."""
        laws = Laws([each.law for each in forecasts if each.law])
        laws.integrate()  # each one's mean is asked for next
        levels = np.array([0.05, 0.5, 0.95]) * (1 - laws.never_fails)
        if self.experience is None:
            basis, half = "given", 0.0
        elif self.refit_variance is not None:
            basis, half = "refits", _Z_WIDTH / 2 * np.sqrt(self.refit_variance)
        else:
            basis, half = "unknown", np.nan
        bounded = np.array([each.bounds is not None for each in forecasts], bool)
        bounds = Laws([bound for each in forecasts for bound in each.bounds or ()])
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(laws.quantile(levels))
            ends = logs[:, 1:2] + np.array([-half, half])
            medians = bounds.quantile(np.repeat(levels[bounded, 1:2], 2, axis=0))
            ends[bounded] = np.log(medians).reshape(-1, 2)
            shares = np.minimum(((ends[:, 1] - ends[:, 0]) / (logs[:, 2] - logs[:, 0])) ** 2, 1.0)
        shares[~bounded & (basis == "given")] = 0.0
        return [
            jsonable(
                {
                    "randomness": 1 - share,
                    "lack_of_data": share,
                    "median_interval": interval,
                    "basis": "parameters" if own else basis,
                }
            )
            for share, interval, own in zip(
                shares.tolist(), np.exp(ends).tolist(), bounded, strict=True
            )
        ]


def _merged(forecasts: Sequence[Forecast]) -> Forecast:
    """The first forecast that has a law, with what the others add to it."""
    made = [forecast for forecast in forecasts if forecast.law is not None]
    if len(made) < 2:
        return (made or forecasts)[0]
    return replace(
        made[0],
        warnings=tuple(text for forecast in made for text in forecast.warnings),
        details={key: value for one in reversed(made) for key, value in one.details.items()},
    )


def _moved(
    bounds: tuple[RemainingLife, RemainingLife], raw: Floats, served: Floats
) -> tuple[RemainingLife, RemainingLife]:
    """`bounds` under the change of time that takes the log quantiles `raw` to `served`."""
    laws = Quantiles.of(bounds)
    inside = np.clip(laws.logs, raw[0], raw[-1])
    moved = Quantiles(np.interp(inside, raw, served) + (laws.logs - inside), laws.never)
    early, late = (
        moved.law(i) if laws.logs[i, MIDDLE] > -600 else bound for i, bound in enumerate(bounds)
    )
    return early, late
