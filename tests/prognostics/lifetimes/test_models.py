"""Attributes, modes, mixtures and repairs, each recovered from a simulation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from prognostics import check_method
from prognostics.chain.events import EventRules
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import build_timeline, history_of
from prognostics.errors import CannotFit
from prognostics.history import History
from prognostics.lifetimes import lifetime, repairable, weibull
from tests.prognostics.lifetimes.records import TRUTHS, life, simulated


def fit(lives, **options):
    return lifetime.fit(History(lives), lifetime.Options(**options))


def labels(lives):
    return [one.label for one in lifetime.candidates(History(lives))]


def censored(ends, stop, facts):
    pairs = enumerate(zip(ends, facts, strict=True))
    return [life(min(end, stop), end < stop, f"u{i}", **own) for i, (end, own) in pairs]


def with_attributes(count=400):
    rng = np.random.default_rng(0)
    makes, sizes = rng.choice(["a", "b"], count), rng.normal(10, 2, count)
    ends = 100 * rng.weibull(3, count) * np.where(makes == "a", 1, 2) * 0.9 ** (sizes - 10)
    sites = rng.choice(list("wxyz"), count)
    rows = zip(makes.tolist(), sizes.tolist(), sites.tolist(), strict=True)
    return censored(
        ends, 220, [{"attributes": {"make": m, "size": x, "site": s}} for m, x, s in rows]
    )


def machines(kept, count=30, spread=0.0, until=400.0):
    """Kijima's process, of shape 2 and scale 100."""
    rng, timelines = np.random.default_rng(1), []
    for unit in range(count):
        rate, time, events = rng.gamma(spread**-2, spread**2) if spread else 1, 0.0, []
        while True:
            virtual = kept * time
            time += 100 * np.sqrt((virtual / 100) ** 2 + rng.exponential() / rate) - virtual
            if time > until:
                break
            events.append((time, "failed"))
        axis, rules = TimeAxis("number", "hours"), EventRules("repaired", 0)
        timelines.append(
            build_timeline(f"m{unit}", np.array([until]), {}, axis, events=events, rules=rules)
        )
    return timelines


@pytest.mark.parametrize("law", TRUTHS)
def test_each_law_forecasts_as_the_truth_does(law):
    lives = simulated("mixed", 3000, law=law)
    forecast, truth = fit(lives, law=law).predict([life(60)])[0], TRUTHS[law]

    assert_allclose(forecast.law.survival(40.0), truth.sf(100) / truth.sf(60), atol=0.02)
    assert forecast.bounds[0].median < forecast.law.median < forecast.bounds[1].median
    assert labels(lives)[:1] == [law] * (law != "weibull")


def test_with_few_failures_the_draws_agree_with_the_exact_weibull_posterior():
    lives = simulated("censored", 25, seed=3)
    exact = weibull.fit(History(lives), weibull.Options())

    laws = [model.predict([life(40)])[0].law for model in (fit(lives), exact)]

    assert_allclose(laws[0].interval(), laws[1].interval(), rtol=0.1)


def test_attributes_that_matter_are_found_and_scale_life():
    model = fit(with_attributes())
    found = model.describe()

    assert found["diagnostics"]["attributes_without_effect"] == ["site"]
    factors = found["parameters"]
    assert_allclose([factors["make=b"] / factors["make=a"], factors["size+1"]], [2, 0.9], rtol=0.07)
    known, novel = model.predict([life(0, attributes={"make": m, "size": 10}) for m in "bc"])
    assert_allclose(known.law.median, 200 * np.log(2) ** (1 / 3), rtol=0.06)
    assert np.divide(*novel.law.interval()) < np.divide(*known.law.interval())
    assert "average" in novel.warnings[0]


def test_a_signal_that_is_constant_within_each_life_is_an_attribute():
    def as_signal(one):
        size = np.full(2, one.attributes["size"])
        signals = {"size": size, "heat": size + np.array([0, 1])}
        return replace(one, attributes={}, ages=np.array([0, one.age / 2]), signals=signals)

    lives = [as_signal(one) for one in with_attributes()]

    assert fit(lives).describe()["diagnostics"]["attributes"] == ["size"]
    with pytest.raises(CannotFit, match="changes within"):
        fit(lives, attributes=("heat",))


def test_competing_modes_multiply_their_survivals():
    rng = np.random.default_rng(2)
    seal, shaft = 300 * rng.weibull(1, 1500), 100 * rng.weibull(5, 1500)
    modes = [{"mode": "seal" if first else "shaft"} for first in seal < shaft]
    lives = censored(np.minimum(seal, shaft), 120, modes)

    model = fit(lives, population="modes")

    assert_allclose(list(model.describe()["parameters"].values()), [300, 1, 100, 5], rtol=0.12)
    forecast = model.predict([life(50)])[0]
    assert_allclose(forecast.law.survival(30.0), np.exp(-0.1 - 0.8**5 + 0.5**5), atol=0.02)
    assert_allclose(
        forecast.failure_modes["seal"],
        np.mean((seal < shaft)[np.minimum(seal, shaft) > 50]),
        atol=0.03,
    )
    assert "weibull by failure mode" in labels(lives)


def test_a_mixture_finds_the_weak_units_and_is_preferred_to_modes_that_only_they_have():
    rng = np.random.default_rng(3)
    weak = rng.random(2500) < 0.2
    ends = np.where(weak, 40 * rng.weibull(1.2, weak.size), 1000 * rng.weibull(5, weak.size))
    lives = censored(ends, 1100, [{"mode": "assembly" if one else "wear"} for one in weak])

    found = fit(lives, population="mixture").describe()["parameters"]

    assert_allclose(list(found.values()), [40, 1.2, 1000, 5, 0.2], rtol=0.12)
    assert labels(lives) == ["mixture of two weibull laws"]


@pytest.mark.parametrize(("kept", "verdict"), [(0, "renew"), (0.2, "partial"), (1, "minimal")])
def test_what_a_repair_does_is_worked_out(kept, verdict):
    history = history_of(machines(kept, count=100), {})

    found = repairable.fit(history, repairable.Options()).describe()

    assert found["diagnostics"]["repairs"] == verdict
    assert_allclose([found["parameters"][n] for n in ("shape", "scale")], [2, 100], rtol=0.15)
    assert bool(repairable.candidates(history)) == (kept < 1)


def test_a_few_machines_tell_only_whether_repairs_renew():
    [found] = repairable.candidates(history_of(machines(0, count=2, until=4000), {}))

    assert found.options.repair == "renews"


def test_minimal_repairs_are_crows_power_law_process():
    fleet = machines(1)
    history = history_of(fleet, {})
    times = np.array([event.time for one in fleet for event in one.events])
    shape = times.size / np.log(400 / times).sum()
    expected = times.size / len(fleet) * ((410 / 400) ** shape - 1)

    by_age = weibull.fit(history, weibull.Options())
    model = repairable.fit(history, repairable.Options("minimal", unit_variation=False))

    assert_allclose(by_age.parameters.shape, shape, rtol=1e-5)
    for one in (by_age, model):
        chance = one.predict([fleet[0].current.life])[0].law.cdf(10.0)
        assert_allclose(chance, stats.poisson(expected).sf(0), atol=0.01)


def test_a_machine_that_has_failed_more_often_is_likelier_to_fail_next():
    fleet = sorted(machines(1, spread=0.6), key=lambda one: len(one.events))
    model = repairable.fit(history_of(fleet, {}), repairable.Options())

    best, worst = model.predict([fleet[0].current.life, fleet[-1].current.life])

    assert worst.law.cdf(5.0) > 3 * best.law.cdf(5.0)
    low, high = model.describe()["parameter_intervals"]["unit_spread"]
    assert low < 0.6 < high


def test_every_form_keeps_the_contract_of_a_method():
    assert check_method("repairable", history_of(machines(0.3, count=6), {}))
    assert check_method("lifetime", History(with_attributes(60)))
    assert check_method("lifetime", options=lifetime.Options("lognormal", population="mixture"))
