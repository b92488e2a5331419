"""What every method learns from: the lives of a fleet, and what its signals mean."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from prognostics.arrays import Floats
from prognostics.errors import InvalidInput

Acceleration = Literal["linear", "log", "arrhenius"]


@dataclass(frozen=True)
class Signal:
    """What the user declared of a signal. A signal need not be declared to be used.

    Attributes
    ----------
    fail_above, fail_below : the level at which the unit has failed. With both, each is a mode.
    initial : the level at age 0, where the first reading comes later.
    resolution : the gauge's smallest step.
    stress : set on a covariate that speeds wear up; `arrhenius` reads degrees Celsius.
    grades : the signal's values are the inspection grades 1 to this number.
    """

    fail_above: float | None = None
    fail_below: float | None = None
    initial: float | None = None
    resolution: float | None = None
    stress: Acceleration | None = None
    grades: int | None = None


@dataclass(frozen=True)
class Limit:
    """One failure mode: `signal` reaches `level`, from below if `rising`."""

    signal: str
    level: float
    rising: bool

    @property
    def sign(self) -> float:
        """Multiplying by this mirrors a falling signal into a rising one."""
        return 1.0 if self.rising else -1.0


def limits_of(signals: Mapping[str, Signal]) -> tuple[Limit, ...]:
    """The failure modes that `signals` declare, by name."""
    return tuple(
        Limit(name, level, rising)
        for name, signal in sorted(signals.items())
        for level, rising in ((signal.fail_above, True), (signal.fail_below, False))
        if level is not None
    )


@dataclass(frozen=True)
class Load:
    """From `age` on, covariates take `values`: a planned load, or an accepted retuning."""

    age: float
    values: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Past:
    """The earlier failures of a machine that went back to work with no word of a new unit.

    Its ages count from when it was last known to be new, and are `offset` more than the life's own.
    It has been watched `since` that age.
    """

    failures: Floats
    since: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Life:
    """One asset from installation to failure, replacement or today. Ages count from its start.

    Attributes
    ----------
    unit : the asset. A backtest holds all the lives of a unit out together.
    ages : (n,) increasing ages of the readings; n may be 0.
    signals : each (n,), NaN where a reading lacks that signal.
    age : the last age at which anything is known. Remaining life counts from here.
    failure_age : None while the life is running or was cut short. Readings may go on past it.
    repairs : ages of imperfect repairs. A reading at such an age was taken before the repair.
    loads : by age. The first may precede the life, and the last may lie in its future.
    entry : the age at which its record began. Had it failed sooner, it would not be known at all.
    quantity : so many like units had this life.
    last_seen_working : the failure was only found at `failure_age`, and happened after this age.
    mode : how it failed, where that was recorded.
    attributes : what holds for the whole life, such as its make, site or size.
    began : when it began, in the unit of age on a calendar that the fleet shares, if there is one.
    past : set where it follows a failure and nothing says that the unit is new. After a repair the
        age runs on, and the life has its `entry` there.
    """

    unit: str
    ages: Floats
    signals: Mapping[str, Floats]
    age: float
    failure_age: float | None = None
    repairs: tuple[float, ...] = ()
    loads: tuple[Load, ...] = ()
    entry: float = 0.0
    quantity: int = 1
    last_seen_working: float | None = None
    mode: str | None = None
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    began: float | None = None
    past: Past | None = None

    @classmethod
    def of(
        cls, unit: str, ages: ArrayLike, signals: Mapping[str, ArrayLike], *, failed: bool = False
    ) -> Self:
        """A life that lasts until its last reading, and ends there in failure if `failed`."""
        at = np.asarray(ages, dtype=np.float64)
        if at.ndim != 1 or not at.size or not np.isfinite(at).all() or (np.diff(at) <= 0).any():
            raise InvalidInput(f"the ages of {unit} must be finite and increasing", field="ages")
        values = {name: np.asarray(column, dtype=np.float64) for name, column in signals.items()}
        for name, column in values.items():
            if column.shape != at.shape or np.isinf(column).any():
                raise InvalidInput(f"{name} of {unit} needs one finite value an age", field=name)
        return cls(unit, at, values, float(at[-1]), float(at[-1]) if failed else None)

    @property
    def failed(self) -> bool:
        return self.failure_age is not None

    @property
    def duration(self) -> float:
        """The age at failure, else the age at which the life is censored."""
        return self.age if self.failure_age is None else self.failure_age

    def observed(self, signal: str) -> tuple[Floats, Floats]:
        """The ages and values at which `signal` was read."""
        values = self.signals.get(signal)
        if values is None:
            return np.empty(0), np.empty(0)
        present = ~np.isnan(values)
        return self.ages[present], values[present]

    def until(self, age: float) -> Self:
        """This life as it was known at `age`."""
        count = int(np.searchsorted(self.ages, age, "right"))
        ended = self.duration <= age
        return replace(
            self,
            ages=self.ages[:count],
            signals={name: values[:count] for name, values in self.signals.items()},
            age=float(age),
            failure_age=self.failure_age if ended else None,
            last_seen_working=self.last_seen_working if ended else None,
            mode=self.mode if ended else None,
            repairs=tuple(repair for repair in self.repairs if repair <= age),
        )

    def crossing(self, limit: Limit) -> float | None:
        """The age at which `limit` was first reached, interpolated between two readings."""
        ages, values = self.observed(limit.signal)
        past = np.flatnonzero(limit.sign * values >= limit.sign * limit.level)
        if not past.size:
            return None
        i = int(past[0])
        if i == 0 or any(ages[i - 1] <= repair < ages[i] for repair in self.repairs):
            return float(ages[i])
        share = (limit.level - values[i - 1]) / (values[i] - values[i - 1])
        return float(min(ages[i - 1] + share * (ages[i] - ages[i - 1]), ages[i]))

    def limited(self, limits: Iterable[Limit]) -> Self:
        """This life, failed at the first of `limits` that it reached, unless it failed sooner."""
        ends = [self.failure_age, *(self.crossing(limit) for limit in limits)]
        first = min((end for end in ends if end is not None), default=None)
        if first == self.failure_age:
            return self
        return replace(self, failure_age=first, last_seen_working=None, mode=None)


@dataclass(frozen=True, eq=False)
class History:
    """A fleet's lives. On construction, each life that reached a limit is marked as failed.

    Dense readings are given as one point in each `period` of age, if that is set.
    """

    lives: Sequence[Life]
    signals: Mapping[str, Signal] = field(default_factory=dict)
    period: float | None = None

    def __post_init__(self) -> None:
        limits = self.limits
        object.__setattr__(self, "lives", tuple(life.limited(limits) for life in self.lives))

    @property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.signals)

    @property
    def units(self) -> list[str]:
        return sorted({life.unit for life in self.lives})

    @property
    def signal_names(self) -> list[str]:
        """Every signal that some life has, declared or not."""
        return sorted({name for life in self.lives for name in life.signals})

    def subset(self, units: Iterable[str]) -> Self:
        """The lives of `units` alone."""
        chosen = set(units)
        return replace(self, lives=[life for life in self.lives if life.unit in chosen])
