"""`hsmm`: the semi-Markov form of `hmm`, with a branch for each fault mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from prognostics._checks import within
from prognostics.arrays import Ints
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life, Signal
from prognostics.markov.chain import Path
from prognostics.markov.counting import visits
from prognostics.markov.emissions import Gaussian, Symbols
from prognostics.markov.forecasting import Observer, worth_trying
from prognostics.markov.labels import Labelling, stays
from prognostics.markov.options import MarkovOptions, Matrices
from prognostics.markov.outlook import Planner, stays_of
from prognostics.markov.reader import given_reader, learn_reader
from prognostics.markov.search import chosen_options, criteria
from prognostics.markov.semi_markov import Hsmm, fit_stay
from prognostics.markov.tracks import Track
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.sensors.modes import cluster
from prognostics.sensors.records import from_state, to_state
from prognostics.storage import State

_LONGEST_GIVEN = 3_000  # steps to failure
_FEWEST_STAYS = 5  # for a phase to have a law of its own


@dataclass(frozen=True, kw_only=True)
class Options(MarkovOptions):
    """`branches` is the number of fault modes. Failed lives are sorted into them by where their
    sensors end up or, with a single signal, by their length."""

    branches: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        within("branches", self.branches, 1, 4)
        if not self.monotone:
            raise InvalidInput("a semi-Markov chain never steps back", field="monotone")


@dataclass(frozen=True, kw_only=True)
class Parameters(Matrices):
    """The mean stay in state i is 1 / (1 - transitions[i][i]) steps. It is gamma with the standard
    deviation `sojourn_deviations[i]`; without those it is geometric, as in `hmm`."""

    sojourn_deviations: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        hmm, spreads = self.chain(), self.sojourn_deviations
        if np.tril(hmm.transitions, -1).any() or hmm.mean_steps.max() > _LONGEST_GIVEN:
            raise InvalidInput(
                f"the chain must never step back, "
                f"and fail within {_LONGEST_GIVEN} steps on average",
                field="transitions",
            )
        means = 1 / (1 - np.diag(hmm.transitions)[:-1])
        if spreads is not None and not (
            len(spreads) == len(means)
            and all(0.01 <= s <= 1.2 * m for s, m in zip(spreads, means, strict=True))
        ):
            raise InvalidInput(
                f"give {len(means)} deviations, one for each working state, "
                "each from 0.01 steps to 1.2 times its mean stay",
                field="sojourn_deviations",
            )


@dataclass(frozen=True, eq=False)
class HsmmModel:
    observer: Observer
    hsmm: Hsmm
    states: int
    risk: float
    criteria: dict[str, float]
    diagnostics: dict[str, Any]

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return self.observer.forecasts(lives, quick, self._forecast)

    def describe(self) -> dict[str, Any]:
        hsmm, step = self.hsmm, self.observer.reader.step
        parameters = {
            "states": hsmm.states + 1,
            "branches": hsmm.branches + 1,
            "initial": hsmm.initial,
            "sojourn_means": step * hsmm.means,
            "sojourn_deviations": step * hsmm.deviations,
            "jumps": np.column_stack([hsmm.jumps, np.maximum(1 - hsmm.jumps.sum(axis=1), 0)]),
            **hsmm.emissions.describe(),
        }
        return {
            "parameters": parameters,
            **self.criteria,
            "diagnostics": {"step": step, **self.observer.describe(), **self.diagnostics},
            "warnings": self.observer.warnings,
        }

    def state(self) -> State:
        return to_state(self)

    def _forecast(self, life: Life, track: Track, quick: bool) -> Forecast:
        hsmm, reader = self.hsmm, self.observer.reader
        likelihood, chances = hsmm.filter(track)
        law = hsmm.law(chances, reader.step)
        if quick:
            return Forecast(law)
        path, phases = Path(hsmm.decode(track), np.nan), chances.sum(axis=1)
        planner = Planner(life.age, reader.step, self.risk)
        details = {
            "state": path.state + 1,
            "steps_in_state": path.stay,
            "state_probabilities": np.bincount(hsmm.states, phases, self.states),
            "decoded_history": stays_of(path.states, reader.ages(track)),
            "fault_mode_probabilities": np.bincount(hsmm.branches, phases),
            "log_likelihood": likelihood,
            "maintenance": {"risk": self.risk, **planner.outlook(law)},
        }
        return Forecast(law, details=details)


TRAITS = Traits(needs_failures=True)
LABELS = Labels("Hidden semi-Markov model")


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> HsmmModel:
    options, tried = chosen_options(
        "hsmm", history, options, lambda trial: fit(history, trial).criteria, seed, progress
    )
    progress(0.9 if tried else 0.0, "making the indicator and labelling states")
    reader, by_life = learn_reader(history, options, options.branches - 1)
    tracks = list(by_life.values())
    labelling = Labelling.of(reader, tracks, options)
    runs, states = labelling.labels(), labelling.states
    branch = _branches(tracks, options.branches)
    count = branch.max() + 1
    blank: Symbols | Gaussian = Symbols.flat(count * states, reader.symbols, options.pseudo_count)
    blank = blank if reader.graded else Gaussian.flat(count * states, tracks)
    rows = [run + states * own for run, own in zip(runs, branch, strict=True)]
    hsmm = _counted(
        runs, branch, states, blank.refitted(*visits(tracks, rows, blank, count * states))
    )

    unused = np.setdiff1d(np.arange(states - 1), hsmm.states)
    # The failure's own step belongs to no phase.
    likelihood = sum(hsmm.filter(track.until(len(track) - track.failed))[0] for track in tracks)
    distinct = np.unique(hsmm.branches * states + hsmm.states, return_index=True)[1]
    parameters = 2 * len(hsmm.means) + int(np.count_nonzero(hsmm.jumps)) + len(distinct) - 1
    parameters += hsmm.emissions.parameter_count(distinct, free=True)
    return HsmmModel(
        Observer.of(reader, by_life, unused),
        hsmm,
        states,
        options.risk,
        criteria(likelihood, parameters, sum(int(track.read.sum()) for track in tracks)),
        {"state_thresholds": labelling.sign * labelling.thresholds, "search": tried},
    )


def given(parameters: Parameters, options: Options, signals: Mapping[str, Signal]) -> HsmmModel:
    hmm = parameters.chain()
    working = np.arange(hmm.states - 1)
    leave = 1 - np.diag(hmm.transitions)[:-1]
    hsmm = Hsmm(
        working,
        np.zeros_like(working),
        hmm.initial[:-1],
        1 / leave,
        np.array(parameters.sojourn_deviations or np.full(len(working), np.nan), dtype=np.float64),
        np.triu(hmm.transitions[:-1, :-1], 1) / leave[:, None],
        hmm.emissions.rows(working),
    )
    observer = Observer(given_reader(parameters, options, signals))
    return HsmmModel(observer, hsmm, hmm.states, options.risk, {}, {})


def restore(state: State) -> HsmmModel:
    return from_state(HsmmModel, state)


def candidates(history: History) -> list[Candidate]:
    return [Candidate("hsmm", Options(), 45)] if worth_trying(history) else []


def _branches(tracks: Sequence[Track], count: int) -> Ints:
    """Each run's branch, numbered by mean life. A running life joins the one it is nearest to."""
    if count == 1:
        return np.zeros(len(tracks), np.int64)
    failed, lengths = np.array([x.failed for x in tracks]), np.array([len(x) for x in tracks])
    if tracks[0].values.shape[1] > 1:
        ends = np.array([track.values[track.read][-3:, 1:].mean(axis=0) for track in tracks])
    else:
        # A running life counts as the middle one of the failed lives that lasted as long.
        longer = [np.append(lengths[failed & (lengths >= n)], n) for n in lengths]
        ends = np.log(np.where(failed, lengths, [np.median(x) for x in longer]))[:, None]
    centres = cluster(ends[failed], count)
    branch = ((ends[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
    sizes = np.bincount(branch[failed], minlength=count)
    if sizes.min() < 3:
        raise CannotFit(
            f"one of {count} branches would rest on under 3 failed lives; lower `branches`"
        )
    return np.argsort(np.argsort(np.bincount(branch[failed], lengths[failed]) / sizes))[branch]


def _counted(
    runs: Sequence[Ints], branch: Ints, states: int, emissions: Symbols | Gaussian
) -> Hsmm:
    """Phases and their laws from labelled runs. `emissions` has a row for each branch's states."""
    steps, whole = stays(runs, states)
    opening = np.arange(states - 1) == np.array([run[0] for run in runs])[:, None]
    moves = np.zeros((branch.max() + 1, states, states))
    for own, run in zip(branch, runs, strict=True):
        passed = np.unique(run)
        moves[own, passed[:-1], passed[1:]] += 1

    phases = [
        (own, state, first)
        for own in range(len(moves))
        for state in np.flatnonzero(whole[branch == own].any(axis=0))
        for first in (True, False)
    ]
    branches, numbers, firsts = map(np.array, zip(*phases, strict=True))
    laws, initial, jumps = [], [], np.zeros((len(phases), len(phases)))
    for index, (own, state, first) in enumerate(phases):
        visitors = (branch == own) & (steps[:, state] > 0)
        alike = visitors & (opening[:, state] == first)
        chosen = alike if whole[alike, state].sum() >= _FEWEST_STAYS else visitors
        laws.append(fit_stay(steps[chosen, state], whole[chosen, state]))
        # A little weight for what was never seen: starting here, and going on to the next state.
        initial.append(first * (alike.sum() + 0.01))
        later = np.flatnonzero((branches == own) & (numbers > state) & ~firsts)
        counts = np.append(moves[own, state, numbers[later]], moves[own, state, -1])
        counts[0] += 0.5
        jumps[index, later] = counts[:-1] / counts.sum()
    means, deviations = np.array(laws).T
    rows = emissions.rows(branches * states + numbers)
    return Hsmm(numbers, branches, np.array(initial) / sum(initial), means, deviations, jumps, rows)
