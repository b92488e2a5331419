"""Estimate one failure mode's process, with draws that carry the parameters' uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prognostics.arrays import Floats
from prognostics.degradation._family import Coordinate, Family, Summary
from prognostics.degradation._search import Peak, maximise, normal_design, scatter
from prognostics.degradation._tracks import Draws, Steps, Tracks
from prognostics.degradation.options import EXPONENTS, ProcessOptions
from prognostics.errors import CannotFit

_BLOCK = 30_000  # array entries in one pass: small enough to stay in the processor's cache
_BENDS = [f"bend:{piece}" for piece in range(4)]  # of a spline


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The marginal likelihood of `tracks`, over coordinates that are free of units."""

    family: Family
    tracks: Tracks
    options: ProcessOptions

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        """The costly ones first."""
        axes = [*self._scale_axes, *self.family.coordinates(self.tracks, self.options)]
        return sorted(axes, key=lambda axis: not axis.costly)

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.coordinates) + self.family.profiled

    def check_size(self) -> None:
        """Refuse to fit more parameters than there are increments."""
        count = self.tracks.count
        needed = self.size if count > 1 else 2
        if count < needed:
            raise CannotFit(
                f"{self.tracks.limit.signal} has {count} of the {needed} increments that these "
                "options need; add readings or fit a simpler model"
            )

    def __call__(self, points: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                _, heights = self.family.estimate(self._summaries(points), self._named(points))
        except FloatingPointError:
            return np.full(len(points), -np.inf)
        return np.where(np.isfinite(heights), heights, -np.inf)[:, 0]

    def parameters(self, points: Floats, deviates: Floats | None = None) -> Draws:
        """The parameters at `points` (rows, p)."""
        point = self._named(points)
        draws, _ = self.family.estimate(self._summaries(points), point, deviates)
        rows = np.zeros((len(points), 1))
        return {name: value + rows for name, value in (draws | self._scales(point)).items()}

    def peak(self, start: dict[str, float] | None = None, tolerance: float = 1e-4) -> Peak:
        """The maximum, sought from `start` for the coordinates that it names."""
        first = np.array([(start or {}).get(axis.name, axis.start) for axis in self.coordinates])
        found = maximise(self, first, *self._box, tolerance)
        if not np.isfinite(found.height):
            raise CannotFit(
                f"the likelihood of {self.tracks.limit.signal} cannot be computed with these "
                "options; check the readings for extreme values, or fit a simpler model"
            )
        return found

    def draws(self, peak: Peak) -> Draws:
        """The estimate, then draws from its uncertainty: the fewer units, the more draws."""
        lives, size = self.tracks.moving, peak.point.size
        rows = max(32 if lives < 10 else 16 if lives < 40 else 8, 2 * self.size)
        deviates = normal_design(rows, self.size)
        points = np.clip(scatter(self, peak, deviates[:, :size]), *self._box)
        best = self.parameters(peak.point[None])
        others = self.parameters(points, deviates[:, size:])
        return {name: np.vstack([best[name], others[name]]) for name in best}

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        axes = self.coordinates
        return np.array([axis.low for axis in axes]), np.array([axis.high for axis in axes])

    @cached_property
    def _scale_axes(self) -> list[Coordinate]:
        options = self.options
        axes = [Coordinate(stress.key, 0.0, -25.0, 25.0) for stress in self.tracks.stresses]
        if options.time_scale == "power" and options.exponent is None:
            axes.append(Coordinate("exponent", 0.0, *np.log(EXPONENTS)))
        if options.transform == "spline":
            axes += [Coordinate(name, 0.0, -8.0, 8.0) for name in _BENDS]
        elif options.transform != "none":
            axes.append(Coordinate("bend", 0.0, -15.0, 15.0))
        return axes

    @cached_property
    def _ranges(self) -> dict[str, float]:
        """What a unit move of a scale's coordinate is spread over."""
        tracks = self.tracks
        spans = np.ptp(tracks.excess, axis=0) if tracks.stresses else []
        ranges = {s.key: float(span) or 1.0 for s, span in zip(tracks.stresses, spans, strict=True)}
        if self.options.transform in ("box_cox", "exponential"):
            levels = np.append(tracks.levels, tracks.limit.level)
            logged = self.options.transform == "box_cox"
            ranges["bend"] = float(np.ptp(np.log(np.abs(levels)) if logged else levels))
        return ranges

    @cached_property
    def _knots(self) -> Floats:
        """(1, knots) over the levels short of the limit, and closer where readings are many."""
        limit, levels = self.tracks.limit, self.tracks.levels
        working = levels[limit.sign * levels <= limit.sign * limit.level]
        levels = working if np.unique(working).size > 1 else levels
        shares = np.linspace(0, 1, len(_BENDS) + 1)
        return (np.quantile(levels, shares) + levels.min() + shares * np.ptp(levels))[None] / 2

    def _named(self, points: Floats) -> Draws:
        return {axis.name: points[:, i : i + 1] for i, axis in enumerate(self.coordinates)}

    def _scales(self, point: Draws) -> Draws:
        """The parameters of the time scale, the stress and the transform."""
        scales = {name: point[name] / span for name, span in self._ranges.items()}
        if self.options.transform == "box_cox":
            scales["box_cox"] = 1 + scales.pop("bend")
        elif self.options.transform == "exponential":
            scales["curvature"] = scales.pop("bend")
        elif self.options.transform == "spline":
            logs = np.cumsum(np.hstack([0 * point[_BENDS[0]], *(point[k] for k in _BENDS)]), axis=1)
            scales["spline_levels"] = self._knots
            scales["spline_log_slopes"] = logs - logs[:, [-1 if self.tracks.limit.rising else 0]]
        if self.options.exponent is not None:
            scales["exponent"] = np.array([[self.options.exponent]])
        elif "exponent" in point:
            scales["exponent"] = np.exp(point["exponent"]).clip(*EXPONENTS)
        return scales

    @cached_property
    def _row_size(self) -> int:
        """How many entries a point's summary works through."""
        if self._scale_axes or not self.family.monotone:
            return self.tracks.ages.size
        return self._only_steps.distinct_aged[0].size + self.tracks.ties.size

    @cached_property
    def _only_steps(self) -> Steps:
        return self.tracks.steps(self._scales({}))

    @cached_property
    def _only_summary(self) -> Summary:
        return self.family.summarise(self._only_steps, {}, self.options)

    def _summaries(self, points: Floats) -> Summary:
        """The summary at each of `points`, made once for those that share their costly part."""
        costly = sum(axis.costly for axis in self.coordinates)
        if not costly:
            return self._only_summary
        seen: dict[bytes, int] = {}
        same = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in points[:, :costly]])
        distinct = np.empty((len(seen), points.shape[1]))
        distinct[same] = points
        block = max(_BLOCK // self._row_size, 1)
        parts = [self._summary(distinct[i : i + block]) for i in range(0, len(seen), block)]
        return {name: np.concatenate([part[name] for part in parts])[same] for name in parts[0]}

    def _summary(self, points: Floats) -> Summary:
        point = self._named(points)
        steps = self.tracks.steps(self._scales(point)) if self._scale_axes else self._only_steps
        summary = self.family.summarise(steps, point, self.options)
        rows = len(points)
        return {k: v if len(v) == rows else v.repeat(rows, axis=0) for k, v in summary.items()}
