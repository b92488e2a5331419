"""The backtest as users read it, and what it gives them reason to distrust."""

from typing import Any

import numpy as np

from prognostics._words import number
from prognostics.caution_kinds import NOT_BACKTESTED, POOR_BACKTEST, RATE_CHANGED, SMALL_SAMPLE
from prognostics.evaluation.backtest import Run
from prognostics.evaluation.calibration import FEW_UNITS, Calibration
from prognostics.evaluation.cases import NEARLY, Cases
from prognostics.evaluation.near import near_summary
from prognostics.evaluation.past import PastTest
from prognostics.evaluation.scores import (
    by_stage,
    checked_part,
    losses,
    sample,
    summary,
    undercovers,
)
from prognostics.training.selection import LEAST_CHECKED, Standing

_TOLERATED_SKILL_LOSS = 0.02  # of the score of age alone; a smaller loss changes no decision


def backtest_report(
    standing: Standing,
    baseline: Run,
    cases: Cases,
    calibration: Calibration | None,
    seed: int,
    past: PastTest | None = None,
) -> dict[str, Any] | None:
    outcomes, answered = cases.outcomes, standing.served.answered
    measures = summary(standing.served, outcomes, seed=seed)
    if measures is None:
        return None
    by_age = losses(baseline.laws, outcomes)
    gain, error = outcomes.mean(by_age - losses(standing.served, outcomes))
    base = outcomes.mean(np.where(answered, by_age, np.nan))[0] or np.nan
    lowered = [
        {"signal": limit.signal, "level": limit.level, "reach": cases.reach}
        for limit in cases.history.limits
        if cases.reach < 1
    ]
    near, near_by_age = (
        near_summary(laws[answered], outcomes[answered], cases.near)
        for laws in (standing.served, baseline.laws)
    )
    if near and near_by_age and near_by_age["brier"]:
        near |= {"skill": 1 - near["brier"] / near_by_age["brier"], "baseline": near_by_age}
    return {
        **measures,
        "checked": checked_part(standing.served[answered], outcomes[answered]),
        "stages": by_stage(standing.served, outcomes),
        "near": near,
        "past": past and past.report(),
        "baseline_label": baseline.entrant.label,
        "held_out": cases.held_out,
        "folds": np.unique(cases.folds).size,
        "seed": seed,
        "cap": None,
        "unanswered": int((~answered).sum()),
        "pseudo_limits": lowered,
        "skill": gain / base,
        "skill_standard_error": error / base,
        "baseline": summary(baseline.laws[answered], outcomes[answered], seed=seed),
        "uncalibrated": calibration and summary(standing.raw, outcomes, seed=seed),
        "sample": sample(standing.served, outcomes, [life.unit for life in cases.history.lives]),
    }


def claimed(measures: dict[str, Any]) -> dict[str, Any]:
    """`measures`, less any coverage that is mostly the model's own word for what was never seen."""
    untested = dict.fromkeys(["coverage", "coverage_standard_error"])
    reached = measures["checked_up_to"]
    intervals = [
        interval
        if reached >= min((1 + interval["level"]) / 2, LEAST_CHECKED)
        else interval | dict.fromkeys(["coverage", "standard_error"])
        for interval in measures["intervals"]
    ]
    curve = [point for point in measures["calibration_curve"] if point["nominal"] <= reached]
    others = {
        name: claimed(own) for name in ("baseline", "uncalibrated") if (own := measures.get(name))
    }
    shown = measures | others | {"intervals": intervals}
    return shown if reached >= LEAST_CHECKED else shown | untested | {"calibration_curve": curve}


def doubts(backtest: dict[str, Any] | None, *, fitted: bool, calibrated: bool) -> list[str]:
    """The warnings that go with every prediction of the model."""
    widened = "The intervals are widened to allow for that." if calibrated else "Use it with care."
    if backtest is None:
        unchecked = "Too few lives have failed, or worn far enough, to backtest this model."
        return [NOT_BACKTESTED(f"{unchecked} {widened}")] if fitted else []
    warnings: list[str] = []
    few = backtest["failures"] < FEW_UNITS
    if few and fitted:
        warnings.append(
            SMALL_SAMPLE(
                f"Too few lives to calibrate on: only {backtest['failures']} could be followed to "
                f"the end in the backtest. {widened}"
            )
        )
    reach = min((limit["reach"] for limit in backtest["pseudo_limits"]), default=1.0)
    if reach < NEARLY:
        warnings.append(
            NOT_BACKTESTED(
                f"Few units have reached the limit, so the backtest checked the model only "
                f"{100 * reach:.0f} % of the way to it. Wear may behave otherwise beyond that."
            )
        )
    if backtest["checked_up_to"] < LEAST_CHECKED and fitted and not few:
        warnings.append(NOT_BACKTESTED(_partly_checked(backtest)))
    if (past := backtest.get("past")) and past["missed"]:
        miss = (
            f"fitted to what was known at past dates, this model forecast {past['forecast']:.0f} "
            f"failures where {past['seen']:.0f} came."
        )
        warnings.append(
            RATE_CHANGED(f"The fleet has misled before: {miss} Age alone missed about as far.")
            if past["passed"]
            else POOR_BACKTEST(f"Poor backtest: {miss}")
        )
    if undercovers(backtest):
        held = backtest["coverage"]
        warnings.append(
            POOR_BACKTEST(
                f"Poor backtest: the 90 % interval held the true life {100 * held:.0f} % of the "
                "time."
            )
        )
    if (
        not few
        and backtest["skill"] + 2 * backtest["skill_standard_error"] < -_TOLERATED_SKILL_LOSS
    ):
        warnings.append(POOR_BACKTEST("Poor backtest: age alone predicted better than this model."))
    return warnings


def _partly_checked(backtest: dict[str, Any]) -> str:
    ahead = backtest.get("checked", {}).get("ahead")
    how_far = f", up to {number(ahead)} ahead in the fleet's unit of time" if ahead else ""
    rest = (
        "The median and the late end are" if backtest["checked_up_to"] < 0.5 else "The late end is"
    )
    return (
        "Many lives have not ended, so the backtest could check only the early end of the "
        f"intervals{how_far}. {rest} extrapolated, and no coverage is claimed."
    )
