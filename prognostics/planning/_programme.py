"""A schedule as a mixed-integer programme: a binary for each job and day, and for each stop.

With a thousand jobs even its linear relaxation is too slow for a solver. Pricing the limits
instead (Lagrangian relaxation, by the volume algorithm of Barahona and Anbil, 2000) gives a bound
below every plan in a second, and shows which choices are promising. The solver gets those, and
twice as many for as long as the gap is wide and there is time. A small programme goes in whole.
"""

import time
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from prognostics.arrays import Bools, Floats, Ints
from prognostics.planning.jobs import Job, Window

_FIRST_CHOICES = 2_000  # or as below, if more: the solver ends such a programme in a moment
_FIRST_CHOICES_A_JOB = 3
_EXACT_UP_TO = 250  # choices: with more, proving the last hundredth of a percent can take minutes
_GOOD_ENOUGH = 0.005  # gap: far inside the error of any predicted cost
_PRICING_STEPS = 2_000  # the bound has settled by then
_STEPS_TO_SLOW = 20  # without a better bound, after which the step shrinks


def choices(job: Job, window: Window) -> Bools:
    """The days open to `job`, were it alone, and last whether it may wait."""
    day = np.arange(window.days + 1)
    if job.pinned is not None:
        return day == job.pinned
    possible = (day[:-1] >= job.earliest) & (window.crew_hours >= job.hours)
    if job.part in window.stock:
        possible &= window.stock[job.part or ""] >= 1
    if not job.lateness[-1]:  # waiting takes no crew, part or stop, so a dearer day never wins
        possible &= job.prices[:-1] < job.prices[-1]
    return np.append(possible, True)


class Programme:
    """Choose among those `allowed`, (jobs, days + 1), at the least sum of `prices` and stops.

    The first rows of its limits are equalities, one for each job. The others are ceilings.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        window: Window,
        allowed: Bools,
        prices: Floats,
        most_late: float | None = None,
    ) -> None:
        self._count, self._prices = len(jobs), prices[allowed]
        self._job, self._day = job, day = np.nonzero(allowed)
        places = {name: i for i, name in enumerate(dict.fromkeys(each.location for each in jobs))}
        self._stop_costs = np.array([window.stop_costs(name) for name in places]).ravel()
        self._stop = (
            np.array([places[each.location] for each in jobs])[job] * (window.days + 1) + day
        )

        column, inside = np.arange(job.size), day < window.days
        hours = np.array([each.hours for each in jobs])[job]
        unit = float(hours.mean()) or 1.0  # rows of like size let one step suit all their prices
        rows = [
            _matrix(1.0, job, column, (len(jobs), job.size)),
            _matrix(hours[inside] / unit, day[inside], column[inside], (window.days, job.size)),
        ]
        ceilings = [np.ones(len(jobs)), window.crew_hours / unit]
        for part, delivered in window.stock.items():
            own = np.array([each.part == part for each in jobs])[job]
            # Stock is tightest on the eve of each delivery, and on the last day.
            eves = np.flatnonzero(np.diff(delivered, append=np.inf))
            row, used = np.nonzero(own & (day <= eves[:, None]))
            rows.append(_matrix(1.0, row, used, (eves.size, job.size)))
            ceilings.append(delivered[eves])
        late = np.array([each.lateness for each in jobs])[allowed]
        if most_late is not None and late.any():
            rows.append(sparse.csr_array(late[None] / late.mean()))
            ceilings.append(np.array([most_late + 0.5]) / late.mean())
        self._limits, self._ceilings = sparse.vstack(rows, "csc"), np.concatenate(ceilings)

    def improve(self, days: Ints, seconds: float) -> tuple[Ints, float]:
        """The best plan found from the feasible `days` on, and a bound below the price of all."""
        end, width = time.monotonic() + seconds, self._job.size
        size = max(_FIRST_CHOICES, _FIRST_CHOICES_A_JOB * self._count)
        best = np.flatnonzero(self._day == days[self._job])
        bound, promising = self._priced(
            self._price(best), end - 0.7 * seconds if size < width else 0
        )
        while size >= width or self.gap(self._price(best), bound) > _GOOD_ENOUGH:
            columns = np.union1d(promising[:size], best)
            found, proven = self._solve(columns, end - time.monotonic())
            best = best if found is None else min(best, found, key=self._price)
            if size >= width:
                return self._day[best], max(bound, proven)
            if time.monotonic() >= end:
                break
            size *= 2
        return self._day[best], bound

    @staticmethod
    def gap(price: float, bound: float) -> float:
        return max(price - bound, 0.0) / max(abs(price), abs(bound), 1e-300)

    def _price(self, chosen: Ints) -> float:
        stops = np.unique(self._stop[chosen])
        return float(self._prices[chosen].sum() + self._stop_costs[stops].sum())

    def _priced(self, target: float, until: float) -> tuple[float, Ints]:
        """The best bound that prices on the limits give, and the choices, likeliest first."""
        limits, count = self._limits.tocsr(), self._count
        across = self._limits.T.tocsr()

        def relaxed(tolls: Floats) -> tuple[float, Bools, Floats]:
            net = self._prices + across @ tolls
            stops = self._stop_costs + np.bincount(
                self._stop, np.minimum(net, 0), self._stop_costs.size
            )
            value = np.minimum(stops, 0).sum() - tolls @ self._ceilings
            return (
                float(value),
                (net < 0) & (stops < 0)[self._stop],
                np.maximum(net, 0) + np.maximum(stops, 0)[self._stop],
            )

        tolls = np.zeros(self._ceilings.size)
        tolls[:count] = -np.minimum.reduceat(
            self._prices, np.searchsorted(self._job, np.arange(count))
        )
        bound, _, regret = relaxed(tolls)
        mean, pace, idle = np.zeros(self._job.size), 0.1, 0
        for step in range(_PRICING_STEPS):
            slope = limits @ mean - self._ceilings
            slope[count:][(tolls[count:] <= 0) & (slope[count:] < 0)] = 0
            if time.monotonic() > until or bound >= target or not slope.any():
                break
            tried = tolls + pace * (target - bound) / (slope @ slope) * slope
            tried[count:] = np.maximum(tried[count:], 0)
            value, taken, regrets = relaxed(tried)
            mean += (taken - mean) / (10 + step / 20)  # a memory that lengthens as the tolls settle
            if value > bound:
                tolls, bound, regret, pace, idle = tried, value, regrets, min(1.1 * pace, 2), 0
            elif (idle := idle + 1) == _STEPS_TO_SLOW:
                pace, idle = max(0.66 * pace, 1e-5), 0
        return bound, np.lexsort((regret, -mean.round(2)))

    def _solve(self, columns: Ints, seconds: float) -> tuple[Ints | None, float]:
        """The best choices among `columns`, if any were found, and the solver's bound for them."""
        paying = np.flatnonzero(self._stop_costs[self._stop[columns]] > 0)
        stops, stop = np.unique(self._stop[columns[paying]], return_inverse=True)
        rows, height = np.arange(paying.size), self._ceilings.size
        # A row for each choice, not for each stop: the relaxation is then nearly whole.
        made = _matrix(1.0, rows, paying, (rows.size, columns.size))
        stopped = _matrix(-1.0, rows, stop, (rows.size, stops.size))
        matrix = sparse.block_array([[self._limits[:, columns], None], [made, stopped]])
        floors = np.where(np.arange(height + rows.size) < self._count, 1, -np.inf)
        objective = np.append(self._prices[columns], self._stop_costs[stops])
        # The solver's tolerances are absolute, and the currency is the user's.
        scale = float(np.abs(objective).mean()) / 1000 or 1.0
        exact = self._job.size <= _EXACT_UP_TO
        found = milp(
            objective / scale,
            integrality=np.ones(objective.size),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(matrix, floors, np.append(self._ceilings, 0 * rows)),
            options={
                "time_limit": max(seconds, 0.1),
                "mip_rel_gap": 0 if exact else _GOOD_ENOUGH / 2,
            },
        )
        bound = found.get("mip_dual_bound")
        chosen = None if found.x is None else columns[found.x[: columns.size] > 0.5]
        return chosen, -np.inf if bound is None else bound * scale


def _matrix(
    values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)
