"""Plans made and mended one job at a time: where the solver starts, and what tidies up after it."""

from collections.abc import Sequence

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.planning.jobs import Job, Window

SLACK = 1e-9  # hours: sums of decimal fractions are not exact
_ROUNDS = 4  # of moving each job: later ones find next to nothing


class _Board:
    """What the jobs that are placed have left of the crew and the stock, and their stops."""

    def __init__(self, jobs: Sequence[Job], window: Window) -> None:
        self._hours = np.append(window.crew_hours, np.inf)
        self._stock = {part: np.array(has, float) for part, has in window.stock.items()}
        self._stop_costs = {job.location: window.stop_costs(job.location) for job in jobs}
        self._sharing = {place: np.zeros(window.days + 1) for place in self._stop_costs}

    def place(self, job: Job, day: int, count: int = 1) -> None:
        """A `count` of -1 takes it off again."""
        self._hours[day] -= count * job.hours
        self._sharing[job.location][day] += count
        if (left := self._stock.get(job.part or "")) is not None:
            left[day:] -= count

    def prices(self, job: Job) -> Floats:
        return job.prices + self._stop_costs[job.location] * (self._sharing[job.location] == 0)

    def best_day(self, job: Job, allowed: Bools, prices: Floats) -> int:
        free = allowed & (self._hours >= job.hours - SLACK)
        if (left := self._stock.get(job.part or "")) is not None:
            free[:-1] &= np.minimum.accumulate(left[::-1])[::-1] >= 1
        return int(np.lexsort((prices, job.lateness, ~free))[0])


def one_by_one(
    jobs: Sequence[Job], window: Window, allowed: Bools, *, soonest: bool = False
) -> Ints:
    """Pinned jobs, and then the others by deadline, each on its best day of those left.

    A crew that is short cannot leave early days idle. With `soonest` each job takes its first day,
    and one that can no longer be in time goes to the back, so that it makes no other late.
    """
    board, days = _Board(jobs, window), np.zeros(len(jobs), np.int64)
    queue = sorted(range(len(jobs)), key=lambda i: (jobs[i].pinned is None, jobs[i].latest))
    for place, i in enumerate(queue):
        job = jobs[i]
        # What can wait leaves a short crew to the others.
        prices = np.append(np.zeros(window.days), -1) if soonest else board.prices(job)
        days[i] = board.best_day(job, allowed[i], prices)
        if soonest and place < len(jobs) and job.earliest <= job.latest and job.lateness[days[i]]:
            queue.append(i)
        else:
            board.place(job, days[i])
    return days


def settled(jobs: Sequence[Job], window: Window, allowed: Bools, days: Ints) -> Ints:
    """`days`, after each job has moved alone to a better day where there is one.

    So a search that stops at a small gap leaves no agreed job moved for nothing.
    """
    board, days = _Board(jobs, window), days.copy()
    for job, day in zip(jobs, days.tolist(), strict=True):
        board.place(job, day)
    for _ in range(_ROUNDS):
        before = days.copy()
        for i in np.argsort(-days, kind="stable").tolist():
            job = jobs[i]
            board.place(job, days[i], -1)
            prices = board.prices(job)
            day = board.best_day(job, allowed[i], prices)
            if (job.lateness[day], prices[day]) < (job.lateness[days[i]], prices[days[i]]):
                days[i] = day
            board.place(job, days[i])
        if (days == before).all():
            break
    return days
