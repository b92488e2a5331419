"""Do the intervals of `auto` hold on real data, and what does its backtest cost?

    python -m benchmarks.intervals [accuracy] [others] [speed]

Whole units are held out; fitting, selection and calibration all happen inside each fold.
`speed` needs surpyval.
"""

import csv
import gzip
import sys
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks._measuring import public, timed_warm, verdict
from benchmarks.degradation import LIMIT, fleets, history_of
from prognostics.arrays import Floats
from prognostics.errors import CannotFit
from prognostics.evaluation.outcomes import Outcomes
from prognostics.evaluation.quantiles import Quantiles
from prognostics.evaluation.scores import summary
from prognostics.history import History, Life, Signal
from prognostics.life import RemainingLife
from prognostics.training import Trained, train

FRACTIONS = (0.3, 0.5, 0.7, 0.9)
MOST_INSPECTIONS = 30


@dataclass(frozen=True)
class DataSet:
    """`signals` names the columns to read; without a limit, each life ends at its last row."""

    name: str
    path: str
    signals: dict[str, Signal]
    time: str = "time"
    error_target: float | None = None

    def load(self) -> History:
        path = public(self.path)
        rows = defaultdict(list)
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
            for row in csv.DictReader(file):
                rows[row["unit"]].append([float(row[name]) for name in (self.time, *self.signals)])
        to_the_end = not History([], self.signals).limits
        lives = []
        for unit, table in rows.items():
            ages, *columns = np.array(sorted(table)).T
            values = dict(zip(self.signals, columns, strict=True))
            lives.append(Life.of(unit, ages, values, failed=to_the_end))
        return History(lives, self.signals)


def wear(name: str, file: str, error_target: float | None = None, **signals: Signal) -> DataSet:
    return DataSet(name, f"degradation/{file}.csv", signals, error_target=error_target)


HEAT = Signal(stress="arrhenius")
VIBRATION = [f"{kind}_{axis}" for kind in ("rms", "peak", "kurtosis") for axis in "hv"]
TARGETED = [
    wear("Lasers", "gaas_laser", 0.17, value=Signal(fail_above=6)),
    wear("Alloy-A", "alloy_a_crack", 0.07, value=Signal(fail_above=1.6)),
    wear("Virkler", "virkler_crack", 0.10, value=Signal(fail_above=49.8)),
    wear("Coating", "nist_coating", 0.35, value=Signal(fail_below=-0.4)),
]
OTHERS = [
    DataSet(
        "Batteries",
        "traces/nasa_battery_capacity.csv",
        {"capacity_ah": Signal(fail_below=1.4)},
        "cycle",
    ),
    wear("Resistors", "carbon_film_resistor", value=Signal(fail_above=5), celsius=HEAT),
    wear("Device-B (simulated)", "device_b", value=Signal(fail_below=-0.5), celsius=HEAT),
    DataSet(
        "PRONOSTIA",
        "traces/pronostia_bearing_features.csv.gz",
        dict.fromkeys(VIBRATION, Signal()),
        "time_s",
    ),
]


def held_out(data: DataSet, history: History, method: str) -> dict[str, Trained | None]:
    """For each unit, a model trained without it. Small sets with a target leave one unit out."""
    units = history.units
    count = len(units) if data.error_target and len(units) <= 30 else min(len(units), 10)
    models: dict[str, Trained | None] = {}
    for fold in range(count):
        out = units[fold::count]
        try:
            model = train(history.subset(set(units) - set(out)), method, calibrate=method == "auto")
        except CannotFit:
            model = None
        models.update(dict.fromkeys(out, model))
    return models


def predict(model: Trained | None, life: Life, ages: Sequence[float]) -> list[RemainingLife | None]:
    if model is None:
        return [None] * len(ages)
    return [forecast.law for forecast in model.predict([life.until(age) for age in ages])]


def at_inspections(history: History, models: dict[str, Trained | None]) -> dict[str, Any]:
    """Predict at every inspection after the first, or every k-th where there are many."""
    lives = history.lives
    step = int(np.ceil(np.median([life.ages.size for life in lives]) / MOST_INSPECTIONS))
    ages = [[age for age in life.ages[step::step] if age < life.duration] for life in lives]
    laws = [
        law
        for life, cuts in zip(lives, ages, strict=True)
        for law in predict(models[life.unit], life, cuts)
    ]
    outcomes = Outcomes.of(
        durations=np.array([life.duration for life in lives]),
        failed=np.array([life.failed for life in lives]),
        groups=np.arange(len(lives)),
        lives=np.repeat(np.arange(len(lives)), [len(cuts) for cuts in ages]),
        ages=np.concatenate(ages),
    )
    return summary(Quantiles.of(laws), outcomes) or {}


def relative_error(history: History, models: dict[str, Trained | None]) -> float:
    """The median's mean relative error at the last inspection before set shares of the life."""
    errors = []
    for life in history.lives:
        known = [life.ages[life.ages <= share * life.duration] for share in FRACTIONS]
        ages = [float(cuts[-1]) for cuts in known if cuts.size and life.failed]
        for age, law in zip(ages, predict(models[life.unit], life, ages), strict=True):
            if law is not None:
                errors.append(abs(law.median / (life.duration - age) - 1))
    return float(np.mean(errors))


def accuracy(data_sets: Sequence[DataSet]) -> None:
    print(
        "| Data | Units / failed | 90 % coverage ± s.e. | Interval score | Age only "
        "| Relative error | Chosen most often |\n" + "| --- " * 7 + "|"
    )
    coverages = []
    for data in data_sets:
        history = data.load()
        models = held_out(data, history, "auto")
        ours = at_inspections(history, models)
        by_age = at_inspections(history, held_out(data, history, "weibull"))
        held, spread = ours["coverage"], ours["coverage_standard_error"]
        error = relative_error(history, models)
        cells = [f"{held:.3f} ± {spread:.3f}", f"{ours['interval_score']:.4g}"]
        cells += [f"{by_age['interval_score']:.4g}", f"{error:.3f}"]
        if data.error_target is not None:
            coverages.append(held)
            cells[0] += f" ({verdict(abs(held - 0.9) <= 2 * spread)})"
            cells[1] += f" ({verdict(ours['interval_score'] < by_age['interval_score'])})"
            cells[3] += f" (≤ {data.error_target:.2f}: {verdict(error <= data.error_target)})"
        labels = Counter(one.report()["ranking"][0]["label"] for one in models.values() if one)
        sizes = f"{len(history.lives)} / {sum(life.failed for life in history.lives)}"
        print(f"| {data.name} | {sizes} | {' | '.join(cells)} | {labels.most_common()[0][0]} |")
    if coverages:
        mean = float(np.mean(coverages))
        print(f"\nMean coverage {mean:.3f} (0.86 to 0.95: {verdict(0.86 <= mean <= 0.95)}).")


def cost_of_auto(levels: Floats) -> tuple[float, float]:
    """CPU seconds, and peak megabytes beyond the data."""
    history = history_of(levels)
    seconds, _ = timed_warm(lambda: train(history), 1)
    tracemalloc.start()
    train(history)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def speed() -> None:
    from surpyval.degradation import GammaProcess

    levels = fleets()["gamma"]
    units, ages = np.indices(levels.shape).reshape(2, -1)
    peer, _ = timed_warm(lambda: GammaProcess.fit(ages, levels.ravel(), units, threshold=LIMIT))
    rises = np.random.default_rng(1).gamma(2, 0.25, (10 * levels.shape[0], levels.shape[1] - 1))
    seconds, memory = cost_of_auto(levels)
    more_seconds, more_memory = cost_of_auto(np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0))))
    print("| Measure | Figures | Ratio | Target |\n" + "| --- " * 4 + "|")
    for measure, ours, other, unit, target in (
        ("`auto` against one surpyval Gamma fit", seconds, peer, "s", 50),
        ("Time, 2,000 units against 200", more_seconds, seconds, "s", 12),
        ("Memory, 2,000 units against 200", more_memory, memory, "MB", 12),
    ):
        ratio = ours / other
        print(
            f"| {measure} | {ours:.3g} {unit} / {other:.3g} {unit} | {ratio:.1f} "
            f"| ≤ {target}: {verdict(ratio <= target)} |"
        )


def main() -> None:
    parts = {
        "accuracy": lambda: accuracy(TARGETED),
        "others": lambda: accuracy(OTHERS),
        "speed": speed,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
        print(flush=True)


if __name__ == "__main__":
    main()
