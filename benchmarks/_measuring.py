"""What the benchmarks share: clocks, verdicts and the public data."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import psutil

from tests.data import ROOT

T = TypeVar("T")


def timed(work: Callable[[], T], runs: int = 1) -> tuple[float, T]:
    """The median CPU seconds of this process over `runs` calls, and the last result."""
    spent = []
    for _ in range(runs):
        started = time.process_time()
        result = work()
        spent.append(time.process_time() - started)
    return statistics.median(spent), result


def timed_warm(work: Callable[[], T], runs: int = 5) -> tuple[float, T]:
    """The same, after a call that imports and compiles."""
    work()
    return timed(work, runs)


def cpu_of_children(pid: int) -> float:
    """The CPU seconds so far of the running processes below `pid`: a service's workers."""
    children = psutil.Process(pid).children(recursive=True)
    return sum(sum(child.cpu_times()[:2]) for child in children)


def verdict(met: bool) -> str:
    return "met" if met else "missed"


def public(relative: str) -> Path:
    """A file of public data. Without it the benchmark ends, and says what to set."""
    path = ROOT / "data" / relative
    if not path.exists():
        raise SystemExit(f"{path} is absent. Set WEARCAST_TEST_DATA to the public data folder.")
    return path
