"""Closed-loop Monte Carlo beside python-control, and what each retuning policy costs in speed.

All wear is simulated. The comparison of one Celery worker with two needs two idle cores.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from benchmarks._measuring import cpu_of_children, timed, verdict
from prognostics.control import study
from prognostics.control.advice import advise
from prognostics.control.loop import Actuator
from prognostics.control.planning import prepare
from prognostics.control.policies import Policy, Situation
from prognostics.control.reliability import remaining_life
from prognostics.control.rules import AlarmRule
from prognostics.control.search import Target
from tests.prognostics.control.scenarios import DRILL, SLOW_SERVO, drill_loop, servo
from tests.service.loops.drill import put_loop, seats, servos
from tests.services import Service, why_unavailable

Row = tuple[str, str, str, bool]

PATHS, STEPS, PEER_PATHS = 1000, 10_000, 40


def _closed_loop(paths: int, steps: int, traces: int = 0, seed: int = 0) -> study.LoopStudy:
    """From the plant to the summary. Every path passes a fault, and none fails early."""
    now = Situation(drill_loop(), [Actuator(servo(5), 50)], Target(100))
    settings = study.Settings(
        paths, seed, "closed_loop", steps, traces=traces, trace_samples=min(steps, STEPS)
    )
    return study.run(prepare(now, {"fixed": Policy("fixed")}, settings))


def _peer(traces: list[study.StudyTrace]) -> list[np.ndarray]:
    """The same paths by python-control: their wear is given, and each phase is discretised once."""
    import control

    K = control.lqr(DRILL.A, DRILL.B, np.eye(3), 1)[0]
    loops = {
        e: control.c2d(control.ss(DRILL.A - e * DRILL.B @ K, e * DRILL.B, DRILL.C, 0), 100 / STEPS)
        for e in (1.0, 0.75, 0.5)
    }
    outputs = []
    for trace in traces:
        efficiency, setpoint = np.array(trace.efficiency), np.array(trace.setpoint[0])
        state, parts = np.zeros(3), []
        for phase in np.split(np.arange(STEPS), np.flatnonzero(np.diff(efficiency)) + 1):
            inputs = np.append(setpoint[phase], 0)
            run = control.forced_response(loops[efficiency[phase[0]]], None, inputs, state)
            state = run.states[:, -1]
            parts.append(run.outputs[:-1])
        outputs.append(np.concatenate(parts))
    return outputs


def speed() -> Iterator[Row]:
    runs = (_closed_loop(2, STEPS, 2, seed) for seed in range(PEER_PATHS // 2))
    traces = [trace for run in runs for trace in run.policies[0].traces]
    _peer(traces[:1])
    ours, theirs, gap = [], [], 0.0
    for share in np.array_split(np.arange(PEER_PATHS), 5):
        seconds, found = timed(lambda: _closed_loop(PATHS, STEPS))
        assert found.policies[0].reliability.value == 1, "a failed path would skip steps"
        ours.append(seconds)
        chosen = [traces[i] for i in share]
        seconds, outputs = timed(partial(_peer, chosen))
        theirs.append(seconds * PATHS / share.size)
        gap = max(gap, np.abs(np.array([t.output[0] for t in chosen]) - outputs).max())
    mine, peer = statistics.median(ours), statistics.median(theirs)
    yield (
        f"Closed loop, {PATHS:,} paths x {STEPS:,} steps",
        f"{mine:.2f} s; python-control {peer:.0f} s; {peer / mine:.0f} times as fast",
        "at least 100 times",
        peer >= 100 * mine,
    )
    yield "Largest gap to python-control's output", f"{gap:.0e}", "below 1e-9", gap < 1e-9


def memory() -> Iterator[Row]:
    def peak(steps: int) -> float:
        # Not ru_maxrss, which a child inherits from this process.
        script = (
            f"import benchmarks.control as b; b._closed_loop(20, {steps}, 2);"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        return float(subprocess.check_output([sys.executable, "-c", script])) / 1024

    short, long = peak(STEPS), peak(100 * STEPS)
    yield (
        f"Peak memory at {STEPS:,} and {100 * STEPS:,} steps",
        f"{short:.0f} MB and {long:.0f} MB",
        "no growth",
        long < short + 2,
    )


def advice() -> Iterator[Row]:
    """With parameters not used before, so that no table is cached."""
    seconds, _ = timed(lambda: remaining_life(servo(21), 50))
    yield "One exact remaining life", f"{seconds:.2f} s", "at most 0.5 s", seconds <= 0.5
    now = Situation(drill_loop(), [Actuator(servo(22), 200)], Target(100))
    seconds, _ = timed(lambda: advise(now, Policy()))
    yield "One `search`, with its whole report", f"{seconds:.1f} s", "at most 5 s", seconds <= 5


def policies() -> tuple[Row, list[str]]:
    compared = {name: Policy(name) for name in ("fixed", "adaptive", "alarm", "search", "schedule")}
    compared["alarm, compound"] = Policy("alarm", AlarmRule(update="compound"))
    compared["search, repeated"] = Policy(repeat=True)
    now = Situation(drill_loop(), [Actuator(SLOW_SERVO)], Target(100, 0.97))
    found = study.run(prepare(now, compared, study.Settings(paths=40_000, traces=0))).policies
    rise = {each.policy: each.rise_time.value or np.inf for each in found}
    table = ["| Policy | Reliability | Mean rise time |", "| --- | --- | --- |"] + [
        f"| {each.policy} | {each.reliability.value:.4f} ± {each.reliability.standard_error:.4f} "
        f"| {each.rise_time.value:.2f} ± {each.rise_time.standard_error:.2f} |"
        for each in found
    ]
    ratio = rise["search"] / rise["alarm"]
    row = "Rise time at reliability 0.97, `search` over `alarm`", f"{ratio:.2f}", "at most 1/3"
    return (*row, ratio <= 1 / 3), table


def workers(paths: int) -> Iterator[Row]:
    """Wall time of one study over HTTP, after each worker has loaded the compiled kernel."""
    if reason := why_unavailable("postgres"):
        yield "A study on one Celery worker and on two", f"not run: {reason}", "1.6 times", False
        return
    request = {"policies": ["fixed", "search"], "horizon": 100, "mode": "closed_loop", "seed": 1}
    with tempfile.TemporaryDirectory() as folder, Service("postgres", folder) as service:
        api = service.api
        studies = put_loop(api, actuators=seats(servos(api, S1=200), "S1")) + "/studies"

        def measure(*pids: int) -> tuple[float, object, list[float]]:
            api.run(studies, request | {"paths": min(paths, 32_000)})
            started, before = time.perf_counter(), [cpu_of_children(pid) for pid in pids]
            result = api.run(studies, request | {"paths": paths})
            spent = [cpu_of_children(pid) - used for pid, used in zip(pids, before, strict=True)]
            return time.perf_counter() - started, result, spent

        alone, first, (whole,) = measure(service.worker.pid)
        added = service.start("worker", "--queue", "training")
        added.stdout.readline()
        shared, second, (one, other) = measure(service.worker.pid, added.pid)
    yield (
        "CPU time of the workers, which shows the split even on a busy machine",
        f"{whole:.1f} s alone; {one:.1f} s and {other:.1f} s together",
        "neither above 1 / 1.6 of alone",
        1.6 * max(one, other) <= whole,
    )
    yield (
        f"A study of {paths:,} paths on one Celery worker and on two",
        f"{alone:.1f} s and {shared:.1f} s; {alone / shared:.2f} times as fast",
        "at least 1.6 times",
        alone >= 1.6 * shared,
    )
    yield (
        "Its numbers on one and on two",
        "equal" if first == second else "differ",
        "equal",
        first == second,
    )


def _show(rows: Iterable[Row]) -> None:
    for measure, result, target, met in rows:
        print(f"| {measure} | {result} | {target} | {verdict(met)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", action="store_true", help="only compare one worker with two")
    parser.add_argument("--paths", type=int, default=64_000, help="of the workers' study")
    arguments = parser.parse_args()
    table: list[str] = []
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")
    if not arguments.workers:
        _show(chain(speed(), memory(), advice()))
        row, table = policies()
        _show([row])
    _show(workers(arguments.paths))
    print("", *table, sep="\n")


if __name__ == "__main__":
    main()
