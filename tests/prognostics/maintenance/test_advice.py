import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import Unit, advise, advise_all
from prognostics.maintenance.costs import Costs

COSTS = Costs(preventive=1, failure=10)


def lognormal(median, spread):
    return RemainingLife.from_cdf(stats.lognorm(spread, scale=median).cdf, median)


def test_the_date_and_the_saving_match_quadrature():
    life, age = stats.lognorm(0.3, scale=100), 300

    def used(r):
        return age + integrate.quad(life.sf, 0, r)[0]

    def rate(r):
        return (life.sf(r) + 10 * life.cdf(r)) / used(r)

    best = optimize.minimize_scalar(rate, bounds=(1, 100), method="bounded")

    advice = advise(lognormal(100, 0.3), age=age, costs=COSTS, inspectable=False)

    assert advice.action == "replace"
    assert advice.time == pytest.approx(best.x, rel=2e-3)
    assert advice.saving_rate == pytest.approx(10 / (age + life.mean()) - best.fun, rel=1e-4)
    assert advice.saving == pytest.approx(advice.saving_rate * used(best.x), rel=1e-3)
    assert advice.risk == pytest.approx(life.cdf(advice.time), rel=1e-3)


def test_without_costs_the_risk_decides_and_no_saving_is_claimed():
    advice = advise(lognormal(100, 0.1), age=1000, lead_time=10, time_unit="hours")

    assert advice.action == "replace"
    life, past = stats.lognorm(0.1, scale=100), 1.25 * 100 / np.log(20)
    latest = optimize.brentq(lambda r: life.cdf(r) * (1 + past / r) - 0.05, 50, 100)
    assert advice.time == pytest.approx(latest - 10, rel=1e-4)
    assert advice.saving is None
    assert "lead time of 10 hours" in advice.reason


def test_an_uncertain_life_is_inspected_first_with_the_replacement_as_outlook():
    law = lognormal(1000, 0.4)

    advice = advise(law, age=100, costs=COSTS)

    assert advice.action == "inspect"
    assert advice.outlook == advise(law, age=100, costs=COSTS, inspectable=False).time
    assert 0 < advice.time < advice.outlook


def test_a_standing_replacement_survives_a_small_change_but_not_a_large_one():
    borderline, clear = lognormal(100, 0.2), lognormal(1000, 0.4)

    assert advise(borderline, age=200).action == "inspect"
    assert advise(borderline, age=200, standing="replace").action == "replace"
    assert advise(clear, age=200, standing="replace").action == "inspect"


def test_a_lead_time_longer_than_the_safe_life_means_now():
    advice = advise(lognormal(100, 0.2), age=50, costs=COSTS, lead_time=100)

    assert (advice.action, advice.time) == ("replace", 0)
    assert advice.risk == pytest.approx(0.5, abs=1e-4)


def test_a_wait_too_short_to_plan_is_no_wait():
    # The hazard, 2t, passes the cost rate over Cf - Cp, 1 / (9 age), after 6e-5 days.
    law = RemainingLife.from_cdf(stats.weibull_min(2).cdf, 1)

    advice = advise(law, age=1000, costs=COSTS, time_unit="days")

    assert advice.time == 0
    assert advice.reason.startswith("Replace now: the risk of running on outweighs")


def test_failed_and_everlasting_units():
    assert advise(RemainingLife.failed(), age=0, costs=COSTS).time == 0
    assert advise(RemainingLife.never(), age=5, costs=COSTS).action == "none"


def test_a_small_chance_of_never_failing_does_not_make_failure_look_free():
    cdf = stats.lognorm(0.2, scale=100).cdf
    law = RemainingLife.from_cdf(lambda t: 0.999 * cdf(t), 100)

    saving = advise(law, age=100, costs=COSTS).saving

    assert saving == pytest.approx(advise(lognormal(100, 0.2), age=100, costs=COSTS).saving, 0.05)


def test_a_life_in_whole_steps_is_replaced_before_the_risky_step():
    law = RemainingLife.from_pmf([10, 11, 12], [0.001, 0.499, 0.5])

    advice = advise(law, age=0, costs=COSTS, inspectable=False)

    assert 10.99 < advice.time < 11
    assert advice.risk == pytest.approx(0.001)


def test_says_so_when_the_accepted_risk_costs_money():
    advice = advise(lognormal(100, 0.2), age=0, costs=Costs(preventive=5, failure=5))

    assert advice.saving < 0
    assert "running to failure would be cheaper" in advice.reason


@pytest.mark.parametrize("bad", [{"age": -1}, {"lead_time": np.nan}, {"accepted_risk": 1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InvalidInput, match=next(iter(bad))):
        advise(lognormal(100, 0.2), **{"age": 1, **bad})


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    spread=st.floats(0.01, 2),
    age=st.floats(0, 1e4),
    failure=st.floats(0, 1e4),
    risk=st.floats(1e-4, 0.9),
    lead=st.floats(0, 200),
)
def test_advice_respects_the_risk_in_any_time_unit(spread, age, failure, risk, lead):
    law, costs = lognormal(100, spread), Costs(preventive=1, failure=failure)

    hours = advise(law, age=age, costs=costs, accepted_risk=risk, lead_time=lead)
    seconds = advise(
        law.scaled(3600), age=age * 3600, costs=costs, accepted_risk=risk, lead_time=lead * 3600
    )

    assert 0 <= hours.time <= max(law.quantile(risk) - lead, 0) + 1e-9
    assert seconds.time == pytest.approx(hours.time * 3600, rel=1e-3, abs=1e-3)
    assert np.isfinite(hours.saving)


def by_age(shape, age, **settings):
    new = RemainingLife.from_cdf(stats.weibull_min(shape, scale=1000).cdf, 1000)
    costs = Costs(preventive=1, failure=5)
    return advise(new.after(age), age=age, costs=costs, new=new, inspectable=False, **settings)


@pytest.mark.parametrize("age", [0, 300, 700])
def test_on_age_alone_the_date_is_that_of_age_replacement(age):
    advice = by_age(2.5, age, accepted_risk=0.5)

    assert advice.time == pytest.approx(max(493.05 - age, 0), abs=0.5)
    assert advice.saving > 0


def test_on_age_alone_a_binding_risk_names_the_cheapest_age():
    advice = by_age(2.5, 0)

    assert advice.time == pytest.approx(304.8, abs=0.1)
    assert "age of 493" in advice.reason


@pytest.mark.parametrize("shape", [0.8, 1])
@pytest.mark.parametrize("age", [0, 700])
def test_a_unit_that_does_not_wear_out_runs_to_failure(shape, age):
    advice = by_age(shape, age)

    assert advice.action == "none"
    assert "no safer" in advice.reason


@pytest.mark.parametrize("age", [0, 100, 300, 400])
def test_on_age_alone_a_later_look_does_not_grant_the_risk_again(age):
    assert by_age(2.5, age).time == pytest.approx(max(304.8 - age, 0), abs=0.1)


def test_the_accepted_risk_holds_over_a_life_that_is_read_often():
    """Gamma wear (0.5, 0.5), 10 from its limit and read every 0.25. Granting 5 % at each reading
    fails 30 % of the lives; an exact account of the risk fails 4.9 %, after 6.8 on average."""
    margins, rng = np.linspace(0.05, 10, 200), np.random.default_rng(0)
    laws = [
        RemainingLife.from_cdf(lambda t, d=d: special.gammaincc(t / 2, d / 2), 5) for d in margins
    ]
    waits = [each.time for each in advise_all([Unit(law, 90, inspectable=False) for law in laws])]
    left, failures, served = np.full(20_000, 10.0), 0, 0.0
    while left.size:
        run = np.clip(np.interp(left, margins, waits), 1e-9, 0.25)
        left = left - rng.gamma(run / 2, 2)
        failures, served = failures + (left <= 0).sum(), served + run.sum()
        left = left[(left > 0) & (run == 0.25)]

    assert 0.03 < failures / 20_000 < 0.05
    assert served / 20_000 > 0.95 * 6.8


def test_an_inspection_is_advised_only_where_it_pays():
    law = lognormal(1000, 0.4)
    cheap, dear = (advise(law, age=100, costs=Costs(1, 10, inspection=c)) for c in (0.05, 0.6))
    assert (cheap.action, dear.action) == ("inspect", "replace")
    assert dear.time == cheap.outlook
    assert "An inspection costs 0.6" in dear.reason
