"""Baum-Welch beside hmmlearn: 20 iterations on 200 simulated sequences of 200 steps, 5 states."""

from functools import partial

import numpy as np
from hmmlearn.hmm import CategoricalHMM, GaussianHMM

from benchmarks._measuring import timed_warm, verdict
from prognostics.arrays import Floats, Ints
from prognostics.markov.baum_welch import Runs
from prognostics.markov.chain import Hmm
from prognostics.markov.emissions import Gaussian, Symbols
from prognostics.markov.tracks import Track

STATES, RUNS, STEPS, ITERATIONS, TARGET = 5, 200, 200, 20, 5
EMISSIONS = 0.025 + 0.375 * np.repeat(np.eye(STATES), 2, axis=1)
MEANS = 2.0 * np.arange(STATES)[:, None]
INITIAL, TRANSITIONS = np.full(STATES, 1 / STATES), 0.1 + 0.5 * np.eye(STATES)


def simulate() -> tuple[Ints, Floats]:
    """Symbols and values, each (runs, steps), of one hidden chain."""
    rng = np.random.default_rng(0)

    def draw(chances: Floats) -> Ints:
        return (rng.random(chances.shape[:-1])[..., None] > chances.cumsum(axis=-1)).sum(axis=-1)

    path = [rng.integers(STATES, size=RUNS)]
    for _ in range(STEPS - 1):
        path.append(draw((0.025 + 0.875 * np.eye(STATES))[path[-1]]))
    states = np.array(path).T
    return draw(EMISSIONS[states]), 2.0 * states + rng.standard_normal(states.shape)


def ours(data: Floats | Ints, emissions: Symbols | Gaussian) -> float:
    symbols = data.astype(np.int64) * isinstance(emissions, Symbols)
    # A failed run without anchoring is free to visit every state, as hmmlearn's are.
    tracks = [
        Track(x[:, None], o, o, failed=True) for x, o in zip(1.0 * data, symbols, strict=True)
    ]
    start = Hmm(TRANSITIONS, INITIAL, emissions)
    runs = Runs(start, tracks, anchored=False)
    return runs.improve(start, iterations=ITERATIONS, tolerance=0).climb[ITERATIONS - 1]


def theirs(data: Floats | Ints, emissions: Symbols | Gaussian) -> float:
    common = {"n_iter": ITERATIONS, "tol": -np.inf, "init_params": "", "implementation": "scaling"}
    if isinstance(emissions, Symbols):
        model = CategoricalHMM(STATES, **common)
        model.emissionprob_ = emissions.probabilities.copy()
    else:
        model = GaussianHMM(STATES, covars_prior=0, **common)
        model.means_, model.covars_ = emissions.means.copy(), emissions.variances.copy()
    model.startprob_, model.transmat_ = INITIAL.copy(), TRANSITIONS.copy()
    return float(model.fit(data.reshape(-1, 1), [STEPS] * RUNS).monitor_.history[-1])


def main() -> None:
    symbols, values = simulate()
    print("| Emissions | Wearcast | hmmlearn | Ratio | Log-likelihood | hmmlearn's | Target |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, data, emissions in (
        ("categorical", symbols, Symbols(EMISSIONS / 2 + 0.05)),
        ("Gaussian", values, Gaussian(MEANS + 0.5, np.full((STATES, 1), 2.0), np.zeros(1))),
    ):
        time_taken, found = timed_warm(partial(ours, data, emissions))
        peer_time, expected = timed_warm(partial(theirs, data, emissions))
        met = peer_time >= TARGET * time_taken and abs(found - expected) < 1e-4
        print(
            f"| {name} | {time_taken * 1e3:.0f} ms | {peer_time * 1e3:.0f} ms "
            f"| {peer_time / time_taken:.1f} | {found:.4f} | {expected:.4f} "
            f"| {TARGET} times, same likelihood: {verdict(met)} |"
        )


if __name__ == "__main__":
    main()
