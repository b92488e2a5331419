"""Simulated lives, posted as the readings and events that a plant would send."""

from collections.abc import Mapping, Sequence

import httpx2
import numpy as np

from prognostics.arrays import Bools
from prognostics.history import Life

Rows = list[dict[str, float]]
"""One life's readings, evenly spaced from new."""

WAIT = {"Prefer": "wait=120"}


def rows_until(failed: Bools, **signals: np.ndarray) -> Rows:
    """The `signals`, up to the first reading at which the unit has `failed`."""
    columns = (values[: failed.argmax() + 1].tolist() for values in signals.values())
    return [dict(zip(signals, row, strict=True)) for row in zip(*columns, strict=True)]


def cut_short(rows: Rows, rng: np.random.Generator) -> Rows:
    """A life that is still running."""
    return rows[: int(len(rows) * rng.uniform(0.3, 0.97))]


def post_in_turn(
    api: httpx2.Client, fleet: str, assets: Mapping[str, Sequence[Rows]], interval: int
) -> None:
    """Each asset's lives but the last fail at their last reading, and the next starts afresh."""
    readings, events = [], []
    for asset, lives in assets.items():
        start = 0
        for life in lives:
            if start:
                events.append({"asset": asset, "time": start - interval, "kind": "failed"})
                events.append({"asset": asset, "time": start, "kind": "installed"})
            readings += [
                {"asset": asset, "time": start + interval * i} | row for i, row in enumerate(life)
            ]
            start += interval * len(life)
    api.post(f"{fleet}/events", json=events)
    api.post(f"{fleet}/readings", json=readings)


def post_lives(
    api: httpx2.Client, fleet: str, lives: Sequence[Life], rng: np.random.Generator
) -> None:
    """Give each asset two of `lives`: one that has failed, then one that is still running."""
    readings, events, count = [], [], len(lives) // 2
    for first, second in zip(lives[:count], lives[count:], strict=True):
        running = second.until(np.floor(second.age * rng.uniform(0.3, 0.97)))
        for start, life in ((0.0, first), (first.age, running)):
            readings += [
                {"asset": first.unit, "time": start + age}
                | {name: round(values[row], 3) for name, values in life.signals.items()}
                for row, age in enumerate(life.ages)
            ]
        events.append({"asset": first.unit, "time": first.age, "kind": "failed"})
    api.post(f"{fleet}/events", json=events)
    api.post(f"{fleet}/readings", json=readings)
