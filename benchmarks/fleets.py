"""`auto` on fleets with no wear gauge, beside age alone and a plain classifier.

python -m benchmarks.fleets [SET ...] [scale]
"""

import json
import sys
from pathlib import Path

import lightgbm
import numpy as np
import pyarrow.csv

from benchmarks._measuring import public, timed, verdict
from prognostics.arrays import Floats
from prognostics.evaluation.near import average_precision, chances, within
from prognostics.evaluation.outcomes import Outcomes
from prognostics.history import History, Life
from prognostics.learned.attributes import Attributes, value_of
from prognostics.sensors.simulation import drives
from prognostics.training import train

_MOST_QUIET = 3_000  # test cuts that no failure follows; the rest are weighted back
_TRAINING_CUTS = 20_000  # of the classifier


def main() -> None:
    asked = sys.argv[1:] or [*sorted(one.name for one in public("fleets").iterdir()), "scale"]
    print("| Fleet | Lives / failed | Horizon | Served | Precision | Age | Classifier ", end="")
    print("| Brier skill | Seen / forecast | CPU s |\n" + "| --- " * 10 + "|")
    for name in asked:
        if name != "scale":
            compare(public(f"fleets/{name}"))
    if "scale" in asked:
        small, large = (cost(count) for count in (1_000, 10_000))
        print(f"\n1,000 and 10,000 simulated drives: {small:.1f} s and {large:.1f} s; ", end="")
        print(f"{large / small:.1f} times, target 12: {verdict(large <= 12 * small)}")


def cost(count: int) -> float:
    history = History(drives(count, np.random.default_rng(0)))
    return timed(lambda: train(history))[0]


def compare(folder: Path) -> None:
    about, lives = json.loads((folder / "set.json").read_text()), read_lives(folder)
    horizon, rng = float(about["horizon"]), np.random.default_rng(0)
    if (folder / "today.csv").exists():
        today = dict(
            zip(*pyarrow.csv.read_csv(folder / "today.csv").to_pydict().values(), strict=True)
        )
        lives = [life for life in lives if life.entry <= today.get(life.unit, -1)]
        past = [life.until(min(today[life.unit], life.age)) for life in lives]
        tested = [(life, today[life.unit]) for life in lives if life.duration > today[life.unit]]
    else:
        units = sorted({life.unit for life in lives})
        held = set(about.get("test") or rng.permutation(units)[: int(0.4 * len(units))])
        past = [life for life in lives if life.unit not in held]
        tested = grid([life for life in lives if life.unit in held], about["cut_every"])
    cuts, outcomes = cases(tested, horizon, _MOST_QUIET)
    soon, weights = within(outcomes, horizon)

    seconds, auto = timed(lambda: train(History(past)))
    by_age = train(History(past), "weibull", calibrate=False)
    ours, age = (chances(model.quantiles(cuts), horizon) for model in (auto, by_age))
    peer = classified(past, cuts, about["cut_every"], horizon)
    brier = [np.average((chance - soon) ** 2, weights=weights) for chance in (ours, age)]
    cells = [
        folder.name,
        f"{len(past):,} / {sum(life.failed for life in past)}",
        f"{horizon:g} {about['time_unit']}",
        " + ".join(f"`{name}`" for name, _ in auto.members),
        *(f"{average_precision(chance, soon, weights):.2f}" for chance in (ours, age, peer)),
        f"{1 - brier[0] / brier[1]:.2f}",
        f"{weights @ soon / (weights @ ours):.2f}",
        f"{seconds:.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def read_lives(folder: Path) -> list[Life]:
    """Each life that has readings. Its record begins at the first, and texts are attributes."""
    table = pyarrow.csv.read_csv(folder / "readings.csv.gz")
    columns = {name: table[name].to_numpy() for name in table.column_names}
    assets, times = columns.pop("asset"), columns.pop("time").astype(float)
    events: dict[str, list[tuple[float, str]]] = {}
    for row in pyarrow.csv.read_csv(folder / "events.csv").to_pylist():
        events.setdefault(row["asset"], []).append((row["time"], row["kind"]))
    lives = []
    for rows in np.split(np.arange(assets.size), np.flatnonzero(assets[1:] != assets[:-1]) + 1):
        start, unit = 0.0, assets[rows[0]]
        for end, kind in [*events.get(unit, ()), (times[rows[-1]], "running")]:
            own, rows = rows[times[rows] <= end], rows[times[rows] > end]
            if own.size:
                texts = {k: v[own[0]] for k, v in columns.items() if v.dtype == object}
                signals = {k: v[own].astype(float) for k, v in columns.items() if k not in texts}
                ages, age = times[own] - start, float(end - start)
                failure = age if kind == "failed" else None
                lives.append(
                    Life(unit, ages, signals, age, failure, entry=ages[0], attributes=texts)
                )
            start = end
    return lives


def grid(lives: list[Life], step: float) -> list[tuple[Life, float]]:
    return [(life, age) for life in lives for age in np.arange(life.entry, life.duration, step)]


def cases(
    tested: list[tuple[Life, float]], horizon: float, most: int
) -> tuple[list[Life], Outcomes]:
    """Every cut that a failure follows within `horizon`, and at most about `most` others."""
    left = np.array([life.duration - age for life, age in tested])
    failed = np.array([life.failed for life, _ in tested])
    weights = np.where(failed & (left <= horizon), 1, max(len(tested) / most, 1))
    kept = np.flatnonzero(np.random.default_rng(0).random(left.size) < 1 / weights)
    ages, weights = np.array([tested[i][1] for i in kept]), weights[kept].astype(float)
    endless = np.full(kept.size, np.inf)
    outcomes = Outcomes(kept, kept, ages, left[kept], failed[kept], weights, endless, weights, 1.0)
    return [tested[i][0].until(tested[i][1]) for i in kept], outcomes


def classified(past: list[Life], cuts: list[Life], step: float, horizon: float) -> Floats:
    """LightGBM's defaults, told whether a unit failed within the horizon, on its last values."""
    known, outcomes = cases(grid(past, step), horizon, _TRAINING_CUTS)
    soon, weights = within(outcomes, horizon)
    texts, names = Attributes.of(past, sorted(past[0].attributes)), sorted(past[0].signals)

    def lines(lives: list[Life]) -> Floats:
        latest = [[life.age, *(value_of(life, name) for name in names)] for life in lives]
        return np.hstack([np.array(latest, dtype=float), texts.columns(lives)])

    data = lightgbm.Dataset(lines(known), soon.astype(float), weight=weights)
    trees = lightgbm.train({"objective": "binary", "num_threads": 1, "verbosity": -1}, data)
    return np.asarray(trees.predict(lines(cuts)))


if __name__ == "__main__":
    main()
