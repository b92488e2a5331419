"""The speed of wear fits beside surpyval, and of Monte Carlo beside ProgPy, in process CPU time."""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np

from benchmarks._measuring import timed_warm, verdict
from prognostics.arrays import Floats
from prognostics.degradation import gamma, wiener
from prognostics.degradation.estimate import fit_process
from prognostics.degradation.processes import GammaProcess, WienerProcess
from prognostics.degradation.simulation import Simulation, simulate
from prognostics.history import History, Life, Signal

UNITS, INCREMENTS, LIMIT = 200, 200, 150.0
FIT_TARGET, SIMULATION_TARGET = 10, 1000
WEAR = WienerProcess(drift=0.5, volatility=1.0)


def fleets() -> dict[str, Floats]:
    """Levels (units, increments + 1) from 0."""
    rng, shape = np.random.default_rng(0), (UNITS, INCREMENTS)
    increments = {"wiener": rng.normal(0.5, 1, shape), "gamma": rng.gamma(2, 0.25, shape)}
    return {
        name: np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))) for name, steps in increments.items()
    }


def history_of(levels: Floats) -> History:
    ages = np.arange(INCREMENTS + 1.0)
    lives = [Life.of(str(i), ages, {"wear": path}) for i, path in enumerate(levels)]
    return History(lives, {"wear": Signal(fail_above=LIMIT)})


def fits() -> None:
    from surpyval import degradation as peer

    print("| Fit of 200 units, 200 increments each | Wearcast | surpyval | Ratio | Target 10 |")
    print("|---|---|---|---|---|")
    ages, unit = (
        np.tile(np.arange(INCREMENTS + 1.0), UNITS),
        np.arange(UNITS).repeat(INCREMENTS + 1),
    )
    processes: tuple[Any, ...] = WienerProcess, GammaProcess
    kinds = zip(fleets().items(), (wiener, gamma), processes, strict=True)
    for (name, levels), method, kind in kinds:
        arrays, history = (ages, levels.ravel(), unit), history_of(levels)
        theirs, _ = timed_warm(partial(getattr(peer, kind.__name__).fit, *arrays, threshold=LIMIT))
        one_rate = method.Options(unit_variation=False)
        ways = {
            "same arrays, same model": partial(fit_process, kind, *arrays, one_rate),
            "a fleet's model, with draws and checks": partial(method.fit, history, one_rate),
            "the same with a rate for each unit": partial(method.fit, history, method.Options()),
        }
        for label, work in ways.items():
            ours, _ = timed_warm(work, 21)
            print(
                f"| {name}: {label} | {1e3 * ours:.1f} ms | {1e3 * theirs:.0f} ms "
                f"| {theirs / ours:.1f} | {verdict(theirs / ours >= FIT_TARGET)} |"
            )


def forecasts() -> None:
    print("\n| Forecast, 200 units of 100 readings | Each, in full | Each, for a backtest |")
    print("|---|---|---|")
    for (name, levels), method in zip(fleets().items(), (wiener, gamma), strict=True):
        history = history_of(levels)
        model = method.fit(history, method.Options())
        lives = [life.until(99) for life in history.lives]
        spent = (timed_warm(partial(model.predict, lives, quick=q), 3)[0] for q in (False, True))
        print(f"| {name} |", *(f"{1e3 * seconds / UNITS:.2f} ms |" for seconds in spent))


def progpy_rate(paths: int = 200) -> float:
    """Path-steps a second, with the state updated in place: ProgPy's fastest way."""
    from progpy import PrognosticsModel
    from progpy.predictors import MonteCarlo
    from progpy.uncertain_data import ScalarData

    class Wear(PrognosticsModel):
        inputs, states, outputs, events = [], ["x"], ["x"], ["worn"]  # type: ignore[var-annotated]

        def next_state(self, x: Any, u: Any, dt: float) -> Any:
            x.matrix += WEAR.drift * dt
            return x

        def output(self, x: Any) -> Any:
            return self.OutputContainer({"x": x["x"]})

        def threshold_met(self, x: Any) -> dict[str, bool]:
            return {"worn": x["x"] >= 100}

        def event_state(self, x: Any) -> dict[str, float]:
            return {"worn": 1 - x["x"] / 100}

    model = Wear(x0={"x": 0.0}, process_noise=WEAR.volatility)
    started = time.process_time()
    result = MonteCarlo(model).predict(ScalarData({"x": 0.0}), n_samples=paths, dt=1, save_freq=1e9)
    return float(sum(result.time_of_event.key("worn"))) / (time.process_time() - started)


def simulations(paths: int = 50_000) -> None:
    theirs = progpy_rate()
    print(
        "\n| Step | Mean (200) | Spread (28.28) | Path-steps a second | ProgPy | Ratio | Target | |"
    )
    print("|---" * 8 + "|")
    for step in (0.25, 1.0, 4.0):
        seconds, run = timed_warm(partial(_simulated, step, paths), 3)
        ours = run.failure_times.sum() / step / seconds
        moments = (
            f"{e.value:.2f} ± {e.standard_error:.2f} |" for e in (run.mean, run.standard_deviation)
        )
        print(
            f"| {step:g} |",
            *moments,
            f"{ours / 1e6:.1f} million | {theirs:,.0f} | {ours / theirs:,.0f} "
            f"| {SIMULATION_TARGET:,} | {verdict(ours / theirs >= SIMULATION_TARGET)} |",
        )


def _simulated(step: float, paths: int) -> Simulation:
    return simulate(WEAR, 100, horizon=1000, step=step, paths=paths, rng=np.random.default_rng(0))


def main() -> None:
    warnings.simplefilter("ignore")  # the peers' own
    fits()
    forecasts()
    simulations()


if __name__ == "__main__":
    main()
