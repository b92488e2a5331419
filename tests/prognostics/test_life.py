import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife, earliest, first_to_fail, mixture, tabulate

LAWS = {
    "inverse-gaussian": stats.invgauss(mu=0.2, scale=100),
    "exponential": stats.expon(scale=3),
    "steep-weibull": stats.weibull_min(12, scale=3.6e6),
    "infant-weibull": stats.weibull_min(0.6, scale=1e-3),
    "very-narrow": stats.norm(1000, 0.01),
    "wide-lognormal": stats.lognorm(1.5, scale=50),
}
LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.95, 0.999])


def law_of(exact, guess=1.0):
    return RemainingLife.from_cdf(exact.cdf, exact.median() * guess)


@pytest.mark.parametrize("guess", [1e-3, 1, 700])
@pytest.mark.parametrize("name", LAWS)
def test_a_tabulated_law_matches_the_exact_one(name, guess):
    exact = LAWS[name]
    law = law_of(exact, guess)

    assert_allclose(law.quantile(LEVELS), exact.ppf(LEVELS), rtol=3e-5)
    assert_allclose(law.cdf(exact.ppf(LEVELS)), LEVELS, atol=3e-6)
    assert_allclose(law.mean, exact.mean(), rtol=1e-5)
    assert law.never_fails == 0


@pytest.mark.parametrize("name", ["inverse-gaussian", "exponential", "steep-weibull"])
def test_far_tails_keep_their_relative_precision(name):
    exact, law = LAWS[name], law_of(LAWS[name])

    assert_allclose(law.cdf(exact.ppf(1e-10)), 1e-10, rtol=1e-2)
    assert_allclose(law.survival(exact.isf(1e-10)), 1e-10, rtol=1e-2)


def test_restricted_mean_is_the_area_under_the_survival_curve():
    exact = LAWS["inverse-gaussian"]
    caps = np.array([0.0, 1.0, 15.0, 40.0, 500.0])

    expected = [integrate.quad(exact.sf, 0, cap)[0] for cap in caps]

    assert_allclose(law_of(exact).restricted_mean(caps), expected, rtol=1e-5)


def test_mass_that_never_fails_gives_infinite_answers_not_large_ones():
    law = RemainingLife.from_cdf(lambda t: 0.6 * stats.expon.cdf(t), 1.0)

    assert law.never_fails == pytest.approx(0.4)
    assert law.quantile(0.3) == pytest.approx(np.log(2), rel=1e-5)
    assert law.quantile(0.7) == law.mean == np.inf
    assert law.restricted_mean(2.0) == pytest.approx(0.8 + 0.6 * (1 - np.exp(-2)), rel=1e-5)


@pytest.mark.parametrize("never", [0, 0.3])
def test_a_long_tail_is_not_taken_for_never_failing(never):
    exact = stats.weibull_min(0.1, scale=100)

    law = RemainingLife.from_cdf(lambda t: (1 - never) * exact.cdf(t), 100)

    assert law.never_fails == pytest.approx(never, rel=1e-6, abs=0)
    assert_allclose(law.quantile(LEVELS * (1 - never)), exact.ppf(LEVELS), rtol=2e-2)
    assert_allclose(law.mean, np.inf if never else exact.mean(), rtol=1e-2)


def test_a_life_that_is_sure_to_end_may_have_no_mean():
    law = law_of(stats.levy(scale=100))  # the first passage of a Wiener process without drift

    assert (law.never_fails, law.mean) == (0, np.inf)
    assert_allclose(law.quantile(LEVELS), stats.levy.ppf(LEVELS, scale=100), rtol=1e-4)


def test_a_few_endless_lives_do_not_pass_for_a_mean():
    law = mixture([law_of(stats.expon(scale=20)), law_of(stats.expon(scale=1e9))], [1, 1e-5])

    assert (law.never_fails, law.mean) == (0, np.inf)


def test_a_stepped_law_jumps_at_whole_steps():
    steps, exact = np.arange(1, 700), stats.geom(0.05)
    law = RemainingLife.from_pmf(steps, exact.pmf(steps))

    assert_allclose(law.quantile(LEVELS), exact.ppf(LEVELS))
    assert law.survival(20.5) == pytest.approx(0.95**20)
    assert law.mean == pytest.approx(20)
    assert law.restricted_mean(2.5) == pytest.approx(1 + 0.95 + 0.5 * 0.95**2)
    assert law.after(7).mean == pytest.approx(20)


def test_failed_and_never_are_laws_too():
    failed, never = RemainingLife.failed(), RemainingLife.never()

    assert (failed.mean, failed.median, failed.cdf(0.0), failed.restricted_mean(5.0)) == (
        0,
        0,
        1,
        0,
    )
    assert (never.mean, never.quantile(0.01), never.cdf(1e9)) == (np.inf, np.inf, 0)
    assert never.restricted_mean(5.0) == 5
    assert RemainingLife.from_cdf(np.zeros_like, 1.0).never_fails == 1
    assert RemainingLife.from_cdf(np.ones_like, 1.0).mean == 0


def test_surviving_to_an_age_conditions_the_law():
    left = law_of(stats.weibull_min(2, scale=100)).after(80)

    assert left.survival(20.0) == pytest.approx(np.exp(0.64 - 1), rel=1e-4)
    assert left.median == pytest.approx(100 * np.sqrt(0.64 + np.log(2)) - 80, rel=1e-4)


def test_competing_exponentials_add_their_rates():
    modes = [law_of(stats.expon(scale=1 / rate)) for rate in (1.0, 3.0)]

    assert earliest(modes).mean == pytest.approx(0.25, rel=1e-4)
    assert_allclose(first_to_fail([*modes, RemainingLife.never()]), [0.25, 0.75, 0], atol=1e-4)


def test_a_mixture_of_distant_modes_keeps_both():
    law = mixture([law_of(stats.norm(10, 0.5)), law_of(stats.norm(1000, 30))], [3, 7])

    assert_allclose(law.quantile(np.array([0.15, 0.65])), [10, 1000], rtol=2e-3)
    assert law.cdf(100.0) == pytest.approx(0.3, abs=1e-3)
    assert law.mean == pytest.approx(703, rel=2e-3)


def test_samples_give_their_own_quantiles():
    drawn = np.append(np.random.default_rng(0).gamma(4, 2, 9000), np.full(1000, np.inf))
    law = RemainingLife.from_samples(drawn)

    assert law.never_fails == pytest.approx(0.1)
    assert law.median == pytest.approx(np.median(drawn), rel=5e-3)


def test_a_law_does_not_depend_on_its_neighbours_in_a_call():
    spreads = np.array([[1e-5], [0.5], [20]])
    together = tabulate(lambda t: stats.lognorm.cdf(t, spreads), [1.0, 1.0, 1.0])
    alone = RemainingLife.from_cdf(stats.lognorm(0.5).cdf, 1.0)

    assert together[1].to_bytes() == alone.to_bytes()


def test_bad_tables_are_refused():
    with pytest.raises(InvalidInput, match="increasing"):
        RemainingLife.from_table([2, 1], [0.1, 0.2])
    with pytest.raises(InvalidInput, match="NaN"):
        RemainingLife.from_cdf(lambda t: t * np.nan, 1.0)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(shape=st.floats(0.3, 500), exponent=st.floats(-6, 9), never=st.sampled_from([0, 0.2]))
def test_any_law_is_monotone_inverts_and_survives_storage(shape, exponent, never):
    exact = stats.gamma(shape, scale=10**exponent)
    law = RemainingLife.from_cdf(lambda t: (1 - never) * exact.cdf(t), exact.mean())
    levels = np.linspace(0.01, 0.79, 40)

    times = RemainingLife.from_bytes(law.to_bytes()).quantile(levels)

    assert (np.diff(times) > 0).all()
    assert_allclose(law.cdf(times), levels, rtol=1e-9)
    assert_allclose((1 - never) * exact.cdf(times), levels, atol=2e-5)
