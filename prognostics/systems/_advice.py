"""Which component to maintain first, and which to maintain so that a plan can run."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from prognostics.arrays import Floats
from prognostics.systems._logic import Evaluation, Evaluator
from prognostics.systems.graph import Graph
from prognostics.systems.masses import (
    COMPONENT,
    REDUNDANCY,
    Measure,
    component_masses,
    measured,
)

_RELATIVE_TIE = 1e-9  # scores this close differ by rounding alone


class Ranker(Evaluator, Protocol):
    """An evaluator that also knows what each renewal would gain."""

    max_renewals: int

    def gains(
        self, own: Floats, entity: int, *, degraded: bool = False
    ) -> tuple[Floats, Floats | None]: ...


class Step(NamedTuple):
    """One renewal, the redundancy that it was chosen for (if any), and the system after it."""

    component: int
    restores: int | None
    after: Evaluation


def blend(sides: Floats, measure: Measure) -> Floats:
    """From rows for the belief and the plausibility to the decision measure."""
    return sides[1] if measure == "pl" else sides.mean(axis=0)


def ranked(scores: Floats, candidates: Sequence[int]) -> list[int]:
    """`candidates` by falling score. Those that differ by rounding alone keep their order."""
    place = {candidate: i for i, candidate in enumerate(candidates)}
    leader, tier = np.inf, {}
    for candidate in sorted(candidates, key=lambda c: -scores[c]):
        if scores[candidate] < leader * (1 - _RELATIVE_TIE):
            leader = scores[candidate]
        tier[candidate] = -leader
    return sorted(candidates, key=lambda c: (tier[c], place[c]))


def _first_best(scores: Floats) -> int:
    return int(np.argmax(scores >= scores.max() * (1 - _RELATIVE_TIE)))


def follow_branches(
    graph: Graph, evaluator: Evaluator, own: Floats, measure: Measure, *, worst_branch: bool
) -> list[tuple[int, float]]:
    """For each entity of a graph with no cycle, a component to maintain and its score.

    Each entity takes the best offer of its inputs; a component keeps itself unless an offer beats
    its own score. With `worst_branch`, an input offers its own chance of being down, and a
    component scores its chance of failing. Otherwise an input passes its score on, but for a
    redundancy, which offers its chance of KO on three states, and a component scores the state F.
    """
    evaluation = evaluator.evaluate(own)
    masses = component_masses(own, evaluator.dependencies(own))
    itself = measured(masses, measure, COMPONENT, "F|FOO" if worst_branch else "F")
    offer = measured(evaluation.down, measure)
    if not worst_branch:
        offer[list(graph.at_least)] = measured(evaluation.states, measure, REDUNDANCY)
    chosen = [(0, 0.0)] * len(graph)
    for (entity,) in graph.groups:
        offers = [(entity, itself[entity])] if entity < graph.components else []
        offers += [(chosen[source][0], offer[source]) for source in graph.inputs[entity]]
        chosen[entity] = offers[_first_best(np.array([score for _, score in offers]))]
        if not worst_branch and entity not in graph.at_least:
            offer[entity] = chosen[entity][1]
    return chosen


def renewals(
    graph: Graph,
    ranker: Ranker,
    own: Floats,
    renewed: Floats,
    costs: Floats,
    goal: int,
    measure: Measure,
    target: float,
    max_lr: float | None,
) -> Iterator[Step]:
    """Renew the component of greatest gain for its cost until `goal`'s risk is below `target`.

    Then do the same for each redundancy under `goal` whose chance of being lost is `max_lr` or
    more. Greedy: a smaller set may exist. `renewed` are the masses that each would have if new.
    """
    own = own.copy()
    evaluation = ranker.evaluate(own)
    redundancies = list(graph.at_least)
    used = np.zeros(len(graph), dtype=bool)
    used[graph.upstream([goal])] = True
    # A redundancy that needs all its members is lost even when new: no renewal helps it.
    helped = used[redundancies] & np.array(
        [k < len(graph.inputs[e]) for e, k in graph.at_least.items()], dtype=bool
    )
    while True:
        lost = measured(evaluation.states, measure, REDUNDANCY, "LR") * helped
        if measured(evaluation.down[goal], measure) >= target:
            restores, candidates = None, np.flatnonzero(used[: len(own)])
        elif max_lr is not None and (lost >= max_lr).any():
            restores = redundancies[_first_best(lost)]
            candidates = np.array([c for c in graph.upstream([restores]) if c < len(own)])
        else:
            return
        entity = goal if restores is None else restores
        gains, _ = ranker.gains(own, entity, degraded=restores is not None)
        # Gains are those of a sound part. A new one removes only this share of the part's risk.
        risk = measured(own, measure)
        removed = np.maximum(risk - measured(renewed, measure), 0)
        share = np.divide(removed, risk, out=np.zeros_like(risk), where=risk > 0)
        scores = (blend(gains, measure) * share / costs)[candidates]
        if not scores.any():  # as with two certain failures in series: neither helps alone
            scores = removed[candidates]
        if not scores.any():
            return
        component = int(candidates[_first_best(scores)])
        own[component] = renewed[component]
        evaluation = ranker.evaluate(own)
        yield Step(component, restores, evaluation)
