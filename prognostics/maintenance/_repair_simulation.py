"""Threshold repairs by Monte Carlo: for any process, and as a check on the chain.

Every threshold meets the same increments, so that the cost curve is smooth. Where wear does not
depend on age, each simulated asset runs through many lives and keeps its own rate. Where it does,
each runs through one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.degradation.processes import WienerProcess
from prognostics.degradation.simulation import simulate_paths
from prognostics.errors import InvalidInput
from prognostics.maintenance.wear import Wear

MOST_INSPECTIONS = 400  # in a life without repairs
_MOST_STEPS = 4000
_MOST_DRAWS = 20_000_000
_LIVES_A_WINDOW = 100


@dataclass(frozen=True, eq=False)
class Step:
    """One inspection interval; each field is (thresholds, paths).

    `wear` is what the inspection finds, and `share` the part of the interval that the unit ran.
    """

    wear: Floats
    repaired: Bools
    failed: Bools
    share: Floats


def follow(
    wear: Wear,
    thresholds: Floats,
    interval: float,
    factor: float,
    *,
    between_inspections: bool,
    steps: int,
    paths: int,
    rng: np.random.Generator,
) -> Iterator[Step]:
    """Follow new units under each threshold. One that fails starts again from new."""
    if steps * paths > _MOST_DRAWS:
        raise InvalidInput(
            f"{paths} paths of {steps} inspections are too many to simulate; ask for fewer",
            field="paths",
        )
    process = wear.process
    wiener = process if isinstance(process, WienerProcess) else None
    worn = simulate_paths(process, interval * np.arange(1, steps + 1), paths, rng)
    level = np.full((thresholds.size, paths), -wear.margin)
    for index, rise in enumerate(np.diff(worn, axis=1, prepend=0.0).T):
        found = level + rise
        failed, share = found >= 0, np.ones(level.shape)
        if between_inspections and wiener:
            variance = wiener.brownian_variance(index * interval, interval)
            failed |= level * found < variance / 2 * rng.standard_exponential(paths)
        if between_inspections:
            share[failed] = level[failed] / (level[failed] - np.abs(found[failed]) - 1e-300)
        read = found + rng.normal(0, wiener.gauge_noise, paths) if wiener else found
        repaired = (read >= thresholds[:, None]) & ~failed
        yield Step(found, repaired, failed, share)
        level = np.where(failed, -wear.margin, found)
        level[repaired] = wear.repaired(found[repaired], factor)


def simulated_counts(
    wear: Wear,
    thresholds: Floats,
    interval: float,
    factor: float,
    *,
    between_inspections: bool,
    paths: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """Repairs, failures and inspections (3, thresholds, paths), and the time that they took."""
    per_life = wear.wearing.median / interval
    if per_life > MOST_INSPECTIONS:
        raise InvalidInput(
            f"a life holds {per_life:.0f} inspections, and Monte Carlo follows at most "
            f"{MOST_INSPECTIONS}; lengthen the interval",
            field="inspection_interval",
        )
    rng = np.random.default_rng(seed)
    window = int(np.clip(_LIVES_A_WINDOW * per_life, 200, _MOST_STEPS))
    ageless = wear.process.exponent == 1
    # Counting starts at a random moment after the first life, so that all starting new leaves
    # no trace.
    opens = np.ceil(per_life * (1 + rng.random(paths))) * ageless
    counts, time = np.zeros((3, thresholds.size, paths)), np.zeros((thresholds.size, paths))
    alive = np.ones(time.shape, dtype=bool)
    walk = follow(
        wear,
        thresholds,
        interval,
        factor,
        between_inspections=between_inspections,
        steps=window + int(opens.max()),
        paths=paths,
        rng=rng,
    )
    for index, step in enumerate(walk):
        counted = alive & (opens <= index) & (index < opens + window)
        counts[0] += counted & step.repaired
        counts[1] += counted & step.failed
        counts[2] += counted
        time += counted * step.share
        if not ageless and not (alive := alive & ~step.failed).any():
            break
    waits = wear.wait * (counts[1] if ageless else 1)
    counts[2] += waits / interval - counts[1] * between_inspections
    time = time * interval + waits
    if ageless:  # the fleet's rate is the mean of its assets' own rates
        return counts / time, np.ones(time.shape)
    return counts, time
