"""First guesses of the training runs' states, from a smooth curve through each run's indicator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from prognostics.arrays import Bools, Floats, Ints
from prognostics.markov.options import MarkovOptions
from prognostics.markov.reader import Reader, state_count
from prognostics.markov.tracks import Track

_ENVELOPE_STEPS = 11  # the window over which an envelope takes its extreme


@dataclass(frozen=True, eq=False)
class Labelling:
    """A step's state is the number of `thresholds` that its run's falling curve has passed."""

    tracks: Sequence[Track]
    curves: Sequence[Floats]
    thresholds: Floats
    monotone: bool
    sign: float = 1.0

    @classmethod
    def of(cls, reader: Reader, tracks: Sequence[Track], options: MarkovOptions) -> Self:
        states = state_count(reader, options)
        if reader.graded:
            # Grades rise, so their negatives are labelled. States are spread evenly over them.
            grades = np.arange(-reader.symbols, 0.0)
            curves = [_steadied(-track.values[:, 0], grades, options.monotone) for track in tracks]
            cuts = 1 + (reader.symbols - 1) * (np.arange(states - 2) + 0.5) / max(states - 2, 1)
            return cls(tracks, curves, -cuts * options.threshold_scale, options.monotone, -1.0)
        levels = np.unique(np.concatenate([track.values[track.read, 0] for track in tracks]))
        if levels.size < states:
            # A polynomial would invent states between the few levels that there are.
            curves = [_steadied(track.values[:, 0], levels, options.monotone) for track in tracks]
        else:
            curves = [polynomial(track.values[:, 0], options.degree) for track in tracks]
        reference = float(np.percentile([curve.max() for curve in curves], 95))
        thresholds = np.array(options.thresholds or reference * threshold_shares(states))
        return cls(tracks, curves, thresholds * options.threshold_scale, options.monotone)

    @property
    def states(self) -> int:
        return len(self.thresholds) + 2

    def labels(self) -> list[Ints]:
        """Each run's states. One that no run is seen to leave is merged into a neighbour."""
        runs = []
        for track, curve in zip(self.tracks, self.curves, strict=True):
            run = (curve[:, None] < self.thresholds).sum(axis=1)
            run = np.maximum.accumulate(run) if self.monotone else run
            run[-1] = self.states - 1 if track.failed else run[-1]
            runs.append(run)
        left = np.unique(np.concatenate([run[:-1][np.diff(run) != 0] for run in runs]))
        nearest = left[
            np.maximum(np.searchsorted(left, np.arange(self.states - 1), "right") - 1, 0)
        ]
        return [np.append(nearest, self.states - 1)[run] for run in runs]

    def envelope(self, side: Literal[-1, 1], degree: int | None) -> Self:
        """The curves moved to the upper or lower edge of the noise about them.

        The edge is the largest residual on that side within 11 steps, clipped at its own 95th
        percentile. With `degree`, a polynomial is fitted through it again.
        """
        curves = []
        for track, curve in zip(self.tracks, self.curves, strict=True):
            beyond = np.fmax(side * (self.sign * track.values[:, 0] - curve), 0)
            reach = sliding_window_view(np.pad(beyond, _ENVELOPE_STEPS // 2), _ENVELOPE_STEPS).max(
                axis=1
            )
            moved = curve + side * np.minimum(reach, np.percentile(reach, 95))
            curves.append(moved if degree is None else polynomial(moved, degree))
        return replace(self, curves=curves)


def threshold_shares(states: int) -> Floats:
    """h_j / P_ref = ln(1 + (e - 1)(N - 1 - j) / N), for j = 1 .. N - 2."""
    return np.log1p((np.e - 1) * np.arange(states - 2, 0, -1) / states)


def polynomial(values: Floats, degree: int) -> Floats:
    """The least-squares polynomial at every step, held level outside the steps that were read."""
    steps = np.flatnonzero(~np.isnan(values))
    places = np.interp(np.arange(len(values)), steps[[0, -1]], [-1, 1])
    # Through few points a cubic would follow the noise.
    powers = np.vander(places, min(degree, max((steps.size - 1) // 2, 1), steps.size - 1) + 1)
    return np.asarray(powers @ np.linalg.lstsq(powers[steps], values[steps])[0])


def stays(runs: Sequence[Ints], states: int) -> tuple[Floats, Bools]:
    """(runs, working states): the steps spent in each, and whether the run was seen to leave it."""
    steps = np.array([np.bincount(run, minlength=states)[:-1] for run in runs], dtype=np.float64)
    ends = np.array([run[-1] for run in runs])
    return steps, (steps > 0) & (np.arange(states - 1) != ends[:, None])


def stay_deviations(runs: Sequence[Ints], states: int) -> Floats:
    """From each state, the standard deviation of the life left, if stays were independent."""
    steps, whole = stays(runs, states)
    variances = [
        x[seen].var(ddof=1) if seen.sum() > 1 else x[seen].sum() ** 2
        for x, seen in zip(steps.T, whole.T, strict=True)
    ]
    return np.sqrt(np.cumsum([0.0, *variances[::-1]]))[::-1]


def _steadied(values: Floats, levels: Floats, monotone: bool) -> Floats:
    """The nearest of the rising `levels` at every step; if `monotone`, such as never rise."""
    from scipy.optimize import isotonic_regression

    steps = np.flatnonzero(~np.isnan(values))
    read = isotonic_regression(values[steps], increasing=False).x if monotone else values[steps]
    bridged = np.interp(np.arange(len(values)), steps, read)
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, bridged)]
