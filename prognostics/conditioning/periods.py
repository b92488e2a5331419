"""Dense readings as one point a period. No reading is skipped, so no cycle is aliased.

A signal with a limit is given by its crest, the nearest that it came to the limit once gauge noise
is taken out, since that is what reaches the limit first. Grades are given by the last, and any
other signal by its mean, which keeps the rate of a rare count. A point stands at the time of its
last reading, and so tells nothing of later ones.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.conditioning.rules import past
from prognostics.conditioning.series import Readings, Series, median, usual_step
from prognostics.history import Life, Signal, limits_of

_RATIO = 8  # from one length of period to the next
_NOISE_FLOOR = 3.0  # standard deviations: a weaker wave within a period is taken for noise
_THIRD_DIFFERENCE = 0.6745 * math.sqrt(20)  # its median size, for white noise of size 1
_ROUNDING = 1e-6  # of a period: a time just short of an edge was meant to be on it
_HARMONICS = (1, 2, 3)  # of a cycle; the third of a day is a shift
_FEWEST_CYCLES = _FEWEST_A_CYCLE = 4
_FALSE_CYCLE = 1e-5  # the chance that noise passes for one harmonic
_SLIGHTEST_CYCLE = 0.01  # of the signal's range


def lengths_above(length: float, day: float | None) -> Iterator[float]:
    """The lengths that a period may have: ..., 3 hours, a day, a week, 8 weeks, ...

    Each is a whole number of the one before, so summaries can be summarised.
    """
    unit = day or 1.0
    power = math.floor(math.log(length / unit, _RATIO))
    while True:
        step = unit * float(_RATIO) ** power * (7 / _RATIO if day and power > 0 else 1)
        if step > length * (1 + _ROUNDING):
            yield step
        power += 1


def starts_of(times: Floats, origin: float, length: float) -> Ints:
    """The first of `times` in each period that has one."""
    numbers = np.floor((times - origin) / length + _ROUNDING)
    return np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1]))


def summary(series: Series, starts: Ints, ends: Ints, signal: Signal | None) -> Series:
    """A point for the readings from each of `starts` up to its end."""
    x = series.values
    if signal and signal.grades:
        values = x[ends - 1]
    elif signal and (signal.fail_above, signal.fail_below) != (None, None):
        values = _crests(x, starts, ends, signal)
    else:
        # Taken about one of its values, a constant's mean is exactly that constant.
        edges = np.column_stack([starts, ends]).ravel()
        values = x[0] + np.add.reduceat(np.append(x - x[0], 0), edges)[::2] / (ends - starts)
    return Series(series.times[ends - 1], values)


def by_period(series: Series, origin: float, length: float, signal: Signal | None) -> Series:
    """A point a period. The last covers a whole period too, back from the latest reading."""
    if len(series) < 2 or (starts := starts_of(series.times, origin, length)).size == len(series):
        return series
    ends, times = np.append(starts[1:], len(series)), series.times
    usual = int(median((ends - starts)[:-1].astype(np.float64)))
    if usual > 2:
        window = int(times.searchsorted(times[-1] - length * (1 - _ROUNDING), "right"))
        starts[-1] = max(min(window, starts[-1], len(series) - usual), 0)
        if times[-1] - times[ends[-2] - 1] < length / 2:  # the two would be almost the same
            starts, ends = np.delete(starts, -2), np.delete(ends, -2)
    return summary(series, starts, ends, signal)


def _crests(x: Floats, starts: Ints, ends: Ints, signal: Signal) -> Floats:
    """Denoised by thresholding in a cosine basis (Donoho and Johnstone, 1994).

    Noise alone then gives the period's mean, a cycle its peak, and clean wear its last reading.
    """
    from scipy.fft import dct, idct

    noise = median(np.abs(np.diff(x, 3))) / _THIRD_DIFFERENCE
    above = math.inf if signal.fail_above is None else signal.fail_above
    below = -math.inf if signal.fail_below is None else signal.fail_below
    crests, counts = np.empty(starts.size), ends - starts
    for count in np.unique(counts).tolist():
        raw = level = x[starts[counts == count, None] + np.arange(count)]
        if noise and count > 1:
            waves = dct(raw, norm="ortho")
            floor = noise * max(_NOISE_FLOOR, math.sqrt(2 * math.log(count)) + 0.5)
            waves[:, 1:] *= np.abs(waves[:, 1:]) > floor
            level = idct(waves, norm="ortho")
        high = np.minimum(level.max(axis=1), raw.max(axis=1))
        low = np.maximum(level.min(axis=1), raw.min(axis=1))
        crests[counts == count] = np.where(above - high <= low - below, high, low)
    return crests


def has_cycle(series: Series, length: float) -> bool:
    """Whether a wave of this `length` comes back in step, cycle after cycle.

    Each cycle gives one amplitude and phase of each harmonic, and their mean is tested against
    their scatter, so that wear that merely wanders does not pass.
    """
    times, x = series.times - series.times[0], series.values
    if times[-1] < _FEWEST_CYCLES * length or usual_step(times) * _FEWEST_A_CYCLE > length * 1.01:
        return False
    level = x - (x[-1] - x[0]) * times / times[-1]
    edges = (times + length * (side - _ROUNDING) for side in (-0.5, 0.5))
    first, last = map(times.searchsorted, edges)
    sums = np.append(0, np.cumsum(level - level[0]))
    inner = (times >= length / 2) & (times <= times[-1] - length / 2)
    rest = (level - level[0] - (sums[last] - sums[first]) / (last - first))[inner]
    if rest.size < _FEWEST_CYCLES * _FEWEST_A_CYCLE:
        return False
    starts = starts_of(times[inner], length / 2, length)
    counts = np.diff(starts, append=rest.size)
    whole = counts >= max(np.median(counts) * 0.75, _FEWEST_A_CYCLE - 1)
    if (others := int(whole.sum()) - 1) < _FEWEST_CYCLES - 2:
        return False
    rest -= np.repeat(np.add.reduceat(rest, starts) / counts, counts)
    turn = np.exp(2j * np.pi * times[inner] / length)
    needed = _FALSE_CYCLE ** (-1 / others) - 1  # from the tail of F(2, 2 others)
    for harmonic in _HARMONICS:
        waves = (2 * np.add.reduceat(rest * turn**harmonic, starts) / counts)[whole]
        size = abs(waves.mean())
        if size**2 > needed * waves.var() and size > _SLIGHTEST_CYCLE * np.ptp(x):
            return True
    return False


def aligned(
    times: Floats, points: Mapping[str, Series], length: float, signals: Mapping[str, Signal]
) -> Readings:
    """Summaries as rows, from the first of `times`, with one at the last of them in each period.

    Only a signal with a limit keeps times of its own, since its rate of wear is read from them.
    """
    ends = np.append(times[starts_of(times, times[0], length)[1:] - 1], times[-1])
    limited = {limit.signal for limit in limits_of(signals)}
    placed = {
        name: own if name in limited else Series(ends[ends.searchsorted(own.times)], own.values)
        for name, own in points.items()
    }
    rows = np.concatenate([times[:1], times[-1:], *(own.times for own in placed.values())])
    return Readings(np.unique(rows), placed)


def coarsened(life: Life, length: float | None, signals: Mapping[str, Signal]) -> Life:
    """`life` with no more than about a point in each `length` of age, if it has many more."""
    if not length or life.ages.size < 2 or usual_step(life.ages) > length / 2:
        return life
    parts, rest = [], Readings.of(life.ages, life.signals)
    for end in (*life.repairs, math.inf):
        part, rest = rest.split(end)
        if not part.times.size:
            continue
        points = {}
        for name, series in part.signals.items():
            points[name] = by_period(series, part.times[0], length, signals.get(name))
            limits = limits_of({name: signals[name]}) if name in signals else ()
            for at in np.flatnonzero(past(series.values, limits))[:1]:
                points[name] = points[name].with_point(series.times[at], series.values[at])
        parts.append(aligned(part.times, points, length, signals))
    whole = Readings.joined(parts)
    return replace(life, ages=whole.times, signals=whole.columns())
