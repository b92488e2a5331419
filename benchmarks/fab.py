"""Health indices and the wafers left: accuracy on public traces, and the cost of a fit and a wafer.

All but the simulated index and the scoring goes through the HTTP API of an embedded service.
`python -m benchmarks.fab [simulated batteries polishing etch cost scoring]` runs some parts only.
"""

import io
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import structlog

from benchmarks._measuring import cpu_of_children, public, verdict
from prognostics.arrays import Floats
from prognostics.health import percentile
from prognostics.health.quality import assess, spearman
from prognostics.history import History, Life, Signal
from prognostics.reading.columns import Known
from prognostics.training import train
from service.batches import store
from service.batches.parsing import BatchOptions, BatchTable
from service.fleets import operations as fleets
from service.ingest.formats import from_file
from service.jobs import leases
from tests.prognostics.health.cases import BATCHES, noisy_index
from tests.services import Api, Service, ok
from workers.runner import Runner

Row = tuple[str, str, str, bool | None]
"""What was measured, the figure, the target, and whether it is met."""

CELLS = ("B0005", "B0006", "B0007", "B0018")


def simulated(service: Service) -> Iterator[Row]:
    nows, signals = range(700, 1851, 50), {"health": Signal(fail_above=0.85, initial=0)}
    variants = [("local_linear", 15), ("percentiles", 40)]
    for state, target in variants:
        errors, options = [], percentile.Options(onset=0.05, state=state)  # type: ignore[arg-type]
        for seed in range(10):
            seen, unseen = (
                Life.of("A", BATCHES, {"health": noisy_index(s)}) for s in (seed, 100 + seed)
            )
            forecasts = percentile.fit(History([seen], signals), options).predict(
                [unseen.until(now) for now in nows]
            )
            errors += [
                f.law.mean - (1900 - now) for f, now in zip(forecasts, nows, strict=True) if f.law
            ]
        yield (
            f"Simulated index, RMSE with `{state}`",
            f"{_rms(errors):.1f}",
            f"≤ {target}",
            _rms(errors) <= target,
        )


def batteries(service: Service) -> Iterator[Row]:
    api, whole = service.api, pyarrow.csv.read_csv(public("traces/nasa_battery_discharge.csv.gz"))
    measured = pyarrow.csv.read_csv(public("traces/nasa_battery_capacity.csv"))
    capacity = {c: measured.filter(pc.field("unit") == c)["capacity_ah"].to_numpy() for c in CELLS}
    discharges = whole.filter(pc.field("current_a") < -1).drop_columns(
        ["load_current_a", "load_voltage_v"]
    )
    for name, table in {"discharge rows": discharges, "whole file": whole}.items():
        fleet = api.fleet()
        _post(api, fleet, table)
        api.run(f"{fleet}/health-indices", {"assets": ["B0005"]})
        found = [
            assess(
                np.arange(1.0, capacity[cell].size + 1), _health(api, fleet, cell), capacity[cell]
            )
            for cell in CELLS[1:]
        ]
        met = min(quality.pearson for quality in found) >= 0.97
        yield (
            f"Batteries, {name}: Pearson on the other cells",
            _each(q.pearson for q in found),
            "≥ 0.97",
            met,
        )
        yield "— age alone", _each(q.age_pearson for q in found), "", None
        yield "— left once age is removed", _each(q.partial for q in found), "", None
        yield from _held_out(
            api, table, {c: int(np.argmax(capacity[c] <= 1.45)) + 1 for c in CELLS}
        )


def _held_out(api: Api, table: pa.Table, lives: dict[str, int]) -> Iterator[Row]:
    """Every fifth discharge of each cell in turn, in a fleet that saw the other three fail."""
    records, chosen = [], []
    for cell, life in lives.items():
        fleet, others = api.fleet(), {c: n for c, n in lives.items() if c != cell}
        for other, count in others.items():
            _post(
                api, fleet, table.filter((pc.field("unit") == other) & (pc.field("cycle") <= count))
            )
        api.upload(
            f"{fleet}/events",
            [{"asset": c, "time": n, "kind": "failed"} for c, n in others.items()],
        )
        index, model = api.items(f"{fleet}/health-indices")[0], api.run(f"{fleet}/models")
        ok(api.post(f"{fleet}/models/{model['id']}/activate"))
        chosen.append(f"{index['method']} + {model['method']}")
        by_age = train(
            History([Life.of(c, [n], {}, failed=True) for c, n in others.items()]), "weibull"
        )
        for age in range(5, life, 5):
            rows = (
                (pc.field("unit") == cell)
                & (pc.field("cycle") > age - 5)
                & (pc.field("cycle") <= age)
            )
            _post(api, fleet, table.filter(rows))
            served = api.fresh(f"{fleet}/assets/{cell}/rul")
            (law,) = (f.law for f in by_age.predict([Life.of(cell, [age], {})]) if f.law)
            ours = served["median"], served["interval"]["lower"], served["interval"]["upper"]
            naive = max(np.mean(list(others.values())) - age, 0)
            records.append(
                (CELLS.index(cell), life - age, *ours, law.median, *law.interval(), naive)
            )
    cells, truth, median, lower, upper, *aged, naive = np.array(records, dtype=float).T
    error, baselines = _rms(median - truth), (_rms(aged[0] - truth), _rms(naive - truth))
    against = "< {:.1f} (Weibull), {:.1f} (mean life)".format(*baselines)
    yield "— held out: RMSE of remaining life", f"{error:.1f}", against, error < min(baselines)
    for label, guess in {"ours": median, "Weibull": aged[0]}.items():
        yield (
            f"— by cell, {label}",
            " / ".join(f"{_rms((guess - truth)[cells == c]):.1f}" for c in range(4)),
            "",
            None,
        )
    coverage = float(np.mean((lower <= truth) & (truth <= upper)))
    yield "— coverage of the 90 % interval", f"{coverage:.2f}", "≥ 0.75", coverage >= 0.75
    widths = np.median(np.nan_to_num(upper, nan=np.inf) - lower), np.median(aged[2] - aged[1])
    yield "— median width, ours and Weibull's", "{:.0f} and {:.0f}".format(*widths), "", None
    yield (
        "— intervals with no upper end, counted as misses",
        f"{np.isnan(upper).mean():.2f}",
        "",
        None,
    )
    yield "— chosen", ", ".join(chosen), "", None


def polishing(service: Service) -> Iterator[Row]:
    api, file = service.api, public("traces/phm2016_cmp_training.csv.gz")
    table = pyarrow.csv.read_csv(file)
    runs = table.group_by(["WAFER_ID", "STAGE"]).aggregate(
        [("TIMESTAMP", "min"), ("USAGE_OF_DRESSER", "mean")]
    )
    runs = runs.sort_by("TIMESTAMP_min")
    times, dresser = runs["TIMESTAMP_min"].to_numpy(), runs["USAGE_OF_DRESSER_mean"].to_numpy()
    changes = times[:-1][np.diff(dresser) < -np.ptp(dresser) / 2]
    fleet = api.fleet(time_unit="seconds")
    options = {
        "asset": "tool",
        "batch_column": "WAFER_ID,STAGE",
        "recipe_column": "STAGE",
        "step_column": "CHAMBER",
    }
    answer = api.upload(
        f"{fleet}/batches",
        file.read_bytes(),
        ignore="MACHINE_ID,MACHINE_DATA",
        time_format="number",
        **options,
    )
    rows = answer["accepted"] + answer["duplicates"]
    yield "Polishing: rows taken in one request", f"{rows:,}", "672,744", rows == 672_744
    size = sum(
        batch["stored_bytes"] for batch in api.items(f"{fleet}/assets/tool/batches", limit=1000)
    )
    yield (
        "— bytes a value",
        f"{size / (19 * answer['accepted']):.2f}",
        "≤ 10",
        size <= 190 * answer["accepted"],
    )
    api.upload(
        f"{fleet}/events",
        [{"asset": "tool", "time": t, "kind": "replaced"} for t in changes],
        time_format="number",
    )
    counters = [name for name in table.column_names if name.startswith("USAGE")]
    for name, ignore in {"without": counters, "with": []}.items():
        index = api.run(f"{fleet}/health-indices", {"options": {"ignore": ignore}})
        values, life = _health(api, fleet, "tool"), np.searchsorted(changes, times)
        known = [(life == i) & ~np.isnan(values) for i in range(changes.size + 1)]
        tracking = [spearman(values[rows], dresser[rows]) for rows in known if rows.sum() > 50]
        figure = f"{index['validation']}; Spearman with the dresser {_each(tracking)}"
        yield (
            f"— {name} the usage counters",
            figure,
            "validated only if ≥ 0.7",
            not index["validated"] or min(tracking) >= 0.7,
        )


def etch(service: Service) -> Iterator[Row]:
    api, fleet = service.api, service.api.fleet()
    options = {"asset_column": "experiment", "time_column": "wafer", "elapsed_column": "Time"}
    api.upload(f"{fleet}/batches", public("traces/lam9600_etch.csv.gz").read_bytes(), **options)
    flagged = [
        b["batch"]
        for a in (29, 31, 33)
        for b in api.items(f"{fleet}/assets/{a}/batches", flagged=True)
    ]
    yield "Etch: wafers flagged", ", ".join(flagged), "3125", "3125" in flagged
    index = api.run(f"{fleet}/health-indices", {"assets": ["29"]})
    tracking = _each(trial["quality"]["spearman"] for trial in index["trials"])
    yield (
        "— fitted on one experiment, tried on the others",
        f"{index['validation']}; Spearman {tracking}",
        "",
        None,
    )


def cost(service: Service) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    wear = (np.arange(1, 982) / 981) ** 2
    cube = _wafers(rng, wear, 19, 351)
    started = time.process_time()
    np.linalg.svd(cube.reshape(981, -1), full_matrices=False)
    svd = time.process_time() - started
    for cycles in (1, 3):
        if cycles > 1:
            cube = _wafers(rng, np.tile(wear[2::3], 3), 19, 351)
        # A service of its own, so that no earlier job has left memory for this one to reuse.
        with tempfile.TemporaryDirectory() as folder, Service("embedded", folder) as own:
            fleet = own.api.fleet()
            _post(own.api, fleet, _table(cube, 1))
            stored = sum(
                b["stored_bytes"] for b in own.api.items(f"{fleet}/assets/A/batches", limit=1000)
            )
            own.api.fresh(f"{fleet}/predictions")
            ends = [
                {"asset": "A", "time": 981 // cycles * (i + 1), "kind": "replaced"}
                for i in range(cycles)
            ]
            # Known parameters stand in for the model, whose own fit is not what is measured.
            own.api.run(
                f"{fleet}/models", {"method": "weibull", "parameters": {"shape": 2, "scale": 900}}
            )
            with _usage(own) as used:
                own.api.upload(f"{fleet}/events", ends)
                assert own.api.items(f"{fleet}/health-indices")
        name = f"Fit of 981 x 19 x 351 by `auto`, {cycles} cycle(s)"
        yield (
            f"{name}: CPU",
            f"{used['cpu']:.1f} s, {used['cpu'] / svd:.1f} x an SVD",
            "≤ 5 x",
            used["cpu"] <= 5 * svd,
        )
        ratio = used["memory"] / cube.nbytes
        yield (
            "— memory beyond idle",
            f"{used['memory'] / 1e6:.0f} MB, {ratio:.1f} x the matrix",
            "≤ 4 x",
            ratio <= 4,
        )
    yield (
        "Bytes a value, full-precision noise",
        f"{stored / cube.size:.2f}",
        "≤ 10",
        stored <= 10 * cube.size,
    )


def scoring(service: Service) -> Iterator[Row]:
    """Two chambers with cycles of 500 wafers take a wafer in turn. The service sets them up and
    stops; its jobs then run in this process, so that each kind can be timed alone."""
    rng, wear, counts = (
        np.random.default_rng(0),
        np.tile(np.arange(1, 501) / 500, 21),
        (1_000, 10_000),
    )
    spent: Counter[tuple[str, int]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        with Service("embedded", folder) as own:
            api, paths = own.api, {count: own.api.fleet() for count in counts}
            for count, fleet in paths.items():
                _post(api, fleet, _table(_wafers(rng, wear[: count + 100], 6, 40), 1))
                ends = [
                    {"asset": "A", "time": t, "kind": "replaced"}
                    for t in range(500, count + 1, 500)
                ]
                api.upload(f"{fleet}/events", ends)
                api.run(f"{fleet}/health-indices", {"method": "trend_pca"})
                api.run(f"{fleet}/models", {"method": "percentile"})
                api.fresh(f"{fleet}/predictions")
        db = own.database()
        structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
        runner, defaults = Runner(db, "benchmark"), BatchOptions.model_validate({})
        for turn, count in product(range(100, 161), counts):
            file = _parquet(_table(_wafers(rng, wear[turn : turn + 1], 6, 40), count + turn + 1))
            with db.write() as session:
                batches = BatchTable(from_file(io.BytesIO(file)), defaults, Known()).batches
                store.write(session, fleets.lock(session, paths[count].rpartition("/")[2]), batches)
            for kind in ("scoring", "prediction"):
                with db.read() as session:
                    job_id = leases.next_ready(session, "refresh")
                assert job_id is not None
                started = time.process_time()
                runner.run(job_id)
                if turn > 100:  # the first turn loads libraries
                    spent[kind, count] += round(1e6 * (time.process_time() - started))
        db.close()
    few, many = (spent["scoring", count] / 60e3 for count in counts)
    name = "Scoring one more wafer after 1,000 and 10,000"
    yield name, f"{few:.0f} and {many:.0f} ms", "within 25 %", many <= 1.25 * few
    few, many = (spent["prediction", count] / 60e3 for count in counts)
    yield "— the prediction that follows", f"{few:.0f} and {many:.0f} ms", "", None


@contextmanager
def _usage(service: Service) -> Iterator[dict[str, float]]:
    """The workers' CPU seconds, and the most that one grew in memory."""
    workers, done = psutil.Process(service.server.pid).children(True), threading.Event()
    idle, used = [worker.memory_info().rss for worker in workers], {"memory": 0.0}

    def sample() -> None:
        while not done.wait(0.005):
            grown = (w.memory_info().rss - before for w, before in zip(workers, idle, strict=True))
            used["memory"] = max(used["memory"], *grown)

    started, watcher = cpu_of_children(service.server.pid), threading.Thread(target=sample)
    watcher.start()
    try:
        yield used
    finally:
        done.set()
        watcher.join()
    used["cpu"] = cpu_of_children(service.server.pid) - started


def _wafers(rng: np.random.Generator, wear: Floats, sensors: int, instants: int) -> Floats:
    cube = rng.normal(0, 0.05, (wear.size, sensors, instants)) + np.sin(np.arange(instants) / 30)
    cube[:, :3, instants // 4 : instants // 2] += wear[:, None, None]
    return cube


def _table(cube: Floats, first: int) -> pa.Table:
    wafer, instant = np.divmod(np.arange(cube[:, 0].size), cube.shape[2])
    columns = {"asset": np.full(wafer.size, "A"), "time": wafer + first, "elapsed": instant}
    return pa.table(columns | {f"s{j}": cube[:, j].ravel() for j in range(cube.shape[1])})


def _parquet(table: pa.Table) -> bytes:
    file = io.BytesIO()
    pyarrow.parquet.write_table(table, file)
    return file.getvalue()


def _post(api: Api, fleet: str, table: pa.Table) -> None:
    api.upload(f"{fleet}/batches", _parquet(table))


def _health(api: Api, fleet: str, asset: str) -> Floats:
    items = api.items(f"{fleet}/assets/{asset}/health", limit=1000)
    return np.array([item["value"] for item in items], dtype=float)


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _each(figures: Any) -> str:
    return " / ".join(f"{figure:.3f}" for figure in figures)


def main() -> None:
    parts = {part.__name__: part for part in (simulated, batteries, polishing, etch, cost, scoring)}
    print("| Measure | Figure | Target | |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder, Service("embedded", folder) as service:
        for name in sys.argv[1:] or parts:
            for measure, figure, target, met in parts[name](service):
                judged = "" if met is None else verdict(met)
                print(f"| {measure} | {figure} | {target} | {judged} |", flush=True)


if __name__ == "__main__":
    main()
