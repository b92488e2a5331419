"""The figures of a life analysis, against lifelines 0.30.3 and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prognostics
from prognostics.lifetimes import summaries
from prognostics.lifetimes.curves import Breakdowns, kaplan_meier, mean_cumulative
from prognostics.lifetimes.data import LifeData
from prognostics.lifetimes.trend import trend
from tests.prognostics.lifetimes.records import TRUTHS, simulated

LIFELINES = {
    ("censored", "weibull"): (106.352, 2.38209, 4.75162, 0.19133),
    ("censored", "lognormal"): (4.49079, 0.655204, 0.0604942, 0.0479858),
    ("censored", "loglogistic"): (90.4262, 2.86797, 4.77357, 0.241077),
    ("late", "weibull"): (103.211, 2.44216, 5.39587, 0.265625),
    ("late", "lognormal"): (4.39232, 0.509963, 0.0660142, 0.0432856),
    ("late", "loglogistic"): (88.2915, 3.65695, 5.15616, 0.360742),
    ("grouped", "weibull"): (106.351, 2.37978, 4.75617, 0.191106),
    ("grouped", "lognormal"): (4.4904, 0.655136, 0.0604868, 0.0479851),
    ("grouped", "loglogistic"): (90.3935, 2.86596, 4.77566, 0.240873),
    ("windowed", "weibull"): (106.323, 2.30323, 4.9514, 0.193528),
    ("windowed", "lognormal"): (4.48153, 0.653544, 0.0605684, 0.0519036),
    ("windowed", "loglogistic"): (89.8523, 2.79525, 4.89515, 0.246744),
    ("mixed", "weibull"): (102.296, 2.61715, 4.13153, 0.214331),
    ("mixed", "lognormal"): (4.41211, 0.512552, 0.0508515, 0.0384831),
    ("mixed", "loglogistic"): (86.3725, 3.5098, 4.20429, 0.305455),
}
"""Two parameters and their standard errors, from `benchmarks.life_data.with_lifelines`."""


@pytest.mark.parametrize(("kind", "law"), LIFELINES)
def test_parameters_and_their_errors_are_those_of_lifelines(kind, law):
    fit = summaries.fitted_laws(LifeData.of(simulated(kind, 200)))[law]

    (location, log_spread), errors = fit.parameters, np.sqrt(np.diag(fit.covariance))
    ours = np.exp([location, -log_spread])
    ours, slopes = (
        ([location, 1 / ours[1]], [1, 1 / ours[1]]) if law == "lognormal" else (ours, ours)
    )
    assert_allclose([*ours, *(errors * slopes)], LIFELINES[kind, law], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_and_its_bounds_are_scipys():
    data = LifeData.of(simulated("censored", 200))
    theirs = stats.ecdf(stats.CensoredData.right_censored(data.low, ~data.failed)).sf

    ours = kaplan_meier(data, 0.9)

    assert_allclose(ours.values, theirs.evaluate(ours.ages))
    low, high = theirs.confidence_interval(0.9, method="log-log")
    ages = ours.ages[:-1]  # at the last, the estimate is 0 and SciPy gives no bounds
    assert_allclose([ours.lower[:-1], ours.upper[:-1]], [low.evaluate(ages), high.evaluate(ages)])


def test_the_share_surviving_follows_the_truth_with_all_kinds_of_record_mixed():
    found = kaplan_meier(LifeData.of(simulated("mixed", 4000)), 0.9)

    assert np.abs(found.values - TRUTHS["weibull"].sf(found.ages)).max() < 0.05


def test_mean_cumulative_failures_count_only_the_machines_still_watched():
    logs = [([5, 10, 15], 17), ([6, 13], 19), ([12], 12)]
    machines = [Breakdowns(np.array(x, float), np.ones(len(x)), 0, end) for x, end in logs]

    found = mean_cumulative(machines, 0.9, 100)

    assert_allclose(found.values, np.cumsum([1 / 3] * 4 + [1 / 2] * 2))


def test_a_trend_is_found_and_seldom_where_there_is_none():
    rng = np.random.default_rng(0)

    def found(shape):
        ages = np.sort(100 * rng.random(40) ** (1 / shape))
        return trend([Breakdowns(ages, np.ones(40), 0, 100)], 0.9)

    assert [found(shape)["direction"] for shape in (2.5, 0.4)] == ["worse", "better"]
    steady = [found(1) for _ in range(400)]
    assert 0.02 < np.mean([one["direction"] != "none" for one in steady]) < 0.07
    assert np.mean([one["shape"]["lower"] < 1 < one["shape"]["upper"] for one in steady]) > 0.87


def test_with_no_failure_the_mtbf_has_only_a_lower_end():
    analysis = prognostics.analyse({"asset": ["A", "B"], "time": [400, 600]})

    assert analysis["mtbf"] == {
        "value": None,
        "lower": pytest.approx(1000 / np.log(20)),
        "upper": None,
    }
    assert "MTBF: over 334" in repr(analysis)


def test_lives_that_follow_no_single_law_are_pointed_out():
    def codes(ages):
        events = {"asset": range(ages.size), "time": ages, "kind": ["failed"] * ages.size}
        return [caution["code"] for caution in prognostics.analyse(events=events)["cautions"]]

    worn = 1000 * np.random.default_rng(0).weibull(6, 60)

    assert "poor_fit" not in codes(worn)
    assert "poor_fit" in codes(np.append(worn, worn[:20] / 30))
