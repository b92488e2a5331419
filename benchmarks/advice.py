"""The default advice, followed through whole lives, beside the best fixed threshold.

Usage: python -m benchmarks.advice [--lives N] [--method NAME]

The threshold is chosen in hindsight: the one that uses the most life while no more than the
accepted share of the same lives fail. It is on the level, and for C-MAPSS on the predicted median.
"""

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks._measuring import verdict
from benchmarks.cmapss import COLUMNS, read
from prognostics.arrays import Floats
from prognostics.history import History, Life, Signal
from prognostics.maintenance.advice import Unit, advise_all
from prognostics.methods import method_named
from prognostics.training import Trained, train

RISK, LIMIT, STEP, HORIZON = 0.05, 100.0, 0.25, 260
LEAST_LIFE = 0.95
Rises = Callable[[np.random.Generator, tuple[int, int]], Floats]
WEAR: dict[str, tuple[dict[str, float], Rises]] = {
    "gamma": ({"shape": 0.5, "rate": 0.5}, lambda rng, size: rng.gamma(0.5 * STEP, 2, size)),
    "wiener": ({"drift": 1, "volatility": 2}, lambda rng, size: rng.normal(STEP, 1, size)),
    "inverse_gaussian": (
        {"drift": 1, "shape": 0.5},
        lambda rng, size: rng.wald(STEP, 0.5 * STEP**2, size),
    ),
}


def waits(model: Trained, lives: list[Life]) -> tuple[Floats, Floats]:
    """The time until each is to be replaced, and its median life."""
    laws = model.quantiles(lives)
    rows = np.flatnonzero(laws.answered).tolist()
    units = [Unit(laws.law(row), lives[row].age, inspectable=False) for row in rows]
    found = np.full(len(lives), np.inf)
    found[rows] = [np.inf if a.time is None else a.time for a in advise_all(units)]
    return found, laws.at([0.5])[:, 0]


def outcome(planned: Floats, failures: Floats) -> tuple[float, float]:
    return float((failures <= planned).mean()), float(np.minimum(planned, failures).mean())


def report(name: str, gap: float, wait: Floats, state: Floats, failures: Floats) -> None:
    """`wait` and `state` are (lives, readings), from the age `gap` on; a high state is worn."""
    ages = gap * np.arange(1, wait.shape[1] + 1)
    failing, used = outcome(np.where(wait < gap, ages + wait, np.inf).min(axis=1), failures)
    worst = np.fmax.accumulate(np.where(ages < failures[:, None], state, np.nan), axis=1)
    levels = np.nanquantile(worst[:, -1], np.linspace(0, 0.1, 101))
    fixed = [outcome(np.where(worst >= x, ages, np.inf).min(axis=1), failures) for x in levels]
    best = max(life for share, life in fixed if share <= RISK)
    error = np.sqrt(RISK * (1 - RISK) / failures.size)
    met = failing <= RISK + 2 * error and used >= LEAST_LIFE * best
    print(
        f"| {name} | {failures.size:,} | {failing:.1%} | {used:.1f} | {best:.1f} "
        f"| {used / best:.1%} | {verdict(met)} |"
    )


def simulated(name: str, count: int) -> None:
    """With known parameters and past its youth, a unit's advice is a table over its level."""
    (parameters, rises), rng = WEAR[name], np.random.default_rng(0)
    known = method_named(name).Parameters(**parameters)  # type: ignore[misc]
    model = train(History([], {"x": Signal(fail_above=LIMIT)}), name, parameters=known)
    levels = LIMIT - np.geomspace(1.5 * LIMIT, 0.02, 300)
    table, _ = waits(model, [Life.of("", [100.0], {"x": [level]}) for level in levels])
    paths = rises(rng, (count, int(HORIZON / STEP))).cumsum(axis=1)
    left = np.maximum(LIMIT - paths, 0)
    crossed = left == 0
    if name == "wiener":  # between two points too, as a Brownian bridge of variance 1
        crossed[:, 1:] |= rng.random(left[:, 1:].shape) < np.exp(-2 * left[:, 1:] * left[:, :-1])
    crossed[:, -1] = True
    failures = STEP * (crossed.argmax(axis=1) + rng.random(count))
    for gap in (0.25, 1, 10):
        seen = paths[:, int(gap / STEP) - 1 :: int(gap / STEP)]
        report(f"{name}, read every {gap:g}", gap, np.interp(seen, levels, table), seen, failures)


def cmapss(method: str) -> None:
    """Half of the training engines are advised by a model of the other half."""
    rows = read("train", 1)
    lives = [
        Life.of(
            f"e{unit:03.0f}", own[:, 1], dict(zip(COLUMNS, own[:, 2:].T, strict=True)), failed=True
        )
        for unit in np.unique(rows[:, 0])
        for own in [rows[rows[:, 0] == unit]]
    ]
    model, advised = train(History(lives[::2]), method), lives[1::2]
    failures = np.array([life.duration for life in advised])
    wait, state = np.full((2, len(advised), int(failures.max())), np.nan)
    for i, life in enumerate(advised):
        seen = [life.until(age) for age in life.ages[:-1]]
        wait[i, : len(seen)], median = waits(model, seen)
        state[i, : len(seen)] = -median
    report(f"C-MAPSS FD001, `{method}`", 1, wait, state, failures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=2000)
    parser.add_argument("--method", default="auto")
    asked = parser.parse_args()
    print("| Wear | Lives | Failed | Life used | By the threshold | Share | Target |")
    print("| --- " * 7 + "|")
    for name in WEAR:
        simulated(name, asked.lives)
    cmapss(asked.method)


if __name__ == "__main__":
    main()
