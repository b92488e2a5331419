"""Fit a hidden Markov model to labelled runs, and fit it again to see how much it could differ."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.errors import CannotFit
from prognostics.markov.baum_welch import Estimate, Runs
from prognostics.markov.chain import Hmm, Impossible
from prognostics.markov.counting import counted
from prognostics.markov.doubt import Doubt, advance_bounds
from prognostics.markov.emissions import Gaussian, Symbols
from prognostics.markov.hmm_options import Options
from prognostics.markov.labels import Labelling
from prognostics.markov.tracks import Track

_PRIOR = 0.5  # Jeffreys', on each transition that the topology allows
_MOST_PROBED_RUNS = 60  # bounds the work of the robustness report


@dataclass(frozen=True, eq=False)
class Estimation:
    """The fit of `labelling`. `units` says for each run which unit it came from."""

    labelling: Labelling
    blank: Symbols | Gaussian
    options: Options
    units: Ints

    @cached_property
    def labels(self) -> list[Ints]:
        return self.labelling.labels()

    @cached_property
    def runs(self) -> Runs:
        return Runs(self._start, self.labelling.tracks, anchored=self.options.baum_welch != "free")

    def estimate(self, tick: Callable[[float], None] = lambda share: None) -> Estimate:
        iterations = 0 if self.options.baum_welch == "none" else self.options.iterations
        found = self.runs.improve(
            self._start, iterations=iterations, tolerance=self.options.tolerance, tick=tick
        )
        if not found.counts.first.any():
            raise CannotFit(
                "the lives are too short to pass through every state; "
                "lower `states` or raise `max_jump`"
            )
        if not found.hmm.can_fail:
            raise CannotFit(
                "the fitted chain has a state that never leads to failure; "
                "lower `states`, or use anchored Baum-Welch"
            )
        return found

    def doubt(self, found: Estimate, seed: int) -> Doubt:
        rng, kind, count = (
            np.random.default_rng(seed),
            self.options.epistemic,
            self.options.resamples,
        )
        if kind == "interval":
            return Doubt(
                kind,
                advances=advance_bounds(found.hmm, self.options.advance_bounds, found.counts.moves),
            )
        if kind == "envelope":
            degree = self.options.degree if self.options.refit_envelope else None
            edges = self.labelling.envelope(-1, degree), self.labelling.envelope(1, degree)
            chains = [self._relabelled(edge) for edge in edges]
        elif kind == "dirichlet":
            chains = [self._drawn(found, rng) for _ in range(count)]
        else:
            chains = [
                self._resampled(found, rng) for _ in range(count if kind == "bootstrap" else 0)
            ]
        kept = tuple(chain for chain in chains if chain is not None and chain.can_fail)
        return Doubt(kind, kept) if len(kept) >= max(len(chains) / 2, 2) else Doubt("none")

    def robustness(self, found: Estimate) -> list[dict[str, Any]]:
        """For each threshold moved by a tenth, the relative change in the life by mean sojourns.

        It is measured on training runs, cut at evenly spread shares of their length.
        """
        tracks = self.labelling.tracks[:: -(-len(self.labelling.tracks) // _MOST_PROBED_RUNS)]
        cuts = [
            track.until(int(np.ceil(len(track) * (i + 0.5) / len(tracks))))
            for i, track in enumerate(tracks)
        ]
        nominal, lines = self._ruls(found.hmm, cuts), []
        for index in range(len(self.labelling.thresholds)):
            for factor in (1.1, 0.9):
                thresholds = self.labelling.thresholds.copy()
                thresholds[index] *= factor
                chain = self._relabelled(replace(self.labelling, thresholds=thresholds))
                change = np.abs(
                    (self._ruls(chain, cuts) if chain else np.nan) - nominal
                ) / np.maximum(nominal, 1)
                known = change[~np.isnan(change)]
                moved = {"mean": known.mean(), "maximum": known.max()} if known.size else {}
                lines.append({"threshold": index + 1, "factor": factor, **moved})
        return lines

    @cached_property
    def _start(self) -> Hmm:
        return self._counted(range(len(self.labels)))

    def _counted(self, chosen: Sequence[int]) -> Hmm:
        return counted(
            [self.labelling.tracks[i] for i in chosen],
            [self.labels[i] for i in chosen],
            self.blank,
            self.labelling.states,
            max_jump=None if self.options.topology == "ergodic" else self.options.max_jump,
            mean_inverse=self.options.estimator == "mean_inverse",
        )

    def _relabelled(self, labelling: Labelling) -> Hmm | None:
        try:
            return replace(self, labelling=labelling).estimate().hmm
        except CannotFit:
            return None

    def _resampled(self, found: Estimate, rng: np.random.Generator) -> Hmm | None:
        count = self.units.max() + 1
        weights = np.bincount(rng.integers(count, size=count), minlength=count)[self.units]
        if not any(
            w and track.failed for w, track in zip(weights, self.labelling.tracks, strict=True)
        ):
            return None
        if self.options.baum_welch == "none":
            return self._counted(np.repeat(np.arange(len(weights)), weights).tolist())
        # From the full fit a resample is only a few iterations away.
        return self.runs.improve(
            found.hmm, iterations=20, tolerance=1e-5, weights=weights.astype(np.float64)
        ).hmm

    def _drawn(self, found: Estimate, rng: np.random.Generator) -> Hmm:
        def rows(nominal: Floats, counts: Floats, prior: float) -> Floats:
            # The model's own rows, with the weight of the data behind each.
            drawn = rng.gamma(nominal * counts.sum(axis=-1, keepdims=True) + prior * (nominal > 0))
            drawn += 1e-12 * nominal
            return drawn / drawn.sum(axis=-1, keepdims=True)

        hmm, counts, emissions = found.hmm, found.counts, found.hmm.emissions
        if isinstance(emissions, Symbols):
            seen = emissions.counts(self.runs.observations, counts.visits)
            emissions = Symbols(rows(emissions.probabilities, seen, emissions.pseudo_count))
        return Hmm(
            rows(hmm.transitions, counts.moves, _PRIOR),
            rows(hmm.initial, counts.first, _PRIOR),
            emissions,
        )

    def _ruls(self, hmm: Hmm, tracks: Sequence[Track]) -> Floats:
        ruls = np.full(len(tracks), np.nan)
        for index, track in enumerate(tracks):
            with suppress(Impossible):
                path = hmm.decode(track, alive=self.options.alive)[0]
                ruls[index] = hmm.sojourn_rul(path.state, path.stay)
        return ruls
