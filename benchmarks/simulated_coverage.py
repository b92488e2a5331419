"""How often the 90 % interval holds on simulated fleets, whose failure times are known exactly.

Each fleet is fitted once. New units of the same fleet are then predicted at an inspection drawn
without regard to their failure, if they still work there.
"""

import argparse
import statistics
import time
from itertools import product

import numpy as np

from benchmarks._measuring import verdict
from prognostics.arrays import Floats
from prognostics.degradation.processes import (
    GammaProcess,
    InverseGaussianProcess,
    Process,
    WienerProcess,
)
from prognostics.degradation.simulation import simulate
from prognostics.history import History, Life, Signal
from prognostics.training import AutoOptions, train

LIMIT, STEP, INSPECTIONS, NEW_UNITS = 100.0, 10.0, 20, 100
GAUGE_NOISE, VARIATION = 2.0, 0.25
TARGETS = {5: (0.87, 1.0), 20: (0.87, 0.94), 100: (0.87, 0.94)}


def processes(varied: bool) -> dict[str, Process]:
    """Each wears by 0.5 an hour, with a variance of 0.5 an hour."""
    spread = VARIATION * varied
    return {
        "wiener": WienerProcess(0.5, np.sqrt(0.5), drift_spread=0.5 * spread),
        "gamma": GammaProcess(0.5, 1.0, rate_variation=spread),
        "inverse_gaussian": InverseGaussianProcess(0.5, 0.25, rate_variation=spread),
    }


def units(
    process: Process, count: int, noise: float, rng: np.random.Generator
) -> tuple[list[Life], Floats]:
    """Lives inspected until one reading past the limit, or 30 times; and their failure times."""
    run = simulate(process, LIMIT, horizon=4000, step=STEP, paths=count, rng=rng, keep=count)
    levels = run.paths[:, :31] + rng.normal(0, noise, (count, 31))
    lives = []
    for i, path in enumerate(levels):
        end = int(np.argmax(np.append(path[:-1] >= LIMIT, True))) + 1
        lives.append(Life.of(f"U{i}", run.times[:end], {"wear": path[:end]}))
    return lives, run.failure_times


def coverage(
    process: Process, size: int, noise: float, options: AutoOptions, seed: list[int]
) -> float:
    """The share of one fleet's new units whose life falls in its 90 % interval."""
    rng = np.random.default_rng(seed)
    history = History(units(process, size, noise, rng)[0], {"wear": Signal(fail_above=LIMIT)})
    model = train(history, "auto", options)
    lives, failures = units(process, NEW_UNITS, noise, rng)
    ages = STEP * rng.integers(1, INSPECTIONS + 1, NEW_UNITS)
    running = [i for i, life in enumerate(lives) if ages[i] < min(failures[i], life.age)]
    forecasts = model.predict([lives[i].until(ages[i]) for i in running])
    intervals = np.array([f.law.interval(0.9) if f.law else (0, 0) for f in forecasts])
    left = (failures - ages)[running]
    return float(np.mean((intervals[:, 0] <= left) & (left <= intervals[:, 1])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fleets", type=int, nargs=3, default=[8, 3, 2], help="in each cell, for each size"
    )
    parser.add_argument("--methods", nargs="+", help="let auto choose among these only")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    started = time.process_time()
    sizes = dict(zip(TARGETS, arguments.fleets, strict=True))
    options = AutoOptions(methods=arguments.methods and tuple(arguments.methods))
    print("| Process | Unit variation | Gauge noise |", *(f"{size} units |" for size in sizes))
    print("|---" * (3 + len(sizes)) + "|")
    cells = product((False, True), (0.0, GAUGE_NOISE), processes(False))
    pooled: dict[int, list[float]] = {size: [] for size in sizes}
    for cell, (varied, noise, name) in enumerate(cells):
        row = []
        for size, count in sizes.items():
            seeds = ([arguments.seed, cell, size, fleet] for fleet in range(count))
            shares = [coverage(processes(varied)[name], size, noise, options, s) for s in seeds]
            pooled[size] += shares
            row.append(_mean(shares))
        answers = ("yes" if flag else "no" for flag in (varied, noise))
        print(f"| {name} |", *(f"{text} |" for text in (*answers, *row)), flush=True)
    print("| all | | |", *(f"{_mean(pooled[size])} |" for size in sizes))
    print("| target | | |", *(f"{_against_target(pooled[size], size)} |" for size in sizes))
    print(f"\n{arguments.fleets} fleets a cell; {time.process_time() - started:.0f} s of CPU")


def _mean(shares: list[float]) -> str:
    return f"{np.mean(shares):.3f} ± {np.std(shares, ddof=1) / np.sqrt(len(shares)):.3f}"


def _against_target(shares: list[float], size: int) -> str:
    low, high = TARGETS[size]
    return f"{low:g} to {high:g}: {verdict(low <= statistics.fmean(shares) <= high)}"


if __name__ == "__main__":
    main()
