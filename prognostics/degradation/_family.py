"""What estimation and prediction need of a kind of process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from prognostics.arrays import Floats
from prognostics.degradation._tracks import Draws, Steps, Tracks
from prognostics.degradation.options import ProcessOptions

BAND = np.array([0.05, 0.5, 0.95])[:, None, None]

Summary = dict[str, Floats]
"""Sufficient statistics: (rows, lives), or (rows, 1) for the whole fleet."""


@dataclass(frozen=True)
class Coordinate:
    """An axis of the search. Each is free of units and of order 1.

    A `costly` one changes the summary, so that moving along it means a pass over the readings.
    """

    name: str
    start: float
    low: float
    high: float
    costly: bool = True


@dataclass(frozen=True, eq=False)
class Outlook:
    """The futures of n lives.

    Attributes
    ----------
    cdf : maps the clock time ahead (rows, n, k) to the probability of failure (draws, n, k).
    band : maps the clock time ahead (n, k) to the wear's quantiles at `BAND` (3, n, k), for the
        first draw.
    scale : (n,) a typical clock time to failure.
    state : each unit's own parameters, given its readings; (n,) for the first draw.
    """

    cdf: Callable[[Floats], Floats]
    band: Callable[[Floats], Floats]
    scale: Floats
    state: dict[str, Floats]


class Family(Protocol):
    """A kind of process. `profiled` parameters have closed forms, and no coordinate."""

    name: str
    title: str
    monotone: bool
    profiled: int
    shortlisted: int  # the most variants that `auto` backtests; 0 for all the plausible ones

    def prepare(self, tracks: Tracks, resolution: float | None) -> Tracks:
        """The readings that enter the likelihood, or `CannotFit`."""
        ...

    def coordinates(self, tracks: Tracks, options: ProcessOptions) -> list[Coordinate]: ...

    def summarise(self, steps: Steps, point: Draws, options: ProcessOptions) -> Summary:
        """Reduce the readings, at the costly coordinates of `point`."""
        ...

    def estimate(
        self, summary: Summary, point: Draws, deviates: Floats | None = None
    ) -> tuple[Draws, Floats]:
        """The parameters at `point`, and their log-likelihood (rows, 1).

        Normal `deviates` (rows, profiled) draw the profiled parameters from their posterior.
        """
        ...

    def moments(self, steps: Steps, weights: Floats, options: ProcessOptions) -> Draws:
        """Moment estimates, one for each row of `weights` (rows, n) on the increments."""
        ...

    def outlook(self, steps: Steps, draws: Draws, options: ProcessOptions) -> Outlook:
        """The lives' futures. `draws["span"]` is the wear back to the signal's other limit."""
        ...

    def residuals(
        self, steps: Steps, draws: Draws, options: ProcessOptions
    ) -> tuple[Floats, Floats]:
        """Normal scores, for one draw, of each increment (n,) and of each life's rate (lives,)."""
        ...
