"""Speed and memory of system assessments, beside relibmss. Both plants are simulated."""

import resource
import statistics
from typing import Any

import numpy as np

from benchmarks._measuring import timed, verdict
from prognostics.systems.assessment import assess
from prognostics.systems.prognoses import Masses
from prognostics.systems.structure import Component, Function, System

Parts = tuple[dict[str, Component], dict[str, Function]]


def _part(rng: np.random.Generator, *depends_on: str) -> Component:
    return Component([Masses(rng.uniform(1e-4, 2e-3), rng.uniform(0, 2e-4))], depends_on)


def plant() -> Parts:
    """1,000 components: 11 of 12 areas, each 6 of 8 cells, each 2 of 3 trains on a controller."""
    rng = np.random.default_rng(0)
    components = {f"site{i}": _part(rng) for i in range(4)}
    functions = {}
    for a in range(12):
        for i in range(3):
            components[f"supply{a}.{i}"] = _part(rng, f"site{i}", "site3")
        for cell in (f"{a}.{c}" for c in range(8)):
            components[f"controller{cell}"] = _part(rng, f"supply{a}.0")
            for t in range(3):
                units = {f"unit{cell}.{t}.{i}": _part(rng, f"supply{a}.{i}") for i in range(3)}
                components |= units
                functions[f"train{cell}.{t}"] = Function([f"controller{cell}", *units])
            functions[f"cell{cell}"] = Function([f"train{cell}.{t}" for t in range(3)], 2)
        functions[f"area{a}"] = Function([f"cell{a}.{c}" for c in range(8)], 6)
    functions["site"] = Function([f"area{a}" for a in range(12)], 11)
    return components, functions


def tangle() -> Parts:
    """1,000 components: 480 pairs in series, each member fed by one of 40 supplies at random."""
    rng = np.random.default_rng(0)
    components = {f"supply{i}": _part(rng) for i in range(40)}
    components |= {f"unit{i}": _part(rng, f"supply{rng.integers(40)}") for i in range(960)}
    pairs = {f"pair{i}": Function([f"unit{2 * i}", f"unit{2 * i + 1}"], 1) for i in range(480)}
    return components, pairs | {"line": Function(list(pairs))}


def _ours(parts: Parts) -> dict[str, float]:
    found = assess(System(*parts))
    assert found.method == "exact"
    return {name: entity.failure.belief for name, entity in found.entities.items()}


def _peer(parts: Parts, order: list[str]) -> dict[str, float]:
    """One probability for each entity: the belief alone."""
    import relibmss

    components, functions = parts
    bdd = relibmss.BDD(order)
    down: dict[str, Any] = {}
    for name, component in components.items():
        down[name] = bdd.Or([bdd.defvar(name), *(down[d] for d in component.depends_on)])
    for name, function in functions.items():
        members, k = [down[m] for m in function.members], function.at_least
        down[name] = bdd.Or(members) if k is None else bdd.kofn(len(members) - k + 1, members)
    failed = {n: float(c.prognoses[0].masses(np.zeros(1))[0, 0]) for n, c in components.items()}
    return {name: event.prob(failed) for name, event in down.items()}


def main() -> None:
    parts = plant()
    runs = [lambda: _ours(parts), lambda: _peer(parts, list(parts[0]))]
    (cold, beliefs), (_, expected) = map(timed, runs)
    ours, peer = map(
        statistics.median, zip(*([timed(run)[0] for run in runs] for _ in range(5)), strict=True)
    )
    gap = max(abs(beliefs[name] / expected[name] - 1) for name in expected)
    seconds, found = timed(lambda: assess(System(*tangle())))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    failure, error = found.failure, found.failure.standard_error
    sampled = found.method == "sampling" and error is not None
    rows = [
        (
            f"Plant, {len(beliefs):,} entities: CPU time",
            f"{ours:.2f} s; relibmss {peer:.2f} s; ratio {ours / peer:.2f} "
            f"(first call, with imports: {cold:.1f} s)",
            "ratio at most 2",
            ours <= 2 * peer,
        ),
        ("Plant: largest relative gap to relibmss", f"{gap:.0e}", "below 1e-9", gap < 1e-9),
        (
            "Tangle: answer",
            f"{found.method}, {seconds:.1f} s; belief {failure.belief:.4f}, plausibility "
            f"{failure.plausibility:.4f}, standard error {error.plausibility if error else 0:.4f}",
            "by sampling",
            sampled,
        ),
        ("Peak memory of the whole run", f"{peak:.0f} MB", "at most 1 GB", peak <= 1000),
    ]
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")
    for measure, result, target, met in rows:
        print(f"| {measure} | {result} | {target} | {verdict(met)} |")


if __name__ == "__main__":
    main()
