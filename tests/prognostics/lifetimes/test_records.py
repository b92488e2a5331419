"""Every kind of life record, under the one likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from prognostics.checking import simulated_fleet
from prognostics.history import History
from prognostics.lifetimes import weibull
from prognostics.lifetimes.data import LifeData
from prognostics.lifetimes.laws import LAWS, Likelihood
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.replay import replay
from prognostics.maintenance.studies import Subject
from prognostics.methods import traits_of
from prognostics.training import train
from tests.prognostics.lifetimes.records import KINDS, TRUTHS, life, simulated


def by_hand(lives, law):
    ages, entries, counts = np.array([(x.age, x.entry, x.quantity) for x in lives]).T
    seen = np.array([x.last_seen_working for x in lives], float)
    chance = np.where([x.failed for x in lives], law.pdf(ages), law.sf(ages))
    chance = np.where(np.isnan(seen), chance, law.sf(seen) - law.sf(ages))
    return counts @ np.log(chance / law.sf(entries))


@pytest.mark.parametrize("law", TRUTHS)
def test_the_likelihood_and_its_derivatives_are_those_written_out(law):
    lives = simulated("mixed", 80, law=law)
    likelihood, at = Likelihood(LAWS[law], LifeData.of(lives)), np.log([100, 0.4])

    value, gradient, hessian = likelihood.derivatives(at)

    assert_allclose([value, *likelihood.values(at[None])], by_hand(lives, TRUTHS[law]), rtol=1e-10)
    slopes = optimize.approx_fprime(at, lambda x: likelihood.values(x[None])[0], 1e-7)
    assert_allclose(gradient, slopes, atol=1e-3)
    bends = optimize.approx_fprime(at, lambda x: likelihood.derivatives(x)[1], 1e-7)
    assert_allclose(hessian, bends, atol=1e-3)


@pytest.mark.parametrize("law", TRUTHS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_truth_is_recovered(kind, law):
    found = Likelihood(LAWS[law], LifeData.of(simulated(kind, 5000, law=law))).maximise()

    errors = np.sqrt(np.diag(found.covariance))
    assert found.converged
    assert errors.max() < 0.04
    assert (np.abs(found.parameters - np.log([100, 0.4])) < 3.5 * errors).all()


@pytest.mark.parametrize("kind", KINDS)
def test_weibull_intervals_hold_the_truth_nine_times_in_ten(kind):
    held = []
    for seed in range(100):
        fitted = weibull.fit(History(simulated(kind, 60, seed)), weibull.Options()).describe()
        ends = fitted["parameter_intervals"]
        held += [ends[name][0] < x < ends[name][1] for name, x in (("shape", 2.5), ("scale", 100))]

    assert 0.83 < np.mean(held) < 0.96


def test_a_count_is_so_many_rows():
    rows = [(30, True, 1), (41, True, 2), (65, True, 3), (80, False, 60)]
    counted = [life(age, failed, quantity=n) for age, failed, n in rows]
    listed = [life(age, failed) for age, failed, n in rows for _ in range(n)]

    one, other = (weibull.fit(History(x), weibull.Options()) for x in (counted, listed))

    levels = np.array([0.05, 0.5])
    assert_allclose(*(m.predict([life(50)])[0].law.quantile(levels) for m in (one, other)), 1e-6)


def test_a_known_shape_needs_no_failure():
    ages = np.array([1500.0, 1800, 2400])
    history = History([life(age, unit=str(age)) for age in ages])

    trained = train(history, "weibull", parameters=weibull.Parameters(2))

    exposure = np.sum(ages**2)
    assert_allclose(trained.report()["parameters"]["scale"], np.sqrt(exposure))
    forecast = trained.predict([life(1800)])[0]
    surviving = stats.gamma(0.5, scale=1).expect(lambda r: np.exp(-r * 4.6e6 / exposure))
    assert_allclose(forecast.law.survival(1000.0), surviving, rtol=1e-3)
    assert "Jeffreys" in " ".join(forecast.warnings)


def test_a_method_that_takes_no_counts_says_so():
    history = simulated_fleet(traits_of("gamma"))
    lots = replace(history, lives=[replace(one, quantity=3) for one in history.lives[:2]])

    assert "whatever its quantity" in " ".join(train(lots, "gamma").report()["warnings"])


def test_a_replay_counts_every_unit_and_only_the_time_watched():
    lives = [life(80, True, entry=30, quantity=2), life(40, quantity=3), life(90, entry=70)]
    known = train(History([]), "weibull", parameters=weibull.Parameters(2, 100))
    subject = Subject(known, History(lives))

    found = replay(subject, Rule("age", age=60), Costs(1, 10), replaced=[False] * 3)

    assert (found.recorded.time, found.recorded.failures) == (2 * 50 + 3 * 40, 2)
    assert (found.policy.time, found.policy.replacements) == (2 * 30 + 3 * 40, 2)
    assert "begin past" in found.warnings[0]
