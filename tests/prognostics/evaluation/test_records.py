"""Late entry, counts and failure windows in the backtest; its near horizon and its past dates."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_ndtr
from sklearn.metrics import average_precision_score

from prognostics.evaluation.cases import plan
from prognostics.evaluation.near import average_precision, within
from prognostics.evaluation.past import PastTest, past_dates
from prognostics.evaluation.quantiles import SCORES, Quantiles
from prognostics.evaluation.scores import by_stage, losses
from prognostics.history import History, Life
from tests.prognostics.evaluation.fleets import dated, log_normal, once_each


def logged(count, mean, window, seed=0):
    """Exponential lives, each watched for `window` from an age of its own."""
    rng = np.random.default_rng(seed)
    return History(
        [
            Life(
                f"u{i}",
                np.empty(0),
                {},
                entry + min(left, window),
                entry + left if left < window else None,
                entry=entry,
            )
            for i, (entry, left) in enumerate(
                zip(rng.uniform(0, 900, count), rng.exponential(mean, count), strict=True)
            )
        ]
    )


def exponential(mean, count):
    return Quantiles(np.tile(np.log(-mean * log_ndtr(-SCORES)), (count, 1)), np.zeros(count))


def test_a_life_is_cut_only_while_it_was_watched_and_the_true_law_scores_best():
    cases = plan(logged(4000, 300, 30), lower_limits=False, seed=0)

    outcomes = cases.outcomes
    scores = [
        outcomes.mean(losses(exponential(m, len(outcomes)), outcomes))[0] for m in (100, 300, 900)
    ]
    assert all(cut.age >= cut.entry for cut in cases.cuts)
    assert outcomes.horizons.max() <= 30.001
    assert np.argmin(scores) == 1


def test_the_finer_grid_before_failures_leaves_their_rate_as_it_is():
    history = dated(np.random.default_rng(0).exponential(100, 2000))

    cases = plan(history, lower_limits=False, seed=0)

    soon, weights = within(cases.outcomes, cases.near)
    assert_allclose(cases.near, 5, rtol=0.1)
    assert soon.mean() > 0.1
    assert_allclose(np.average(soon, weights=weights), -np.expm1(-0.05), rtol=0.2)


def test_one_record_of_many_survivors_is_shared_between_the_folds():
    survivors = replace(dated([100], False, "s").lives[0], quantity=503)

    cases = plan(
        History([*dated(np.linspace(20, 90, 12)).lives, survivors]), lower_limits=False, seed=0
    )

    assert sum(life.quantity for life in cases.history.lives) == 515
    for fold in np.unique(cases.folds):
        assert 390 < sum(life.quantity for life in cases.training(fold).lives) < 430


def test_a_failure_found_at_an_inspection_is_not_taken_to_have_happened_then():
    ends = 100 * np.random.default_rng(0).weibull(3, 140)
    found = [
        replace(one, last_seen_working=one.age - 40) for one in dated(40 * np.ceil(ends / 40)).lives
    ]

    cases = plan(History(found), lower_limits=False, seed=0)

    outcomes = cases.outcomes
    _, first = np.unique(outcomes.lives, return_index=True)
    assert_allclose((outcomes.ages + outcomes.remaining)[first].mean(), ends.mean(), rtol=0.05)
    assert all(life.last_seen_working is not None for life in cases.training(0).lives)


@pytest.mark.parametrize("seed", range(5))
def test_average_precision_agrees_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    chance, weights = rng.random(200).round(1), rng.uniform(0.5, 3, 200)
    soon = rng.random(200) < chance

    expected = average_precision_score(soon, chance, sample_weight=weights)
    assert_allclose(average_precision(chance, soon, weights), expected)


def test_a_stage_shows_what_the_mean_coverage_hides():
    lives = np.random.default_rng(0).lognormal(0, 0.3, 4000)
    late = np.arange(4000) < 1000
    outcomes = replace(once_each(lives), ages=np.where(late, 50.0, 0.0))

    first, last = by_stage(log_normal(np.where(late, np.exp(0.3), 1), 0.3), outcomes)

    assert (first["stage"], last["stage"]) == ("early", "late")
    shares = first["failed_before_lower"], last["failed_before_lower"]
    assert_allclose(shares, [0.05, 0.26], atol=0.03)


@pytest.mark.parametrize(("mean", "missed"), [(300, False), (30, True), (3000, True)])
def test_past_dates_tell_a_wrong_rate_from_the_right_one(mean, missed):
    clock, dates = past_dates(logged(3000, 300, 30), 0)

    test = PastTest.run(clock, dates, lambda known, cuts: exponential(mean, len(cuts)))

    assert (clock, len(test.dates), test.missed) == ("record", 2, missed)


def test_on_a_calendar_nothing_after_the_date_is_known():
    lives = [
        replace(life, began=7.0 * i) for i, life in enumerate(dated(np.linspace(90, 30, 40)).lives)
    ]

    clock, dates = past_dates(History(lives), 0)

    assert clock == "calendar"
    for one in dates:
        assert all(life.began + life.age <= one.date + 1e-9 for life in one.known.lives)
        assert sum(life.failed for life in one.known.lives) == sum(
            x.began + x.age <= one.date for x in lives
        )
