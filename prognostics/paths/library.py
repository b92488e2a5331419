"""A fleet's past wear paths, and how well each explains a running unit on another clock.

The unit is taken to be some past unit j, run c times as slowly: x(t) = x_j(t / c) + r(t). The
residual r is an offset, plus a random walk back from today, plus noise. Its size is unknown, and
integrating that out weighs each (j, c) by (r' K^-1 r)^(-nu / 2), times a prior on ln c. The few
degrees of freedom nu allow for readings that are far from independent. Each (j, c) then gives a
remaining life: the time that its path takes to the limit from the unit's own level.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.errors import CannotFit
from prognostics.history import History, Life, Limit
from prognostics.paths.tracks import Track

FEWEST_READINGS = 3
"""Of a life, for its path to have a shape."""

_STEPS = 64
_SHARES = np.linspace(0, 1, _STEPS + 1)  # of a life, at which its path is kept
_PHASES = np.concatenate(
    [np.geomspace(0.003, 0.2, 28, endpoint=False), np.linspace(0.2, 0.995, 60)]
)
_SLOWEST = 8.0  # times the longest life, or a part of the shortest: clocks beyond are not tried
_MOST_PATHS = 80  # a forecast's cost grows with them, and its accuracy no longer does
_POINTS = 12  # in which a running unit's readings are compared
_FREEDOM = 4
_OFFSET, _NOISE = 3.0, 0.2  # variances, against that of the walk over the whole past
_CLOSE_ENOUGH = 0.005  # of the way to the limit: a closer fit is no better
_CLOCK_SPREAD = 0.7  # of the spread of log lives, which the paths themselves already show
_USUAL_SPREAD = 0.3  # of log lives; it counts as one more life, since a few may happen to agree
_FINAL_STEPS = 6  # whose slope carries a path on past its end
_LEAST_SLOPE = 0.3  # of the way to the limit a life, so that no path goes on for ever
_LEAST_LEFT = 0.15  # of what the clock alone leaves: a unit ahead of its path is still running
_NEGLIGIBLE = 1e-4  # of the greatest weight


@dataclass(frozen=True, eq=False)
class Matches:
    """Past `paths`, the share of its life at which the unit is on each, and what each leaves."""

    paths: Ints
    phases: Floats
    weights: Floats
    left: Floats

    @property
    def median(self) -> int:
        order = np.argsort(self.left, kind="stable")
        return int(order[np.searchsorted(np.cumsum(self.weights[order]), 0.5)])


@dataclass(frozen=True, eq=False)
class Library:
    """Whole paths to one limit.

    Attributes
    ----------
    paths : (paths, 65) the smoothed wear at even shares of each life.
    lives : the length of each.
    way : from a new unit's usual level to the limit.
    whole : how many were followed to the limit. The others are carried on by analogy with those.
    """

    limit: Limit
    paths: Floats
    lives: Floats
    way: float
    whole: int

    @classmethod
    def of(cls, history: History, limit: Limit) -> tuple[Self, list[Life]]:
        """The library, and the life behind each of its paths."""
        lives = _sample(usable(history, limit), limit)
        if not lives:
            raise CannotFit(
                f"no life without a repair has {FEWEST_READINGS} readings of {limit.signal} that "
                "begin short of its limit"
            )
        tracks = [Track.of(life, limit) for life in lives]
        ends = [life.crossing(limit) for life in lives]
        smooth = [
            (track if end is None else track.until(end)).smoothed()
            for track, end in zip(tracks, ends, strict=True)
        ]
        way = -float(np.median([track.wear[0] for track in tracks]))
        whole = sum(end is not None for end in ends)
        if not whole:
            lead = int(np.argmax([track.wear[-1] for track in smooth]))
            smooth[lead] = _straight_on(smooth[lead], limit)
            ends[lead] = float(smooth[lead].ages[-1])
        known = {
            i: (np.interp(_SHARES * end, smooth[i].ages, smooth[i].wear), end)
            for i, end in enumerate(ends)
            if end is not None
        }

        # Leaving the unfinished lives out would leave out the slow ones.
        paths, lengths = zip(*known.values(), strict=True)
        seen = cls(limit, np.array(paths), np.array(lengths), way, whole)
        rows = [known.get(i) or seen._carried_on(tracks[i], smooth[i]) for i in range(len(lives))]
        paths, lengths = zip(*rows, strict=True)
        return replace(seen, paths=np.array(paths), lives=np.array(lengths)), lives

    @cached_property
    def spread(self) -> float:
        """The standard deviation of log life."""
        squares = self.lives.size * np.log(self.lives).var()
        return float(np.sqrt((squares + _USUAL_SPREAD**2) / self.lives.size))

    def match(self, track: Track, expected: Floats | float = 0.0) -> Matches:
        """`expected` is ln c for each path, by what else is known of the two units."""
        short = track.summed_up(_POINTS)
        now = max(float(track.ages[-1]), 1e-4 * float(self.lives.min()))
        tried = self._phases(now)
        past = np.clip(short.ages / now, 0, 1)
        place = tried[:, None] * past * _STEPS
        step = place.astype(np.int64)
        before, after = self.paths[:, step], self.paths[:, step + 1]
        residuals = short.wear - before - (place - step) * (after - before)
        noise = _NOISE * short.counts.mean() / short.counts
        covariance = _OFFSET + np.minimum(1 - past, 1 - past[:, None]) + np.diag(noise)
        solved = residuals @ np.linalg.inv(covariance)
        misfit = (solved * residuals).mean(axis=-1) + (_CLOSE_ENOUGH * self.way) ** 2
        clocks = np.log(now / tried / self.lives[:, None]) - np.reshape(expected, (-1, 1))
        # Student's t with 4 degrees of freedom: a unit may be far slower than any before it.
        prior = -2.5 * np.log1p((clocks / (_CLOCK_SPREAD * self.spread)) ** 2 / 4)
        prior += np.log(np.gradient(np.log(tried)))
        logs = prior - min(_FREEDOM, past.size) / 2 * np.log(misfit)
        weights = np.exp(logs - logs.max())
        paths, at = np.nonzero(weights > _NEGLIGIBLE)
        ahead = (residuals[..., -1] - noise[-1] * solved[..., -1])[paths, at]
        phases, weights = tried[at], weights[paths, at]
        share_left = np.maximum(self._reached(paths, ahead) - phases, _LEAST_LEFT * (1 - phases))
        return Matches(paths, phases, weights / weights.sum(), share_left * now / phases)

    def _phases(self, age: float) -> Floats:
        """The shares of its life at which a unit of this age may be."""
        least, most = age / (_SLOWEST * self.lives.max()), age * _SLOWEST / self.lives.min()
        if least >= _PHASES[0]:
            return _PHASES
        return np.geomspace(least, min(most, _PHASES[-1]), _PHASES.size)

    @cached_property
    def _rising(self) -> Floats:
        """The paths without their excursions, so that each level is passed once: the last time."""
        lowest_later = np.minimum.accumulate(self.paths[:, ::-1], axis=1)[:, ::-1]
        return lowest_later + 1e-9 * self.way * _SHARES

    def _reached(self, paths: Ints, ahead: Floats) -> Floats:
        """The share of its life at which each path ends, for a unit that is `ahead` of it."""
        rising, rows = self._rising[paths], np.arange(paths.size)
        level = rising[:, -1] - ahead
        step = np.clip((rising < level[:, None]).sum(axis=1) - 1, 0, _STEPS - 1)
        low, high = rising[rows, step], rising[rows, step + 1]
        inside = (step + np.clip((level - low) / (high - low), 0, 1)) / _STEPS
        slope = (rising[:, -1] - rising[:, -1 - _FINAL_STEPS]) / _SHARES[_FINAL_STEPS]
        return np.where(ahead < 0, 1 - ahead / np.maximum(slope, _LEAST_SLOPE * self.way), inside)

    def _carried_on(self, track: Track, smooth: Track) -> tuple[Floats, float]:
        """An unfinished life's path and length, by the median of its analogues."""
        found = self.match(track)
        middle, now, level = found.median, track.ages[-1], smooth.wear[-1]
        path, phase, left = (
            self.paths[found.paths[middle]],
            found.phases[middle],
            found.left[middle],
        )
        ages = _SHARES * (now + left)
        theirs = np.interp(phase + (ages - now) / left * (1 - phase), _SHARES, path)
        start = np.interp(phase, _SHARES, path)
        done = (theirs - start) / max(path[-1] - start, _CLOSE_ENOUGH * self.way)
        future = level + np.clip(done, 0, 1) * (path[-1] - level)
        past = np.interp(ages, smooth.ages, smooth.wear)
        return np.where(ages <= now, past, future), float(now + left)


def usable(history: History, limit: Limit) -> list[Life]:
    """The lives that show a path toward `limit`, in a fixed order."""
    lives = []
    for life in sorted(history.lives, key=lambda life: (life.unit, life.duration)):
        track = Track.of(life, limit)
        shaped = track.ages.size >= FEWEST_READINGS and track.ages[1] > 0 > track.wear[:2].max()
        if shaped and not life.repairs:
            lives.append(life)
    return lives


def _sample(lives: list[Life], limit: Limit) -> list[Life]:
    """Evenly over the lengths of the lives, but with enough that reached the limit."""
    if len(lives) <= _MOST_PATHS:
        return lives
    groups = [[life for life in lives if (life.crossing(limit) is None) == on] for on in (0, 1)]
    ended = max(round(_MOST_PATHS * len(groups[0]) / len(lives)), min(len(groups[0]), 10))
    chosen = []
    for group, count in zip(groups, (ended, _MOST_PATHS - ended), strict=True):
        group.sort(key=lambda life: life.duration)
        chosen += [group[int((i + 0.5) * len(group) / count)] for i in range(count)]
    return chosen


def _straight_on(track: Track, limit: Limit) -> Track:
    """`track` with a last point where the slope of its later half takes it to the limit."""
    half = (track.ages.size - 1) // 2
    slope = np.polyfit(track.ages[half:], track.wear[half:], 1)[0]
    if not slope > 1e-9 * abs(track.wear[0]) / track.ages[-1]:
        raise CannotFit(f"no life has reached the limit of {limit.signal}, or is heading for it")
    end = track.ages[-1] + max(-track.wear[-1] / slope, 1e-9 * track.ages[-1])
    return replace(track, ages=np.append(track.ages, end), wear=np.append(track.wear, 0.0))
