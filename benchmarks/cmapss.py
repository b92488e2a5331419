"""NASA's C-MAPSS test sets through the HTTP API, with the same requests for all four.

Usage: python -m benchmarks.cmapss [--sets 1 2 3 4] [--models auto hsmm ...]
"""

import argparse
import io
import tempfile
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks._measuring import cpu_of_children, public, verdict
from prognostics.arrays import Floats
from prognostics.evaluation.metrics import phm08_score
from tests.services import Api, Service, ok

CAP = 125
PROTOCOL = (
    f"One prediction at each test engine's last cycle. Capped: the truth is capped at {CAP} too, "
    f"and the prediction is E[min(RUL, {CAP})]. 90 % intervals are held to the uncapped truth.\n"
)
COLUMNS = [f"setting{i}" for i in (1, 2, 3)] + [f"s{i}" for i in range(1, 22)]
PUBLISHED_CHAIN = {
    "indicator": "failure_locus",
    "sensors": ["s2", "s3", "s4", "s7", "s11", "s12", "s15"],
    "estimator": "mean_inverse",
    "baum_welch": "free",
    "alive": False,
    "rul": "sojourn",
    "epistemic": "none",
}
REQUESTS: dict[str, dict[str, Any]] = {
    "auto": {"method": "auto"},
    "scrambled": {"method": "auto"},
    "hsmm": {"method": "hsmm"},
    "hmm": {"method": "hmm"},
    "published": {"method": "hmm", "options": PUBLISHED_CHAIN, "calibrate": False},
}
# For FD001 to FD004: capped RMSE, uncapped RMSE and mean width.
BEST = ((10.3, 20, 55), (10.5, 23, 70), (9.8, 24, 70), (11.5, 33, 90))
MARKOV = (24, 21, 24, 25)


@dataclass(frozen=True)
class Cost:
    """Of one fit: the service's CPU seconds, its largest process, and progress reports seen."""

    seconds: float
    megabytes: float
    reports: int


def read(name: str, number: int) -> Floats:
    return np.loadtxt(public(f"cmapss/{name}_FD00{number}.txt.gz"))


def as_csv(rows: Floats, scrambled: bool) -> str:
    """With `scrambled`, the columns are shuffled, renamed, rescaled and some negated."""
    names, values = COLUMNS, rows[:, 2:]
    if scrambled:
        rng, count = np.random.default_rng(0), len(COLUMNS)
        factors = rng.choice([-1, 1], count) * 10 ** rng.uniform(-3, 3, count)
        names, values = [f"x{i}" for i in range(count)], values[:, rng.permutation(count)] * factors
    text, header = io.StringIO(), ",".join(["asset", "time", *names])
    np.savetxt(text, np.hstack([rows[:, :2], values]), "%.12g", ",", header=header, comments="")
    return text.getvalue()


def upload(api: Api, rows: Floats, *, scrambled: bool, failed: bool) -> str:
    fleet = api.fleet(time_unit="cycles")
    # A stand-in model keeps the service from starting fits of its own beside those being timed.
    api.run(f"{fleet}/models", {"method": "weibull", "parameters": {"shape": 2, "scale": 200}})
    api.upload(f"{fleet}/readings", as_csv(rows, scrambled))
    if failed:
        ends = {int(unit): int(cycle) for unit, cycle in rows[:, :2]}
        events = [{"asset": str(unit), "time": end, "kind": "failed"} for unit, end in ends.items()]
        api.upload(f"{fleet}/events", events)
    api.fresh(f"{fleet}/predictions", limit=1)
    return fleet


def fit(service: Service, fleet: str, request: dict[str, Any]) -> tuple[dict[str, Any], Cost]:
    workers = psutil.Process(service.server.pid).children(recursive=True)
    start, memory, reports = cpu_of_children(service.server.pid), 0, set()
    job = ok(service.api.post(f"{fleet}/models", json=request), 202)
    while job["status"] in ("queued", "running"):
        time.sleep(0.25)
        memory = max(memory, *(process.memory_info().rss for process in workers))
        job = ok(service.api.get(f"/v1/jobs/{job['id']}"))
        reports.add(job["progress"])
    assert job["status"] == "succeeded", job
    seconds = cpu_of_children(service.server.pid) - start
    return job["result"], Cost(seconds, memory / 2**20, len(reports))


def predictions(api: Api, fleet: str, published: bool) -> Floats:
    """For each engine in order: the capped and uncapped point, and the 90 % interval."""
    rows = []
    for item in sorted(api.items(f"{fleet}/predictions", cap=CAP), key=lambda x: int(x["asset"])):
        if published:  # a point and a band, not a law
            rule = item["details"]["sojourn"]
            band = rule["lower"]["rul"], rule["upper"]["rul"]
            rows.append([min(rule["rul"], CAP), rule["rul"], *band])
        else:
            band = item["interval"]["lower"], item["interval"]["upper"]
            rows.append([item["restricted_mean"], item["mean"], *band])
    return np.array(rows, dtype=np.float64)


def scores(predicted: Floats, truth: Floats) -> tuple[Floats, Floats]:
    """Capped RMSE, uncapped RMSE, coverage and width, and their bootstrap errors over engines."""
    capped, mean, lower, upper = predicted.T
    each = np.array([
        (capped - np.minimum(truth, CAP)) ** 2,
        (mean - truth) ** 2,
        (lower <= truth) & (truth <= upper),
        upper - lower,
    ])  # fmt: skip
    powers = np.array([0.5, 0.5, 1, 1])
    draws = np.random.default_rng(0).integers(truth.size, size=(2000, truth.size))
    return each.mean(axis=1) ** powers, (each[:, draws].mean(axis=2).T ** powers).std(axis=0)


def against_targets(model: str, number: int, figures: Floats) -> str:
    capped, uncapped, coverage, width = figures
    if model in ("hmm", "hsmm"):
        return f"capped {MARKOV[number - 1]}: {verdict(capped <= MARKOV[number - 1])}"
    if model == "published":
        return "none"
    most = BEST[number - 1]
    checks = {
        f"capped {most[0]}": capped <= most[0],
        f"uncapped {most[1]}": uncapped <= most[1],
        "coverage 0.85-0.97": 0.85 <= coverage <= 0.97,
        f"width {most[2]}": width <= most[2],
    }
    missed = [name for name, met in checks.items() if not met]
    return f"missed {', '.join(missed)}" if missed else f"{most[0]}, {most[1]}, {most[2]}: met"


def boosted_baseline(number: int) -> tuple[float, float]:
    """CPU seconds and capped RMSE of plain boosted trees on hand-picked sensors, for 3 splits."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    train, test, truth = (read(name, number) for name in ("train", "test", "RUL"))
    start = time.process_time()
    chosen = 4 + np.array([2, 3, 4, 7, 8, 9, 11, 12, 13, 14, 15, 17, 20, 21])
    regimes = [np.abs(rows[:, 2]).round() for rows in (train, test)]
    for regime in np.unique(regimes[0]):
        known = train[regimes[0] == regime][:, chosen]
        for rows, own in zip((train, test), regimes, strict=True):
            cells = np.ix_(own == regime, chosen)
            rows[cells] = (rows[cells] - known.mean(axis=0)) / known.std(axis=0)

    def features(rows: Floats) -> list[Floats]:
        found, ramp = [], np.arange(30) - 14.5
        for run in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
            windows = sliding_window_view(np.pad(run[:, chosen], ((29, 0), (0, 0)), "edge"), 30, 0)
            means, slopes = windows.mean(axis=2), windows @ ramp / (ramp @ ramp)
            found.append(np.hstack([run[:, 1:2], means, slopes, means - run[:15, chosen].mean(0)]))
        return found

    runs, last, errors = features(train), np.array([run[-1] for run in features(test)]), []
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(runs))
        held, kept = np.split(order, [len(runs) // 5])
        lines = np.concatenate([runs[i][14::3] for i in kept])
        target = np.concatenate([np.minimum(len(runs[i]) - runs[i][14::3, 0], CAP) for i in kept])
        trees = HistGradientBoostingRegressor(early_stopping=False).fit(lines, target)
        trees.predict(np.concatenate([runs[i][14::3] for i in held]))  # for its interval
        errors.append(np.clip(trees.predict(last), 0, CAP) - np.minimum(truth, CAP))
    return time.process_time() - start, float(np.sqrt(np.square(errors).mean(axis=1)).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, nargs="+", choices=[1, 2, 3, 4], default=[1, 2, 3, 4])
    parser.add_argument("--models", nargs="+", choices=REQUESTS, default=list(REQUESTS))
    arguments = parser.parse_args()
    print(PROTOCOL)
    print(
        "| Set | Request | Served | Capped RMSE | Uncapped RMSE "
        "| Coverage | Width | Capped score | CPU s | Target |"
    )
    print("| --- " * 10 + "|")
    costs = {}
    with tempfile.TemporaryDirectory() as folder, Service("embedded", folder) as service:
        for number in arguments.sets:
            truth, fleets = read("RUL", number), {}
            for model in arguments.models:
                if (scrambled := model == "scrambled") not in fleets:
                    fleets[scrambled] = [
                        upload(
                            service.api,
                            read(name, number),
                            scrambled=scrambled,
                            failed=name == "train",
                        )
                        for name in ("train", "test")
                    ]
                source, fleet = fleets[scrambled]
                request = REQUESTS[model] | {"training_fleet": source.rpartition("/")[2]}
                fitted, costs[model, number] = fit(service, fleet, request)
                predicted = predictions(service.api, fleet, model == "published")
                figures, errors = scores(predicted, truth)
                cells = [
                    f"FD00{number}",
                    model,
                    " + ".join(part["method"] for part in (fitted, *fitted["pooled_with"])),
                    *(
                        f"{x:.{n}f} ± {e:.{n}f}"
                        for x, e, n in zip(figures, errors, (2, 1, 3, 1), strict=True)
                    ),
                    f"{phm08_score(predicted[:, 0] - np.minimum(truth, CAP)):.0f}",
                    f"{costs[model, number].seconds:.0f}",
                    against_targets(model, number, figures),
                ]
                print(f"| {' | '.join(cells)} |", flush=True)
    baselines = {number: boosted_baseline(number) for number in arguments.sets}
    each = (f"FD00{number} {error:.2f}" for number, (_, error) in baselines.items())
    print(f"\nCapped RMSE of the boosted-tree baseline: {', '.join(each)}.")
    if cost := costs.get(("auto", 4)):
        seconds = baselines[4][0]
        met = cost.seconds <= 15 * seconds and cost.megabytes < 2048 and cost.reports > 2
        print(
            f"\n`auto` on FD004 took {cost.seconds:.1f} CPU s, {cost.seconds / seconds:.1f} times "
            f"the boosted-tree baseline ({seconds:.1f} s), in "
            f"{cost.megabytes:.0f} MB, with {cost.reports} progress reports. "
            f"At most 15 times and 2 GB: {verdict(met)}."
        )


if __name__ == "__main__":
    main()
