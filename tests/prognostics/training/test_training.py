import json
import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from prognostics.degradation import wiener
from prognostics.errors import CannotFit, InvalidInput
from prognostics.evaluation.quantiles import SCORES
from prognostics.history import History, Life, Signal
from prognostics.life import RemainingLife
from prognostics.lifetimes import weibull
from prognostics.method import Candidate, Forecast
from prognostics.methods import METHODS
from prognostics.sensors.simulation import drives
from prognostics.training import AutoOptions, Trained, takes_over, train
from tests.prognostics.evaluation.fleets import dated, wearing


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class Reader:
    """A model that reads the life left off a signal."""

    signal: str
    spread: float

    def predict(self, lives, *, quick=False):
        medians = [life.signals[self.signal][-1] for life in lives]
        return [
            Forecast(self.law(median), bounds=(self.law(median * 0.99), self.law(median * 1.01)))
            for median in medians
        ]

    def law(self, median):
        return RemainingLife(median * np.exp(self.spread * SCORES), SCORES)

    def describe(self):
        return {"parameters": {}}

    def state(self):
        return {}


@pytest.fixture
def register(monkeypatch):
    def add(name, model=None, *, complexity=1, fit=None):
        module = SimpleNamespace(
            Options=NoOptions,
            Parameters=None,
            fit=fit or (lambda history, options, seed, progress: model),
            restore=lambda state: model,
            candidates=lambda history: [Candidate(name, NoOptions(), complexity)],
        )
        monkeypatch.setitem(sys.modules, f"method_{name}", module)
        monkeypatch.setitem(METHODS, name, f"method_{name}")

    return add


def hinted(units, seed=0):
    """Lives with two signals that each give the life left, 20 % off and independently."""
    rng, lives = np.random.default_rng(seed), []
    for i, end in enumerate(rng.uniform(20, 100, units)):
        ages = np.arange(0, end, 4.0)
        signals = {name: (end - ages) * rng.lognormal(0, 0.2, ages.size) for name in "ab"}
        lives.append(Life(f"u{i}", ages, signals, end, end))
    return History(lives)


def auto(history, *methods, **options):
    return train(history, options=AutoOptions(methods, **options))


def statuses(trained):
    return {row["label"]: row["status"] for row in trained.report()["ranking"]}


def test_auto_follows_the_wear_and_beats_age_alone():
    history = wearing(20)

    trained = train(history)

    report = json.loads(json.dumps(trained.report(), allow_nan=False))
    backtest = report["backtest"]
    assert trained.method in ("gamma", "inverse_gaussian", "wiener")
    assert report["ranking"][0]["status"] == "chosen"
    assert abs(backtest["coverage"] - 0.9) < 3 * backtest["coverage_standard_error"]
    assert backtest["interval_score"] < backtest["baseline"]["interval_score"]
    assert backtest["prognostic"].keys() == backtest["baseline"]["prognostic"].keys()
    assert 0 < len(backtest["sample"]) <= 200
    young = [history.lives[0].until(8)]
    before, after = trained.predict(young)[0], Trained.from_bytes(trained.to_bytes()).predict(young)
    assert after[0].law.interval() == before.law.interval()
    assert after[0].details["calibration"]["coverage"] == backtest["coverage"]


@pytest.mark.parametrize("limit", [20, 45], ids=["reached", "not-reached"])
def test_units_of_time_and_level_change_only_the_unit_of_the_answer(limit):
    def answer(time, level):
        history = wearing(5, limit=limit, time=time, level=level)
        trained = train(history)
        law = trained.predict([history.lives[0].until(8 * time)])[0].law
        return trained.report()["ranking"][0]["label"], np.array(law.interval()) / time

    (label, interval), (other_label, other) = answer(1, 1), answer(3600, 1e-3)

    assert other_label == label
    assert_allclose(other, interval, rtol=1e-4)


def test_a_fleet_with_only_events_gets_weibull():
    lives = 100 * np.random.default_rng(0).weibull(2, 80)

    trained = train(dated(np.minimum(lives, 120), lives < 120))

    assert trained.method == "weibull"
    assert trained.report()["backtest"]["censored"] > 0
    assert_allclose(trained.predict(dated([80], False).lives)[0].law.median, 35.5, rtol=0.2)


def test_a_fleet_far_from_its_limit_is_checked_on_a_lower_level_and_says_so():
    history = wearing(12, limit=100)

    trained = train(history, "gamma")

    assert 0.2 < trained.report()["backtest"]["pseudo_limits"][0]["reach"] < 0.4
    assert any("of the way" in text for text in trained.predict(history.lives[:1])[0].warnings)


@pytest.mark.parametrize("units", [1, 2])
def test_one_or_two_units_get_a_widened_answer_that_says_so(units):
    history = wearing(units, limit=60)
    trained = train(history)

    served, raw = (one.predict(history.lives[:1])[0] for one in (trained, trained.model))

    assert np.diff(served.law.interval()) > 1.1 * np.diff(raw.law.interval())
    assert any("widened" in text for text in served.warnings)


def test_given_parameters_give_the_exact_law_and_are_scored_where_lives_allow():
    known = weibull.Parameters(2, 100)

    bare = train(History([]), "weibull", parameters=known)
    scored = train(dated(np.linspace(10, 20, 30)), "weibull", parameters=known)

    assert bare.report()["backtest"] is None
    for trained in (bare, scored):
        forecast = trained.predict(dated([80], False).lives)[0]
        assert_allclose(forecast.law.survival(20.0), np.exp(-0.36), rtol=1e-5)
        assert forecast.details["uncertainty"]["lack_of_data"] == 0
    assert any("Poor backtest" in text for text in forecast.warnings)


def test_a_law_far_too_narrow_is_widened_with_its_bounds_unless_the_raw_one_is_asked_for(register):
    register("sure", Reader("a", 0.01))
    history = hinted(60)
    life = history.lives[0].until(8)

    served, raw = (train(history, "sure", calibrate=wish) for wish in (True, False))

    forecast, median = served.predict([life])[0], life.signals["a"][-1]
    assert_allclose(forecast.law.interval(), stats.lognorm(0.2, 0, median).interval(0.9), rtol=0.1)
    assert_allclose(forecast.bounds[1].median / forecast.bounds[0].median, np.exp(0.4), rtol=0.1)
    assert 0.85 < served.report()["backtest"]["coverage"] < 0.95
    assert served.report()["backtest"]["uncalibrated"]["coverage"] < 0.2
    assert_allclose(raw.predict([life])[0].law.quantile(0.95), median * np.exp(0.01645), rtol=1e-4)
    assert any("Poor backtest" in text for text in raw.report()["warnings"])


def test_a_tie_goes_to_the_simpler_model(register):
    register("elaborate", Reader("a", 0.2), complexity=9)
    register("plain", Reader("a", 0.21), complexity=2)

    assert auto(hinted(30), "elaborate", "plain").method == "plain"


def test_two_models_that_err_independently_are_pooled(register):
    register("first", Reader("a", 0.2))
    register("second", Reader("b", 0.2))
    history = hinted(60)
    life = history.lives[0].until(8)

    pooled = Trained.from_bytes(auto(history, "first", "second", "weibull").to_bytes())

    assert {name for name, _ in pooled.members} == {"first", "second"}
    mean = np.sqrt(life.signals["a"][-1] * life.signals["b"][-1])
    assert_allclose(pooled.predict([life])[0].law.median, mean, rtol=0.03)
    assert len(auto(history, "first", "second", pool=False).members) == 1


def test_auto_survives_methods_that_fail_and_shows_why(register, monkeypatch):
    def only_on_part(history, options, seed, progress):
        if len(history.lives) == 30:
            raise CannotFit("too much of a good thing")
        return Reader("a", 0.2)

    register("crashes", fit=lambda *args, **kwargs: 1 / 0)
    register("mute", Reader("absent", 0.2))
    register("late", fit=only_on_part)
    monkeypatch.setitem(METHODS, "missing", "no_such_module")

    trained = auto(hinted(30), "crashes", "mute", "late", "missing", "weibull")

    reasons = {row["label"]: row["reason"] for row in trained.report()["ranking"]}
    assert trained.method == "weibull"
    assert trained.report()["backtest"]["units"] == 30
    assert "division by zero" in reasons["crashes"]
    assert "absent" in reasons["mute"]
    assert "good thing" in reasons["late"]
    assert "no_such_module" in reasons["missing"]


def test_a_clear_loser_is_dropped_early(register):
    fits = []
    register("good", Reader("a", 0.2))
    register("vague", fit=lambda *args, **kwargs: fits.append(1) or Reader("a", 3.0))

    assert statuses(auto(hinted(60), "good", "vague"))["vague"] == "dropped"
    assert len(fits) == 1


def test_a_cancellation_is_not_taken_for_a_failing_candidate(register):
    register("slow", fit=lambda history, options, seed, progress: progress(0.5, "half"))
    calls = []

    def cancel(share, doing):
        calls.append(doing)
        if calls.count(doing) == 2:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        train(hinted(12), options=AutoOptions(("slow", "weibull")), progress=cancel)


def test_readings_unlike_any_seen_are_flagged(register):
    register("reader", Reader("a", 0.2))
    history = hinted(30)
    usual = history.lives[0].until(8)
    odd = replace(usual, signals={**usual.signals, "b": usual.signals["b"] + 1000})

    fine, flagged = train(history, "reader").predict([usual, odd])

    assert not fine.warnings
    assert "outside what the model has seen: b is" in flagged.warnings[0]


def test_a_young_unit_whose_drift_may_be_negative_is_told_why_it_has_no_mean():
    known = wiener.Parameters(drift=1, volatility=1, drift_spread=0.3)
    trained = train(History([], {"x": Signal(fail_above=100)}), "wiener", parameters=known)
    life = Life.of("a", np.arange(50), {"x": np.arange(50)})
    # A path that drifts away at m < 0 still reaches a limit d ahead with probability exp(2 m d).
    never = integrate.quad(lambda m: -np.expm1(200 * m) * stats.norm.pdf(m, 1, 0.3), -1, 0)[0]

    young, known_to_wear = trained.predict([life.until(0), life])

    assert_allclose(young.law.never_fails, never, rtol=1e-4)
    assert young.law.mean == np.inf
    assert "no mean life" in young.warnings[0]
    assert "0.04% chance of never failing" in young.warnings[0]
    assert (known_to_wear.law.mean < 60, known_to_wear.warnings) == (True, ())


def test_the_share_of_doubt_owed_to_lack_of_data_falls_with_more_lives():
    def share(count):
        history = dated(100 * np.random.default_rng(1).weibull(2, count))
        split = train(history).predict(dated([30], False).lives)[0].details["uncertainty"]
        assert_allclose(split["randomness"] + split["lack_of_data"], 1)
        return split["lack_of_data"]

    assert 0 < share(200) < share(6) / 5


def test_nothing_to_learn_from_is_refused_with_the_remedy():
    with pytest.raises(CannotFit, match="declare a signal's limit"):
        train(dated([3, 4], False))
    with pytest.raises(InvalidInput, match="methods must be"):
        AutoOptions(("astrology",))


def test_a_refit_takes_over_unless_bad_data_made_it_worse():
    first = wearing(15)
    more = replace(first, lives=[*first.lives, *wearing(2, seed=1, prefix="v").lives])
    faulty_gauge = [
        Life.of(f"w{i}", np.arange(33), {"wear": np.random.default_rng(i).uniform(0, 19, 33)})
        for i in range(5)
    ]
    spoilt = replace(first, lives=[*first.lives, *faulty_gauge])
    old = train(first, "wiener")

    assert takes_over(train(more, "wiener"), old, more)[0]
    accepted, reason = takes_over(train(spoilt, "wiener"), old, spoilt)
    assert not accepted
    assert "is worse" in reason


def test_across_methods_only_the_lives_that_ended_since_decide():
    first, later = wearing(10), wearing(25)
    by_age, by_wear = (train(first, method) for method in ("weibull", "gamma"))

    assert takes_over(train(later, "gamma"), by_age, later)[0]
    assert not takes_over(train(later, "weibull"), by_wear, later)[0]


def test_auto_serves_the_hazard_on_a_short_log_and_claims_no_coverage_it_could_not_test():
    trained = train(History(drives(500, np.random.default_rng(0))))

    backtest = trained.report()["backtest"]
    assert trained.method == "hazard"
    assert backtest["coverage"] is None
    assert 20 < backtest["checked"]["ahead"] <= 40
    assert backtest["near"]["skill"] > 0.15
    assert backtest["past"]["passed"]


def test_a_model_that_has_learnt_where_the_log_ends_is_not_served(register):
    def fit(history, options, seed, progress):
        """It reads the life left well, but only once it has seen the whole log."""
        return Reader("a" if all(life.failed for life in history.lives) else "c", 0.2)

    register("hindsight", fit=fit)
    lives = [
        replace(life, signals={**life.signals, "c": life.signals["a"] * 50})
        for life in hinted(80).lives
    ]

    chosen, named = auto(History(lives), "hindsight", "weibull"), train(History(lives), "hindsight")

    assert chosen.method == "weibull"
    assert statuses(chosen)["hindsight"] == "rejected"
    assert any("at past dates" in text for text in named.report()["warnings"])
    with pytest.raises(CannotFit, match="at past dates"):
        auto(History(lives), "hindsight")


def test_a_law_of_age_has_no_skill():
    lives = np.random.default_rng(0).lognormal(4, 1, 150)

    assert train(dated(lives), "weibull").report()["backtest"]["skill"] == 0
    assert train(dated(lives)).report()["backtest"]["skill"] == 0


def test_an_asset_of_a_new_make_gets_a_caution_and_a_wider_interval():
    lives = dated(100 * np.random.default_rng(0).weibull(3, 40)).lives
    makes = [
        replace(x, attributes={"make": "AB"[i % 2], "serial": x.unit}) for i, x in enumerate(lives)
    ]
    trained = Trained.from_bytes(train(History(makes), "weibull").to_bytes())
    usual, new = (replace(lives[0].until(5), attributes={"make": m, "serial": "x"}) for m in "AC")

    known, unknown = trained.predict([usual, new])

    assert not known.warnings
    assert [(one.code, one.signal) for one in unknown.warnings] == [("unfamiliar_asset", "make")]
    assert np.diff(unknown.law.interval()) > 1.15 * np.diff(known.law.interval())
    released = replace(trained, summary={**trained.summary, "edition": 1})
    assert_allclose(released.predict([new])[0].law.interval(), known.law.interval())


@pytest.mark.parametrize("seed", range(3))
def test_one_very_old_survivor_is_flagged_and_does_not_blow_up_the_intervals(seed):
    history = dated([70, 100, 115, 130, 160, 165, 180, 520], np.arange(8) < 7)
    trained = train(history, "weibull", seed=seed)

    served, raw = (one.predict(history.lives[-1:])[0] for one in (trained, trained.model))

    assert any(warning.code == "extrapolation" for warning in served.warnings)
    assert 1 < served.law.quantile(0.95) / raw.law.quantile(0.95) < 6


def test_a_model_of_an_earlier_release_cannot_keep_its_place():
    history = wearing(15)
    good = train(history, "gamma")
    old = replace(good, summary={k: v for k, v in good.summary.items() if k != "edition"})

    assert takes_over(train(history, "weibull"), old, history)[0]


def test_a_gloomy_model_does_not_keep_its_place_by_being_judged_on_failures_alone(register):
    lives = drives(600, np.random.default_rng(0))
    earlier = History([life.until(min(life.entry + 25, life.age)) for life in lives])
    register(
        "gloomy",
        SimpleNamespace(
            predict=lambda lives, quick=False: [Forecast(Reader("", 1.0).law(10.0)) for _ in lives]
        ),
    )
    old = train(earlier, "gloomy", calibrate=False)

    assert takes_over(train(History(lives), "weibull"), old, History(lives))[0]
