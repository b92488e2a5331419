"""A group of laws, and the advice on it, is as each would be alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from prognostics.laws import Laws
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import Unit, advise, advise_all
from prognostics.maintenance.costs import Costs


def assorted(seed):
    rng, laws = np.random.default_rng(seed), [RemainingLife.failed(), RemainingLife.never()]
    for scale, never in zip(10 ** rng.uniform(-1, 4, 12), [0, 0, 0.02, 0.6] * 3, strict=True):
        life, steps = stats.weibull_min(rng.uniform(0.6, 6), scale=scale), rng.integers(1, 200)
        laws += [
            RemainingLife.from_cdf(lambda t, life=life, p=never: (1 - p) * life.cdf(t), scale),
            RemainingLife.from_pmf(np.arange(1, steps + 1), rng.random(steps), never_fails=never),
            RemainingLife.from_samples(rng.gamma(3, scale, 300)),
        ]
    return laws


@pytest.mark.parametrize("seed", range(3))
def test_a_group_answers_as_each_law_does(seed):
    group, alone = Laws(assorted(seed)), assorted(seed)
    levels = np.array([0, 1e-9, 0.05, 0.5, 0.99, 1])
    times = np.random.default_rng(seed).lognormal(3, 3, (len(alone), 6)) * [0, 1, 1, 1, 1, 1e6]

    assert_allclose(group.quantile(levels), [law.quantile(levels) for law in alone], rtol=1e-12)
    for question in ("cdf", "restricted_mean"):
        each = [getattr(law, question)(at) for law, at in zip(alone, times, strict=True)]
        assert_allclose(getattr(group, question)(times), each, rtol=1e-12)


def test_restricted_means_match_the_closed_form():
    shapes, caps = np.array([[0.8], [2.0], [5.0]]), np.tile([1.0, 60, 100, 1e4], (3, 1))
    laws = [RemainingLife.from_cdf(stats.weibull_min(k, scale=100).cdf, 100) for k in shapes[:, 0]]

    exact = (
        100 * special.gamma(1 + 1 / shapes) * special.gammainc(1 / shapes, (caps / 100) ** shapes)
    )
    assert_allclose(Laws(laws).restricted_mean(caps), exact, rtol=2e-5)


@pytest.mark.parametrize("lead_time", [0, 5])
def test_advice_does_not_depend_on_the_rest_of_the_group(lead_time):
    costs = [None, Costs(1, 10), Costs(1, 1000), Costs(2, 1)]
    units = [Unit(law, 7.0 * (i % 5), costs[i % 4]) for i, law in enumerate(assorted(0))]

    together = advise_all(units, lead_time=lead_time)

    for unit, advice in zip(units, together, strict=True):
        alone = advise(unit.law, age=unit.age, costs=unit.costs, lead_time=lead_time)
        assert (advice.reason, advice.time) == (alone.reason, pytest.approx(alone.time))
