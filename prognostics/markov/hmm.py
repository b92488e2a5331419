"""`hmm`: a hidden Markov model of wear, learnt from past lives or given as matrices."""

from collections.abc import Mapping

import numpy as np

from prognostics.caution_kinds import DATA_LEFT_OUT, NOT_CONVERGED
from prognostics.history import History, Signal
from prognostics.markov.doubt import Doubt, advance_bounds
from prognostics.markov.emissions import Gaussian, Symbols
from prognostics.markov.estimation import Estimation
from prognostics.markov.forecasting import Observer, worth_trying
from prognostics.markov.hmm_model import Fit, HmmModel, Refits
from prognostics.markov.hmm_options import Options
from prognostics.markov.labels import Labelling, stay_deviations
from prognostics.markov.options import Matrices
from prognostics.markov.reader import given_reader, learn_reader
from prognostics.markov.search import chosen_options, criteria
from prognostics.method import Candidate, Labels, Progress, Traits, quietly
from prognostics.sensors.fleet import independent_groups
from prognostics.sensors.records import from_state
from prognostics.storage import State

__all__ = ["TRAITS", "Options", "Parameters", "candidates", "fit", "given", "restore"]

Parameters = Matrices


TRAITS = Traits(needs_failures=True, offers_bounds=True)
LABELS = Labels(
    "Hidden Markov model",
    {"transitions": "chances per step", "emissions": "chances", "initial": "chances"},
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> HmmModel:
    options, tried = chosen_options(
        "hmm", history, options, lambda trial: fit(history, trial).fit.criteria, seed, progress
    )
    done = 0.9 if tried else 0.0
    progress(done, "making the indicator and labelling states")
    reader, by_life = learn_reader(history, options)
    tracks = list(by_life.values())
    labelling = Labelling.of(reader, tracks, options)
    blank: Symbols | Gaussian = Symbols.flat(labelling.states, reader.symbols, options.pseudo_count)
    if options.emission == "gaussian":
        blank = Gaussian.flat(labelling.states, tracks)
    estimation = Estimation(labelling, blank, options, independent_groups(list(by_life)))
    found = estimation.estimate(lambda share: progress(done + (1 - done) * share, "Baum-Welch"))

    used = found.counts.visits.sum(axis=0) > 0.5
    used[-1] = True
    possible = found.counts.likelihoods > -np.inf
    rows = sum(
        int(track.read.sum()) for track, counted in zip(tracks, possible, strict=True) if counted
    )
    free = options.parameter_count == "free"
    parameters = found.hmm.parameter_count(free=free, states=np.flatnonzero(used))
    trained, warnings = options.baum_welch != "none", []
    if trained and not possible.all():
        warnings.append(
            DATA_LEFT_OUT(
                f"{np.count_nonzero(~possible)} lives were too short to pass through every state "
                "and were left out; lower `states` or raise `max_jump`."
            )
        )
    if trained and not found.converged:
        warnings.append(
            NOT_CONVERGED(f"Baum-Welch had not converged after {options.iterations} iterations.")
        )
    diagnostics = {
        "parameter_count": parameters,
        "state_thresholds": labelling.sign * labelling.thresholds,
        "iterations": len(found.climb) - 1,
        "converged": found.converged if trained else None,
        "search": tried,
    }
    fitted = Fit(
        Observer.of(reader, by_life, np.flatnonzero(~used)),
        found.hmm,
        stay_deviations(estimation.labels, labelling.states),
        options,
        seed,
        # A model that leaves lives out would win on likelihood for that alone.
        criteria(found.climb[-1], parameters, rows) if possible.all() else {},
        diagnostics,
        tuple(warnings),
    )

    def refit() -> Refits:
        robustness = estimation.robustness(found) if options.robustness else None
        return Refits(estimation.doubt(found, seed), robustness)

    return HmmModel(fitted, refit)


def given(parameters: Parameters, options: Options, signals: Mapping[str, Signal]) -> HmmModel:
    hmm, doubt = parameters.chain(), Doubt("none")
    if options.epistemic == "interval":
        doubt = Doubt("interval", advances=advance_bounds(hmm, options.advance_bounds))
    observer = Observer(given_reader(parameters, options, signals))
    return HmmModel(Fit(observer, hmm, hmm.deviations, options, 0, {}, {}), lambda: Refits(doubt))


def restore(state: State) -> HmmModel:
    return HmmModel(from_state(Fit, state["fit"]), lambda: from_state(Refits, state["refits"]))


def candidates(history: History) -> list[Candidate]:
    return [Candidate("hmm", Options(), 40)] if worth_trying(history) else []
