"""Rank what the backtest ran, the one to serve first."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.evaluation.backtest import Run
from prognostics.evaluation.calibration import cross_calibrated
from prognostics.evaluation.cases import Cases
from prognostics.evaluation.merit import Merit
from prognostics.evaluation.outcomes import kaplan_meier
from prognostics.evaluation.quantiles import Quantiles
from prognostics.evaluation.scores import LEVELS, checked_up_to, coverage
from prognostics.methods import traits_of

_WIDEST_TIE = 0.1  # of the best score; a larger gap is no tie, however uncertain
_NARROWEST_TIE = 0.005  # of the best score; a smaller gap does not pay for complexity
_PARTNER, _WORST_PARTNER = 0.2, 0.35  # the same for a partner; a worse one drags a pool down
_MOST_POOLED = 3
_POOL_ALLOWANCE = 0.02  # of the winner's score, which is flattered by having been picked
_SEEN_TO_END = 0.8  # of the lives, by Kaplan and Meier
_ABSURD, _MOST_ABSURD = 3.0, 0.02  # longest lives; and the share of upper ends allowed past them
_VETO = "its upper ends run to several times the longest life, though nearly all lives have ended"
LEAST_CHECKED = 0.8
"""Coverage is claimed only where lives were followed to this quantile of their laws."""

_FAILURES_TO_JUDGE = 30  # with fewer, the widening for doubt stays even where it scores worse
_SOUND_COVERAGE = 0.87  # of the 90 % interval
_FAR_LIMIT = 0.5  # a level short of this share of the way says too little to shift or narrow a law


@dataclass(frozen=True, eq=False)
class Standing:
    """One run, or a pool of several, as it would be served.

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
    veto: str | None = None

    @property
    def label(self) -> str:
        lead, *others = (run.entrant.label for run in self.runs)
        return f"{lead} pooled with {' and '.join(others)}" if others else lead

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
            "status": "rejected" if self.veto else lead.status,
            "reason": self.veto or lead.reason,
            "score": self.score,
            "score_standard_error": cases.outcomes.mean(self.losses)[1],
            "near_score": self.near,
            "merit": self.merit,
            "coverage": held["coverage"] if checked >= LEAST_CHECKED else None,
        }


def widen_only(cases: Cases) -> bool:
    return cases.reach < _FAR_LIMIT


def _better_left_alone(raw: Quantiles, corrected: Quantiles, merit: Merit, cases: Cases) -> bool:
    """Whether sound laws do better uncorrected, in a fleet whose failures come without a limit.

    There the risk of the next days lies far out in the lower tail, and a stretch that suits the
    middle of the laws inflates it.
    """
    outcomes = cases.outcomes
    if cases.history.limits or np.unique(outcomes.lives[outcomes.failed]).size < _FAILURES_TO_JUDGE:
        return False
    held = coverage(raw, outcomes, resamples=1)[LEVELS.index(0.9)]["coverage"]
    return (
        held >= _SOUND_COVERAGE and merit.mean(merit.losses(raw) - merit.losses(corrected))[0] < 0
    )


def rank(
    runs: Sequence[Run], baseline: Run, cases: Cases, *, calibrate: bool, pool: bool
) -> list[Standing]:
    """The simplest of those that tie for the best merit, pooled with those close behind it.

    The others follow by merit.
    """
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
            if _better_left_alone(raw, served, merit, cases):
                served = raw
        each = merit.losses(served)
        if members[0].status == "scored":
            each = np.where(np.isnan(each), silence, each)
        score, near = outcomes.mean(each[0])[0], merit.brier(each)
        standing = Standing(members, raw, served, each[0], score, near, merit.mean(each)[0])
        both[standing] = each
        return standing

    def by_score(standings: list[Standing]) -> list[Standing]:
        return sorted(standings, key=lambda one: np.nan_to_num(one.merit, nan=np.inf))

    singles = by_score([stand(run) for run in finished])
    vetoed = [one for one in singles if _runs_away(one.runs[0], cases)]
    singles = [one for one in singles if one not in vetoed] or singles
    best = singles[0]

    def within(one: Standing, share: float, most: float) -> bool:
        """Whether `one` trails the best by no more than `share` of its merit, or than chance."""
        gap, error = merit.mean(both[one] - both[best])
        return one is best or gap <= np.clip(error, share * best.merit, most * best.merit)

    def simplicity(one: Standing) -> tuple[int, float]:
        """Among equals, the model that is right by itself beats one that had to be corrected."""
        return one.complexity, merit.mean(merit.losses(one.raw))[0]

    winner = min(
        (one for one in singles if within(one, _NARROWEST_TIE, _WIDEST_TIE)), key=simplicity
    )
    members = {_kind(winner.runs[0]): winner.runs[0]}
    for one in singles if pool else ():
        if len(members) < _MOST_POOLED and within(one, _PARTNER, _WORST_PARTNER):
            members.setdefault(_kind(one.runs[0]), one.runs[0])
    runs_in_turn = list(members.values())
    pools = [stand(*runs_in_turn[:size]) for size in range(len(members), 1, -1)]
    # Which of several close models comes first hangs on how the units were dealt. A pool does not.
    first = [one for one in pools if one.merit <= (1 + _POOL_ALLOWANCE) * winner.merit] + [winner]
    rest = by_score([one for one in (*pools, *singles) if one not in first])
    vetoed = [replace(one, veto=_VETO) for one in vetoed if one not in singles]
    return [
        *first,
        *rest,
        *vetoed,
        *by_score([stand(run) for run in runs if run.status == "dropped"]),
    ]


def _kind(run: Run) -> str:
    """Members of one kind err alike, so a pool takes the best of each kind only."""
    traits = traits_of(run.entrant.method)
    if traits.offers_paths:
        return "wear process"
    return run.entrant.method if traits.reads_sensors else "lifetime"


def _runs_away(run: Run, cases: Cases) -> bool:
    """Whether its upper ends are absurd, in a fleet whose lives are known to end.

    The score hardly sees that, since it stops at the longest lives that were followed.
    """
    lives, outcomes = cases.history.lives, cases.outcomes
    durations = np.array([life.duration for life in lives])
    ended = kaplan_meier(durations, np.array([life.failed for life in lives]), np.ones(len(lives)))
    rows = outcomes.failed & run.laws.answered
    if (
        ended.sum() < _SEEN_TO_END
        or not rows.any()
        or not traits_of(run.entrant.method).reads_sensors
    ):
        return False
    return bool(np.mean(run.laws[rows].at([0.95]) > _ABSURD * durations.max()) > _MOST_ABSURD)
