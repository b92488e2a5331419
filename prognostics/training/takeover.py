"""Decide whether a refit replaces the model in service."""

from dataclasses import replace

import numpy as np

from prognostics.evaluation.cases import plan
from prognostics.evaluation.scores import losses
from prognostics.history import History
from prognostics.training.trained import Trained

_TOLERATED_LOSS = 0.02  # of the old score: fresher data are worth this much
_SIGNIFICANT_ERRORS = 1.28  # standard errors: one-sided, 90 %


def takes_over(new: Trained, old: Trained, history: History) -> tuple[bool, str]:
    """Whether `new`, trained on `history`, is no worse than `old`; and a sentence that says why.

    Both predict the same cases on equal terms. On a life that ended since `old` was trained, `new`
    is judged by its backtest, which had not seen that unit. On a life that both learnt from, both
    predict as they are; that is fair only between models of the same methods. `new` loses if its
    score is worse by 2 % and by more than chance explains, unless `old` is outdated or its method
    has now failed the test at past dates.
    """
    if dict(new.signals) != dict(old.signals):
        return True, "The fleet's signals or limits have changed since the last model."
    if old.outdated:
        return True, "The last model was made by an earlier release, whose backtest saw less."
    rejected = {row["label"] for row in new.summary["ranking"] if row["status"] == "rejected"}
    if any(row["label"] in rejected for row in old.summary["ranking"][:1]):
        return True, "The last model's method no longer passes the test at past dates."
    cases = plan(history, lower_limits=False, seed=new.summary["seed"])
    if cases is None:
        return True, "No life has ended to compare the two on, and the new model has more data."
    outcomes = cases.outcomes
    known = old.experience
    failed = np.array([life.failed for life in cases.history.lives])
    fresh = failed & [known is None or not known.saw_end(life) for life in cases.history.lives]
    alike = sorted(name for name, _ in new.members) == sorted(name for name, _ in old.members)
    if alike:
        shares, seen = np.ones(failed.size), ~fresh & (known is not None)
    else:
        # On failures alone the gloomier model would always win, so running lives count in their
        # usual proportion to them.
        shares, seen = np.where(failed, fresh, fresh.sum() / failed.sum()), np.zeros_like(fresh)
    outcomes = replace(outcomes, score_weights=outcomes.score_weights * shares[outcomes.lives])
    rows = np.flatnonzero(outcomes.score_weights > 0)
    outcomes, seen = outcomes[rows], seen[outcomes.lives[rows]]

    def score(trained: Trained, which: np.ndarray) -> np.ndarray:
        return losses(trained.quantiles([cases.cuts[row] for row in rows[which]]), outcomes[which])

    before = score(old, np.ones(rows.size, dtype=bool))
    after = np.full(rows.size, np.nan)
    if new.held_out is not None and new.held_out.size == len(cases.cuts):
        after[~seen] = new.held_out[rows[~seen]]
    unscored = np.isnan(after)
    after[unscored] = score(new, unscored)

    gap, error = outcomes.mean(after - before)
    base = outcomes.mean(np.where(np.isnan(after), np.nan, before))[0]
    if not base > 0:
        return True, "No life has ended since the last model, and the new one has more data."
    lives = np.unique(outcomes.lives).size
    figures = f"it scores {base + gap:.3g} against {base:.3g} on {lives} lives (lower is better)"
    if gap > max(_SIGNIFICANT_ERRORS * error, _TOLERATED_LOSS * base):
        return False, f"The new model is worse: {figures}."
    if gap > 0:
        return True, f"The new model is no worse, within the margin of error: {figures}."
    return True, f"The new model is no worse: {figures}."
