"""Rank what the backtest ran, the one to serve first."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.evaluation.backtest import Run
from prognostics.evaluation.calibration import cross_calibrated
from prognostics.evaluation.cases import Cases
from prognostics.evaluation.quantiles import Quantiles
from prognostics.evaluation.scores import LEVELS, coverage, losses

_WIDEST_TIE = 0.1  # of the best score; a larger gap is no tie, however uncertain
_NARROWEST_TIE = 0.005  # of the best score; a smaller gap does not pay for complexity
_WORST_PARTNER = 1.5  # times the best score; a worse model only drags a pool down
_FAR_LIMIT = 0.5  # a level short of this share of the way says too little to shift or narrow a law


@dataclass(frozen=True, eq=False)
class Standing:
    """One run, or a pool of two, as it would be served.

    `raw` holds its held-out laws, and `served` the same once the other folds have corrected them.
    """

    runs: tuple[Run, ...]
    raw: Quantiles
    served: Quantiles
    losses: Floats
    score: float

    @property
    def label(self) -> str:
        return " pooled with ".join(run.entrant.label for run in self.runs)

    @property
    def complexity(self) -> int:
        return sum(run.entrant.complexity for run in self.runs)

    def row(self, cases: Cases) -> dict[str, Any]:
        """Its line of the ranking."""
        lead = self.runs[0]
        held = coverage(self.served, cases.outcomes, resamples=1)[LEVELS.index(0.9)]
        return {
            "label": self.label,
            "method": lead.entrant.method,
            "options": asdict(lead.entrant.options),
            "complexity": self.complexity,
            "status": lead.status,
            "reason": lead.reason,
            "score": self.score,
            "score_standard_error": cases.outcomes.mean(self.losses)[1],
            "coverage": held["coverage"],
        }


def widen_only(cases: Cases) -> bool:
    return cases.reach < _FAR_LIMIT


def rank(
    runs: Sequence[Run], baseline: Run, cases: Cases, *, calibrate: bool, pool: bool
) -> list[Standing]:
    """The simplest of those that tie for the best score, then the others by score."""
    outcomes = cases.outcomes
    finished = [run for run in runs if run.status == "scored"]
    if not finished:
        return []
    # Saying nothing must not pay: a missing forecast costs what the worst one made there did.
    silence = np.fmax.reduce([losses(run.laws, outcomes) for run in (*finished, baseline)])

    def stand(*members: Run) -> Standing:
        raw = served = Quantiles.pooled([run.laws for run in members])
        if calibrate and members[0].status == "scored":
            served = cross_calibrated(raw, outcomes, cases.folds, widen_only=widen_only(cases))
        each = losses(served, outcomes)
        if members[0].status == "scored":
            each = np.where(np.isnan(each), silence, each)
        return Standing(members, raw, served, each, outcomes.mean(each)[0])

    def by_score(standings: list[Standing]) -> list[Standing]:
        return sorted(standings, key=lambda one: np.nan_to_num(one.score, nan=np.inf))

    standings = by_score([stand(run) for run in finished])
    if pool:
        lead = standings[0].runs[0]
        best_of = {one.runs[0].entrant.method: one.runs[0] for one in reversed(standings)}
        partners = [
            run
            for run in (
                one.runs[0] for one in standings if one.score < _WORST_PARTNER * standings[0].score
            )
            if best_of[run.entrant.method] is run and run.entrant.method != lead.entrant.method
        ]
        standings = by_score(standings + [stand(lead, partner) for partner in partners[:2]])

    best = standings[0]

    def ties(one: Standing) -> bool:
        gap, error = outcomes.mean(one.losses - best.losses)
        return one is best or gap <= np.clip(
            error, _NARROWEST_TIE * best.score, _WIDEST_TIE * best.score
        )

    def simplicity(one: Standing) -> tuple[int, int, float]:
        """Among equals, the model that is right by itself beats one that had to be corrected."""
        return len(one.runs), one.complexity, outcomes.mean(losses(one.raw, outcomes))[0]

    winner = min(filter(ties, standings), key=simplicity)
    dropped = by_score([stand(run) for run in runs if run.status == "dropped"])
    return [winner, *(one for one in standings if one is not winner), *dropped]
