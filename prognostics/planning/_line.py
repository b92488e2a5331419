"""A system that runs a plan over and over, many times at once. Arrays are (runs, components)."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.errors import CannotFit
from prognostics.planning.parts import when_new
from prognostics.systems.masses import Measure, in_series, measured
from prognostics.systems.plan import Plan
from prognostics.systems.prognoses import Prognosis
from prognostics.systems.structure import System

_MOST_NODES = 5_000  # each is one array operation for each task
_WIDE = np.append(0.0, np.geomspace(1e-9, 1e15, 961))
_KNOTS = 2_000  # over a life: straight lines between them err by under a thousandth


class PartLife:
    """The life of a new part, from its prognoses, given that it works at first."""

    def __init__(self, prognoses: Sequence[Prognosis], measure: Measure) -> None:
        def cdf(usage: Floats) -> Floats:
            masses = reduce(in_series, (when_new(each).masses(usage) for each in prognoses))
            return np.maximum.accumulate(measured(masses, measure))

        wide = cdf(_WIDE)
        self.at_start = float(wide[0])
        last = _WIDE[np.argmax(wide >= wide[-1] - 1e-3 * (wide[-1] - wide[0]))]
        self.ages = np.union1d(_WIDE, np.linspace(0, last, _KNOTS))
        self.failed = (cdf(self.ages) - self.at_start) / max(1 - self.at_start, 1e-300)

    def cdf(self, age: Floats) -> Floats:
        return np.asarray(np.interp(age, self.ages, self.failed))

    def quantile(self, level: Floats) -> Floats:
        after = np.clip(np.searchsorted(self.failed, level), 1, self.ages.size - 1)
        low, high = self.failed[after - 1], self.failed[after]
        share = (level - low) / np.maximum(high - low, 1e-300)
        ages = self.ages[after - 1] + np.minimum(share, 1) * np.diff(self.ages)[after - 1]
        return np.where(level > self.failed[-1], np.inf, ages)


class Draws:
    """Each run's successive lives of each component, the same for whoever asks."""

    def __init__(self, lives: Sequence[PartLife], runs: int, seed: Sequence[int]) -> None:
        self.runs, self._lives, self._rng = runs, lives, np.random.default_rng(seed)
        self._drawn = np.empty((0, runs, len(lives)))

    def lives(self, number: Ints) -> Floats:
        while number.max() >= len(self._drawn):
            shape = (max(len(self._drawn), 16), self.runs)
            more = [life.quantile(self._rng.random(shape)) for life in self._lives]
            self._drawn = np.concatenate([self._drawn, np.stack(more, axis=-1)])
        return np.take_along_axis(self._drawn, number[None], axis=0)[0]


class Line:
    """`use` is each component's wear in each task, (tasks, components)."""

    def __init__(self, system: System, plan: Plan, measure: Measure) -> None:
        from prognostics.systems import _diagram  # it loads oxidd

        self.use = np.diff(plan.usage(system)[0], axis=0, prepend=0.0)
        self.durations = np.array([task.duration for task in plan.tasks])
        self.lives = [PartLife(part.prognoses, measure) for part in system.components.values()]
        graph = system.graph.with_series(plan.needs(system))
        tops = [*system.graph.tops, *range(len(graph))]
        diagram = _diagram.build(graph, tops, _MOST_NODES, lambda: None)
        if diagram is None:
            raise CannotFit("this system is too large to simulate; study a part of it")
        self._roots = diagram.down[len(system.graph) :].tolist()
        nodes = [(int(diagram.order[v]), *rest) for v, *rest in diagram.nodes[2:].tolist()]
        self._nodes = [_below(root, nodes) for root in self._roots]
        self.work = len(self.lives) + max(map(len, self._nodes))

    def risk(self, task: int, failing: Floats | Bools) -> Floats:
        """That what `task` needs is down. The last axis holds each component's chance."""
        chance = {0: np.zeros(failing.shape[:-1]), 1: np.ones(failing.shape[:-1])}
        for node, component, high, low in self._nodes[task]:
            chance[node] = chance[low] + failing[..., component] * (chance[high] - chance[low])
        return chance[self._roots[task]]

    def failing(self, task: int, ages: Floats) -> Floats:
        """Each component's chance of failing during `task`, if it works at these `ages`."""
        spans = np.stack([ages, ages + self.use[task]])
        before, after = np.stack([life.cdf(spans[..., c]) for c, life in enumerate(self.lives)], -1)
        return np.where(before < 1, (after - before) / np.maximum(1 - before, 1e-300), 1.0)

    def share_done(self, task: int, left: Floats) -> Floats:
        """How far through `task` each run gets, with these lives `left`; `inf` if to its end."""
        with np.errstate(divide="ignore", invalid="ignore"):
            fails_at = np.where(left <= 0, 0.0, left / self.use[task])
        done = np.full(len(left), np.inf)
        if (rows := np.flatnonzero(self.risk(task, fails_at <= 1))).size:
            moments = fails_at[rows]
            down = self.risk(task, moments[:, None, :] <= moments[:, :, None]) > 0
            done[rows] = np.where(down, moments, np.inf).min(axis=1)
        return done


Renewing = Callable[[int, Floats, Bools], Bools]
"""A policy: from the next task, the ages and which parts have failed, to those to renew first."""


def _below(root: int, nodes: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """The numbered nodes that `root` rests on, children first. `nodes` begins at number 2."""
    reached = {root}
    for node in range(root, 1, -1):
        if node in reached:
            reached.update(nodes[node - 2][1:])
    return [(node, *nodes[node - 2]) for node in sorted(reached - {0, 1})]
