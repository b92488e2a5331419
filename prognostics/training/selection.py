"""Rank what the backtest ran, the one to serve first."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.evaluation.backtest import Run
from prognostics.evaluation.calibration import cross_calibrated
from prognostics.evaluation.cases import Cases
from prognostics.evaluation.merit import Merit
from prognostics.evaluation.quantiles import Quantiles
from prognostics.evaluation.scores import LEVELS, checked_up_to, coverage

_WIDEST_TIE = 0.1  # of the best score; a larger gap is no tie, however uncertain
_NARROWEST_TIE = 0.005  # of the best score; a smaller gap does not pay for complexity
_WORST_PARTNER = 1.5  # times the best score; a worse model only drags a pool down
LEAST_CHECKED = 0.8
"""Coverage is claimed only where lives were followed to this quantile of their laws."""

_FAR_LIMIT = 0.5  # a level short of this share of the way says too little to shift or narrow a law


@dataclass(frozen=True, eq=False)
class Standing:
    """One run, or a pool of two, as it would be served.

    `raw` holds its held-out laws, and `served` the same once the other folds have corrected them.
    `score` is the mean of `losses`, `near` the Brier score, and `merit` weighs the two together.
    """

    runs: tuple[Run, ...]
    raw: Quantiles
    served: Quantiles
    losses: Floats
    score: float
    near: float = np.nan
    merit: float = np.nan

    @property
    def label(self) -> str:
        return " pooled with ".join(run.entrant.label for run in self.runs)

    @property
    def complexity(self) -> int:
        return sum(run.entrant.complexity for run in self.runs)

    @property
    def by_age_alone(self) -> bool:
        return all(run.status == "scored" and run.entrant.by_age_alone for run in self.runs)

    def row(self, cases: Cases) -> dict[str, Any]:
        """Its line of the ranking."""
        lead = self.runs[0]
        held = coverage(self.served, cases.outcomes, resamples=1)[LEVELS.index(0.9)]
        answered = self.served.answered
        checked = checked_up_to(self.served[answered], cases.outcomes[answered])
        return {
            "label": self.label,
            "method": lead.entrant.method,
            "options": asdict(lead.entrant.options),
            "complexity": self.complexity,
            "status": lead.status,
            "reason": lead.reason,
            "score": self.score,
            "score_standard_error": cases.outcomes.mean(self.losses)[1],
            "near_score": self.near,
            "merit": self.merit,
            "coverage": held["coverage"] if checked >= LEAST_CHECKED else None,
        }


def widen_only(cases: Cases) -> bool:
    return cases.reach < _FAR_LIMIT


def rank(
    runs: Sequence[Run], baseline: Run, cases: Cases, *, calibrate: bool, pool: bool
) -> list[Standing]:
    """The simplest of those that tie for the best merit, then the others by merit."""
    outcomes = cases.outcomes
    finished = [run for run in runs if run.status == "scored"]
    if not finished:
        return []
    # Saying nothing must not pay: a missing forecast costs what the worst one made there did.
    merit = Merit.of(cases, baseline.laws)
    silence = np.fmax.reduce([merit.losses(run.laws) for run in (*finished, baseline)])
    both: dict[Standing, Floats] = {}

    def stand(*members: Run) -> Standing:
        raw = served = Quantiles.pooled([run.laws for run in members])
        if calibrate and members[0].status == "scored":
            served = cross_calibrated(raw, outcomes, cases.folds, widen_only=widen_only(cases))
        each = merit.losses(served)
        if members[0].status == "scored":
            each = np.where(np.isnan(each), silence, each)
        score, near = outcomes.mean(each[0])[0], merit.brier(each)
        standing = Standing(members, raw, served, each[0], score, near, merit.mean(each)[0])
        both[standing] = each
        return standing

    def by_score(standings: list[Standing]) -> list[Standing]:
        return sorted(standings, key=lambda one: np.nan_to_num(one.merit, nan=np.inf))

    standings = by_score([stand(run) for run in finished])
    if pool:
        lead = standings[0].runs[0]
        best_of = {one.runs[0].entrant.method: one.runs[0] for one in reversed(standings)}
        partners = [
            run
            for run in (
                one.runs[0] for one in standings if one.merit < _WORST_PARTNER * standings[0].merit
            )
            if best_of[run.entrant.method] is run and run.entrant.method != lead.entrant.method
        ]
        standings = by_score(standings + [stand(lead, partner) for partner in partners[:2]])

    best = standings[0]

    def ties(one: Standing) -> bool:
        gap, error = merit.mean(both[one] - both[best])
        return one is best or gap <= np.clip(
            error, _NARROWEST_TIE * best.merit, _WIDEST_TIE * best.merit
        )

    def simplicity(one: Standing) -> tuple[int, int, float]:
        """Among equals, the model that is right by itself beats one that had to be corrected."""
        return len(one.runs), one.complexity, merit.mean(merit.losses(one.raw))[0]

    winner = min(filter(ties, standings), key=simplicity)
    dropped = by_score([stand(run) for run in runs if run.status == "dropped"])
    return [winner, *(one for one in standings if one is not winner), *dropped]
