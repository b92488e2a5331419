"""Units that stay flat, then wear.

A unit's onset is its last reading inside the healthy band, which is its own baseline plus the
fleet's healthy scatter. It counts as detected once a later reading stands well clear of the band,
so that only past readings decide. The wait for it follows a censored Weibull law.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import ndtr

from prognostics.arrays import Floats
from prognostics.degradation._stress import Stress, settings
from prognostics.degradation._tracks import readings
from prognostics.errors import CannotFit
from prognostics.history import History, Life, Limit, Load
from prognostics.life import RemainingLife
from prognostics.lifetimes import weibull
from prognostics.method import Model
from prognostics.storage import State

_ALARM = 4.0  # healthy standard deviations
_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Phase:
    """Where a life stands: wearing since `onset`, or healthy at `baseline` if that is None."""

    baseline: float
    onset: float | None = None
    detected: float | None = None


@dataclass(frozen=True, eq=False)
class Onset:
    """A fleet's healthy `scatter`, its usual `delay` from onset to detection, and the `wait`."""

    scatter: float
    delay: float
    wait: Model

    @classmethod
    def fit(cls, lives: Sequence[Life], limit: Limit, initial: float | None) -> Self:
        scatter = healthy_scatter(lives, limit, initial)
        seen = [life for life in lives if life.observed(limit.signal)[0].size]
        phases = [phase_of(life, limit, initial, scatter) for life in seen]
        delays = [p.detected - p.onset for p in phases if p.onset and p.detected]
        if len(delays) < 2:
            raise CannotFit(
                f"a flat phase and then wear of {limit.signal} was seen in {len(delays)} lives, "
                "and the wait for it needs two; fit without onset"
            )
        delay = float(np.median(delays))
        waits = []
        for life, phase in zip(seen, phases, strict=True):
            known = life.observed(limit.signal)[0][-1] - delay
            age = max(known if phase.onset is None else phase.onset, delay / 2)
            ended = None if phase.onset is None else age
            waits.append(Life(life.unit, np.empty(0), {}, age, ended))
        return cls(scatter, delay, weibull.fit(History(waits), weibull.Options()))

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(state["scatter"], state["delay"], weibull.restore(state["wait"]))

    def state(self) -> State:
        return {"scatter": self.scatter, "delay": self.delay, "wait": self.wait.state()}

    def waits(self, ages: Sequence[float]) -> list[RemainingLife]:
        """The wait for onset of units known to be healthy at `ages`."""
        forecasts = self.wait.predict([Life("", np.empty(0), {}, age) for age in ages], quick=True)
        return [forecast.law or RemainingLife.never() for forecast in forecasts]


def healthy_scatter(lives: Sequence[Life], limit: Limit, initial: float | None) -> float:
    """The standard deviation of healthy readings around each unit's own baseline."""
    runs = [limit.sign * readings(life, limit.signal, initial)[1] for life in lives]
    runs = [run for run in runs if run.size >= 3]
    if not runs:
        raise CannotFit(f"finding an onset needs three readings of {limit.signal} in a life")
    floor = 1e-3 * float(np.median([abs(limit.sign * limit.level - run[0]) for run in runs]))
    early = np.concatenate([np.diff(run[: max(run.size // 4, 3)]) for run in runs])
    scatter = max(
        _MAD_TO_DEVIATION * float(np.median(np.abs(early - np.median(early)))) / np.sqrt(2), floor
    )
    for _ in range(3):
        splits = [(run, *_split(run, scatter)) for run in runs]
        residuals = np.concatenate([run[: end + 1] - baseline for run, end, baseline in splits])
        scatter = max(float(np.quantile(np.abs(residuals), 0.9)) / 1.645, floor)
    return scatter


def evident(lives: Sequence[Life], limit: Limit, initial: float | None) -> bool:
    """Whether the lives that wear first spend a good part of their time flat."""
    try:
        scatter = healthy_scatter(lives, limit, initial)
    except CannotFit:
        return False
    shares, slopes = [], []
    for life in lives:
        ages, levels = readings(life, limit.signal, initial)
        onset = phase_of(life, limit, initial, scatter).onset if ages.size else None
        if onset is not None:
            flat = int(np.searchsorted(ages, onset, "right"))
            shares.append((onset - ages[0]) / np.ptp(ages) * (flat >= 4))
            if flat >= 4:
                before = np.polyfit(ages[:flat] / ages[-1], levels[:flat], 1)[0]
                slopes.append(
                    before * (1 - onset / ages[-1]) / (levels[-1] - levels[flat - 1] or 1)
                )
    return len(slopes) >= 2 and bool(np.median(shares) > 0.2 and np.median(slopes) < 0.15)


def phase_of(life: Life, limit: Limit, initial: float | None, scatter: float) -> Phase:
    """The first onset that the readings of `life` show; it must have a level."""
    ages, levels = readings(life, limit.signal, initial)
    wear = limit.sign * levels
    breaks = np.unique([0, *np.searchsorted(ages, life.repairs, "right"), ages.size])
    for first, stop in pairwise(breaks):
        run = wear[first:stop]
        end, baseline = _split(run, scatter)
        # One high reading may be a glitch, unless it is far out.
        needed = _ALARM * scatter * np.where(np.arange(run.size - end) > 1, 1, 2)
        clear = np.flatnonzero(run[end:] - baseline > needed)
        if clear.size:
            onset, detected = ages[first + end], ages[first + end + clear[0]]
            return Phase(limit.sign * baseline, float(onset), float(detected))
    return Phase(limit.sign * baseline)


def since(
    life: Life, age: float, signal: str, track: tuple[Floats, Floats], stresses: Sequence[Stress]
) -> Life:
    """`life` with its ages counted from `age`, and `track` as the readings of `signal`."""
    later = track[0] >= age
    loads = []
    for stress in stresses:
        ages, values = settings(life, stress.name, stress.timing)
        ages = np.append(np.minimum(ages[:1], age), ages[1:])
        loads += [Load(at - age, {stress.name: z}) for at, z in zip(ages, values, strict=True)]
    return replace(
        life,
        ages=track[0][later] - age,
        signals={signal: track[1][later]},
        age=life.age - age,
        failure_age=None,
        repairs=tuple(repair - age for repair in life.repairs if repair >= age),
        loads=tuple(sorted(loads, key=lambda load: load.age)),
    )


def one_after_another(first: RemainingLife, second: RemainingLife, knots: int) -> RemainingLife:
    """The law of the sum of two independent times."""
    laws = (first, second)
    if max(law.never_fails for law in laws) == 1:
        return RemainingLife.never()
    edges = ndtr(np.linspace(-5, 5, 202))
    levels, weights = ndtr(np.linspace(-5, 5, 403)[1::2]), np.diff(edges) / np.ptp(edges)
    points = [law.quantile(levels * (1 - law.never_fails)) for law in laws]
    # The narrower law supplies the nodes, so that the wider one smooths over them.
    narrow = int(np.argmin([times[120] - times[80] for times in points]))
    nodes, other = points[narrow], laws[1 - narrow]
    weights = weights * (1 - laws[narrow].never_fails)
    return RemainingLife.from_cdf(
        lambda times: other.cdf(times[:, None] - nodes) @ weights,
        float(points[0][100] + points[1][100]),
        knots=knots,
    )


def _split(run: Floats, scatter: float) -> tuple[int, float]:
    """The index of the last healthy reading, and the baseline."""
    end = min(4, (run.size - 1) // 2)
    for _ in range(3):
        baseline = float(np.median(run[: end + 1]))
        end = int(np.flatnonzero(run <= baseline + scatter)[-1])
    return end, baseline
