"""A fleet's lives as exposure: how long each was at risk in each piece of time after a landmark."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.history import Life

_GROWTH = 0.45  # a piece's width, as a share of the time ahead at which it begins
_PIECES_OF_AGE = 24  # where installation is the only landmark
_WATCHED_SHARE = 0.98  # of the landmarks were followed no further than the last piece
_EVENTS_A_LIFE = 3  # rows kept in one piece for each failure; more would say the same again
_MOST_EVENTS = 1_500  # rows in one piece
_TRUSTS = np.linspace(0, 1, 11)
_NEIGHBOURS = 1.5  # pieces, over which the evidence on trust is pooled
_PRIOR_FAILURES = 30.0  # with fewer in a piece, its level is mostly left as it is
_QUIET_ROWS = 16_000  # rows without a failure, in all the pieces


@dataclass(frozen=True, eq=False)
class Landmarks:
    """One entry a landmark, life after life.

    Attributes
    ----------
    owner, rows : its life, and its place among that life's landmarks.
    unseen : the time from it until the life's record began, if that was later.
    left : the time from it to the failure or, where not `failed`, to the last news.
    """

    owner: Ints
    rows: Ints
    ages: Floats
    unseen: Floats
    left: Floats
    failed: Bools
    quantity: Floats

    @classmethod
    def of(cls, lives: Sequence[Life], ages: Sequence[Floats]) -> Self:
        owner = np.repeat(np.arange(len(lives)), [each.size for each in ages])
        rows, at = np.concatenate([np.arange(each.size) for each in ages]), np.concatenate(ages)
        entry, end, failed, quantity = np.array(
            [(life.entry, life.duration, life.failed, life.quantity) for life in lives], dtype=float
        )[owner].T
        unseen, left = np.maximum(entry - at, 0), end - at
        columns = owner, rows, at, unseen, left, failed > 0, quantity
        return cls(*(column[left > unseen] for column in columns))

    def edges(self, step: float) -> Floats:
        """Pieces that begin finer than `step` and widen, as far ahead as lives were watched."""
        reach = float(np.quantile(self.left, _WATCHED_SHARE))
        if not step:
            return np.linspace(0, reach, _PIECES_OF_AGE + 1)
        edges = [0.0, step / 2, step]
        while edges[-1] < reach:
            edges.append(edges[-1] + step * max(round(_GROWTH * edges[-1] / step), 1))
        kept = np.array(edges)
        return np.append(kept[kept < 0.9 * reach], reach)


@dataclass(frozen=True, eq=False)
class Exposure:
    """One entry for each of a sample of (landmark, piece): the time at risk, and how it ended."""

    marks: Ints
    pieces: Ints
    times: Floats
    events: Bools
    weights: Floats

    @classmethod
    def of(cls, marks: Landmarks, edges: Floats, rng: np.random.Generator) -> Self:
        """Each piece weighs as much as its failures, however many landmarks saw each of them.

        Otherwise the wide pieces far ahead would drown the next days. Rows without a failure are
        sampled and weighted back, and those shortly before one are sampled most.
        """
        parts, quiet = [], _QUIET_ROWS / (edges.size - 1)
        for piece, (start, end) in enumerate(zip(edges, edges[1:] * (1 + 1e-9), strict=False)):
            at = np.flatnonzero(
                (marks.left > start * (1 + 1e-9)) & (marks.unseen < edges[piece + 1])
            )
            left, failed, quantity = marks.left[at], marks.failed[at], marks.quantity[at]
            events = failed & (left <= end)
            failures = np.unique(marks.owner[at[events]]).size
            each = events.sum() / failures if failures else _landmarks_within(marks, end - start)
            kept = min(_EVENTS_A_LIFE * failures, _MOST_EVENTS) / max(events.sum(), 1)
            near = kept * failed * np.minimum(end / left, 1) ** 2
            chances = np.where(events, kept, near + quiet * quantity / max(quantity.sum(), 1))
            chances = np.minimum(chances, 1)
            # Evenly spaced draws, so that every life has its share.
            taken = (
                np.diff(
                    np.floor(np.cumsum(chances) + (phase := rng.random())), prepend=np.floor(phase)
                )
                > 0
            )
            times = np.minimum(left, end) - np.maximum(marks.unseen[at], start)
            columns = at, np.full(at.size, piece), times, events, quantity / chances / each
            parts.append([column[taken] for column in columns])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def corrected(self, expected: Floats, unseen: Floats, pieces: int) -> tuple[Floats, Floats]:
        """For each piece, the a and b for which `expected` exp(a + b `unseen`) is likeliest.

        Trees grow for as long as the next days gain, by when they have learnt noise about the far
        ones. `unseen` is what they say of units that they did not see.
        """
        apart = np.subtract.outer(np.arange(pieces), np.arange(pieces))
        near = np.exp(-((apart / _NEIGHBOURS) ** 2) / 2)

        def total(values: Floats) -> Floats:
            return np.bincount(self.pieces, self.weights * values, pieces).astype(np.float64)

        seen = total(self.events.astype(np.float64))
        forecast = np.array([total(expected * np.exp(trust * unseen)) for trust in _TRUSTS])
        levels = np.log((seen + _PRIOR_FAILURES) / (forecast + _PRIOR_FAILURES))
        likelihoods = (
            np.outer(_TRUSTS, total(self.events * unseen))
            + seen * levels
            - forecast * np.exp(levels)
        )
        best = (likelihoods @ near + 1e-6 * _TRUSTS[:, None]).argmax(axis=0)
        return levels[best, np.arange(pieces)], _TRUSTS[best]


def _landmarks_within(marks: Landmarks, width: float) -> float:
    """How many landmarks of one life usually fall in a time of `width`."""
    gaps = np.diff(marks.ages)[np.diff(marks.owner) == 0]
    return max(width / float(np.median(gaps)), 1) if gaps.size else 1.0
