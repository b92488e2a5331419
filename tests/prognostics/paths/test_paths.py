from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.tree import ExtraTreeRegressor

from prognostics.errors import CannotFit
from prognostics.history import History, Life, Signal
from prognostics.paths import analogues, forest
from prognostics.paths.model import Guess

METHODS = pytest.mark.parametrize("method", [analogues, forest], ids=["analogues", "forest"])
LIMIT = {"wear": Signal(fail_above=1.0)}


def knee(name, life, until=np.inf, noise=0.0, seed=0, **attributes):
    """Simulated: slow for most of a life, and then steep. It reaches 1 at `life`."""
    ages = np.arange(0.0, min(1.03 * life, until) + 1e-9, 2.0)
    wear = 0.3 * ages / life + 0.7 * (ages / life) ** 8
    wear += np.random.default_rng(seed).normal(0, noise, ages.size)
    return replace(Life.of(name, ages, {"wear": wear}), attributes=attributes)


def fleet(lives, **how):
    return History([knee(f"u{i}", life, seed=i, **how) for i, life in enumerate(lives)], LIMIT)


def fitted(method, history):
    return method.fit(history, method.Options())


@pytest.mark.parametrize("life", [120, 260, 400])
def test_two_paths_tell_of_the_knee_on_any_clock(life):
    model = fitted(analogues, fleet([180, 220]))

    (forecast,) = model.predict([knee("new", life, until=life / 2)])

    # A straight line would give 2.8 lives.
    assert forecast.law.median == pytest.approx(life / 2, rel=0.2)
    assert forecast.law.quantile(0.999) < 3 * life
    assert forecast.details["analogues"][0]["share_of_life"] == pytest.approx(0.5, abs=0.05)


@METHODS
def test_the_intervals_hold_on_simulated_lives(method):
    rng = np.random.default_rng(1)
    model = fitted(method, fleet(rng.lognormal(5.3, 0.3, 30), noise=0.02))
    lives, shares = rng.lognormal(5.3, 0.3, 150), rng.uniform(0.1, 0.9, 150)
    cuts = [
        knee("new", life, share * life, 0.02, 100 + i)
        for i, (life, share) in enumerate(zip(lives, shares, strict=True))
    ]

    lower, upper = np.transpose([each.law.interval(0.9) for each in model.predict(cuts)])

    left = lives - [cut.age for cut in cuts]
    assert np.mean((lower < left) & (left < upper)) > 0.85
    by_age = np.diff(np.exp(5.3 + 0.3 * np.array([-1.645, 1.645])))
    assert np.mean(upper - lower) < 0.8 * by_age


@METHODS
@pytest.mark.parametrize("age", [0, 2])
def test_a_new_unit_has_the_fleets_usual_life(method, age):
    model = fitted(method, fleet(np.geomspace(1000, 4000, 9), noise=0.01))

    (forecast,) = model.predict([knee("new", 2000, until=age)])

    assert forecast.law.median == pytest.approx(2000, rel=0.25)


@METHODS
def test_lives_that_still_run_keep_the_slow_units_in_view(method):
    lives = np.geomspace(120, 400, 16)
    model = fitted(method, fleet(lives, until=200))

    (forecast,) = model.predict([knee("slow", 350, until=100)])

    assert forecast.law.median == pytest.approx(250, rel=0.2)


@METHODS
def test_an_attribute_tells_before_the_readings_do(method):
    rng = np.random.default_rng(2)
    lives = [
        knee(f"{site}{i}", life * rng.lognormal(0, 0.05), noise=0.03, seed=i, site=site)
        for site, life in (("hot", 100), ("cool", 300))
        for i in range(8)
    ]
    new = [knee("new", 200, until=4, site=site) for site in ("hot", "cool")]

    hot, cool = fitted(method, History(lives, LIMIT)).predict(new)

    assert hot.law.median < 140 < 220 < cool.law.median
    assert hot.details["why"][0]["name"] == "site"


@METHODS
@settings(max_examples=8, deadline=None, derandomize=True)
@given(pace=st.sampled_from([2.0**-20, 2.0**12]), gain=st.sampled_from([-(2.0**20), 2.0**-16]))
def test_the_units_of_time_and_wear_make_no_difference(method, pace, gain):
    def scaled(life):
        return Life.of(life.unit, life.ages * pace, {"wear": life.signals["wear"] * gain})

    history, cut = fleet([150, 200, 230, 300], noise=0.01), knee("new", 210, 120, 0.01, 9)
    limit = Signal(fail_above=gain) if gain > 0 else Signal(fail_below=gain)
    other = History([scaled(life) for life in history.lives], {"wear": limit})

    (plain,), (changed,) = (
        fitted(method, fleet_).predict([life])
        for fleet_, life in ((history, cut), (other, scaled(cut)))
    )

    assert changed.law.median == pytest.approx(plain.law.median * pace, rel=0.02)


@METHODS
def test_with_no_whole_path_it_says_so_and_auto_leaves_it_out(method):
    young = fleet([200, 220, 240], until=100)

    (caution,) = fitted(method, young).describe()["warnings"]

    assert caution.code == "extrapolation"
    assert method.candidates(young) == []
    with pytest.raises(CannotFit, match="heading for it"):
        fitted(method, replace(young, signals={"wear": Signal(fail_below=-1)}))


@pytest.mark.parametrize("waited", [0.0, 30.0, 500.0])
def test_a_guess_is_a_mixture_given_that_the_unit_still_works(waited):
    guess, rng = (
        Guess(np.log([40.0, 90.0]), np.array([0.7, 0.3]), 0.2, 10.0, {}),
        np.random.default_rng(0),
    )
    scale, times = 0.2 * np.sqrt(3) / np.pi, rng.uniform(1, 100, 9)

    def survival(t):
        return sum(w / (1 + ((t + 10) / m) ** (1 / scale)) for m, w in ((40, 0.7), (90, 0.3)))

    assert guess.law(waited).survival(times) == pytest.approx(
        survival(waited + times) / survival(waited), abs=2e-3
    )


def test_stored_trees_answer_as_scikit_learns_do(monkeypatch):
    rng, grown, fit = np.random.default_rng(0), [], ExtraTreeRegressor.fit
    rows = rng.normal(size=(200, 4)).astype(np.float32)
    monkeypatch.setattr(
        ExtraTreeRegressor, "fit", lambda *a, **k: grown.append(fit(*a, **k)) or grown[-1]
    )

    trees = forest._Trees.grown(rows, rows[:, 1] ** 2.0, np.arange(200) // 20, 5, seed=0)
    answers, added = trees.ask(rows)

    assert pytest.approx(np.array([tree.predict(rows) for tree in grown])) == answers.T
    assert added.sum(axis=1) == pytest.approx(answers.mean(1) - trees.values[trees.roots].mean())
