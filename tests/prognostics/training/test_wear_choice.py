from dataclasses import replace

import numpy as np
import pytest

from prognostics.history import History, Life, Load, Signal
from prognostics.training import AutoOptions, Trained, train
from tests.prognostics.paths.test_paths import fleet, knee

PATHS = AutoOptions(("wiener", "analogues", "forest"))


def test_two_whole_lives_give_a_finite_end_whatever_the_seed():
    history, new = fleet([180, 230], noise=0.01), knee("new", 200, 60, 0.01, 7)

    laws = [train(history, options=PATHS, seed=seed).predict([new])[0].law for seed in (0, 1)]

    for law in laws:
        assert law.quantile(0.05) < 140 < law.quantile(0.95) < 3 * 230
    assert laws[0].median == pytest.approx(laws[1].median, rel=0.15)


def test_a_candidate_whose_upper_ends_run_away_is_not_served():
    rng, ages = np.random.default_rng(0), np.arange(0.0, 400, 4)
    lives = []
    for i, end in enumerate(rng.uniform(150, 250, 8)):
        # Simulated: the reading first falls, as a cell's capacity first rises, and then climbs.
        wear = 2.5 * (ages / end) ** 4 - 1.5 * ages / end + rng.normal(0, 0.01, ages.size)
        lives.append(Life.of(f"u{i}", ages, {"wear": wear}).until(end + 8))

    trained = train(History(lives, {"wear": Signal(fail_above=1)}), options=PATHS)

    vetoed = [row for row in trained.summary["ranking"] if "upper ends" in (row["reason"] or "")]
    assert {row["method"] for row in vetoed} <= {"wiener"}
    assert (trained.quantiles([life.until(30) for life in lives]).at([0.95]) < 750).all()


def test_only_a_member_that_knows_of_heat_answers_for_another_heat():
    def path(name, celsius, seed, until=np.inf):
        life = 200 * np.exp(-0.03 * (celsius - 150)) * np.random.default_rng(seed).lognormal(0, 0.1)
        made = knee(name, life, until, 0.005, seed)
        return replace(made, signals={**made.signals, "heat": np.full(made.ages.size, celsius)})

    lives = [path(f"u{i}", (150.0, 170.0, 190.0)[i % 3], i) for i in range(12)]
    signals = {"wear": Signal(fail_above=1), "heat": Signal(stress="linear")}
    trained = Trained.from_bytes(train(History(lives, signals), options=PATHS).to_bytes())
    cool, warm = path("cool", 80.0, 50, until=0), path("warm", 150.0, 51, until=0)
    planned = replace(warm, loads=(Load(0.0, {"heat": 80.0}),))

    medians = [each.law.median for each in trained.predict([cool, warm, planned])]

    assert {"analogues", "forest"} & {name for name, _ in trained.members}
    assert medians == pytest.approx([200 * np.exp(2.1), 200, 200 * np.exp(2.1)], rel=0.35)
    assert trained.quantiles([cool, warm]).at([0.5])[:, 0] == pytest.approx(medians[:2], rel=0.01)
    assert trained.offering("offers_paths") is not None
