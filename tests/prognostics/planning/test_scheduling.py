from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import gammaincc

from prognostics.life import RemainingLife
from prognostics.maintenance.costs import Costs
from prognostics.planning import _programme
from prognostics.planning.jobs import Job, Window, day_costs, last_safe_day, long_run_cost_rate
from prognostics.planning.scheduling import PinsClash, schedule

COSTS, DAYS = Costs(100, 1000), 31


def gamma_life(margin):
    return RemainingLife.from_cdf(lambda t: gammaincc(4 * t, 4 * margin), margin)


@pytest.fixture(scope="module")
def seals():
    rate = long_run_cost_rate(gamma_life(95), COSTS)
    return [
        Job(
            day_costs(law, COSTS, rate, days=DAYS),
            hours=8,
            latest=last_safe_day(law, 0.05, start=0, per_day=1),
            part="seal",
        )
        for law in map(gamma_life, (20, 20, 21, 21, 22, 22))
    ]


def crew(hours, **more):
    return Window(np.full(DAYS, float(hours)), **more)


def test_the_long_run_rate_is_that_of_the_best_age():
    def alive(age):
        return 1 - gammaincc(4 * age, 380)

    def rate(age):
        return (1000 - 900 * alive(age)) / quad(alive, 0, age, points=[60])[0]

    best = minimize_scalar(rate, bounds=(70, 90)).fun  # 1.2505

    assert long_run_cost_rate(gamma_life(95), COSTS) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("window", "days", "cost"),
    [
        (crew(48), [13, 13, 14, 14, 15, 15], 497.7),
        (crew(8), [11, 12, 13, 14, 15, 16], 502.7),
        (crew(48, stop_cost=500), [14] * 6, 999.6),
        (crew(48, stop_cost=500, shutdowns={None: np.arange(DAYS) == 8}), [8] * 6, 540.0),
    ],
    ids=["free", "one-a-day", "dear-stops", "shutdown"],
)
def test_six_seals_get_the_days_worked_out_by_hand(seals, window, days, cost):
    found = schedule(seals, window)

    assert (sorted(found.days), found.late) == (days, {})
    assert found.cost == pytest.approx(cost, abs=0.06)
    assert found.gap < 1e-6


def brute_force(jobs, window):
    """The least (days late, price) over every plan that keeps the hard limits."""
    n, ranks = window.days, []
    for days in product(range(n + 1), repeat=len(jobs)):
        pairs = list(zip(jobs, days, strict=True))
        done = [(job, day) for job, day in pairs if day < n]
        if any(job.pinned not in (None, day) for job, day in pairs):
            continue
        if any(day < job.earliest and job.pinned is None for job, day in done):
            continue
        if any(
            sum(job.hours for job, day in done if day == d) > window.crew_hours[d]
            or sum(job.part == "a" for job, day in done if day <= d) > window.stock["a"][d]
            for d in range(n)
        ):
            continue
        ranks.append(rank(pairs, window))
    return min(ranks, default=None)


def rank(pairs, window):
    free = [(job, day) for job, day in pairs if job.pinned is None]
    late = sum(max(day - max(job.latest, job.earliest), 0) for job, day in free)
    stops = {(job.location, day) for job, day in pairs if day < window.days}
    stops -= {("x", day) for day in np.flatnonzero(window.shutdowns["x"])}
    moves = sum(job.gain_to_move for job, day in pairs if job.agreed not in (None, day))
    return late, sum(job.costs[day] for job, day in pairs) + window.stop_cost * len(stops) + moves


@pytest.mark.parametrize("seed", range(40))
def test_a_small_schedule_equals_brute_force(seed):
    rng, n = np.random.default_rng(seed), 4
    jobs = [
        Job(
            rng.uniform(-2, 10, n + 1),
            hours=int(rng.integers(1, 5)),
            earliest=int(rng.integers(0, 3)),
            latest=int(rng.integers(-1, 7)),
            location=str(rng.choice(["x", "y"])),
            part=str(rng.choice(["a", "b"])),
            pinned=int(rng.integers(n)) if rng.random() < 0.1 else None,
            agreed=int(rng.integers(n + 1)) if rng.random() < 0.3 else None,
            gain_to_move=rng.uniform(0, 4),
        )
        for _ in range(5)
    ]
    window = Window(
        rng.integers(2, 8, n).astype(float),
        stop_cost=rng.uniform(0, 6),
        shutdowns={"x": rng.random(n) < 0.3},
        stock={"a": rng.integers(0, 2, n).cumsum().astype(float)},
    )

    if (best := brute_force(jobs, window)) is None:
        with pytest.raises(PinsClash):
            schedule(jobs, window)
    else:
        days = schedule(jobs, window).days
        assert rank(list(zip(jobs, days, strict=True)), window) == pytest.approx(best)


def test_a_job_past_its_risk_is_named_with_what_binds(seals):
    def binds(jobs, window):
        return Counter(schedule(jobs, window).late.values())

    four_parts = {"seal": np.where(np.arange(DAYS) < 25, 4.0, 6.0)}
    away = Window(np.where(np.arange(DAYS) % 10 == 0, 16.0, 0.0))

    assert binds(seals, crew(48, stock=four_parts)) == {"stock": 2}
    assert binds(seals, away) == {"crew_hours": 2}
    assert binds([replace(seals[0], earliest=20)], crew(8)) == {"lead_time": 1}
    assert binds([replace(seals[0], pinned=20)], crew(8)) == {"pinned": 1}
    assert binds([replace(seals[0], latest=-3)], crew(8)) == {"overdue": 1}


def test_an_agreed_job_moves_only_for_the_gain_asked(seals):
    worth = seals[0].costs[8] - seals[0].costs[13]

    stays, moves = (
        schedule([replace(seals[0], agreed=8, gain_to_move=worth * share)], crew(8))
        for share in (1.01, 0.99)
    )

    assert (stays.days[0], stays.gain) == (8, None)
    assert (moves.days[0], moves.gain) == (13, pytest.approx(worth))


def test_a_failed_asset_goes_before_one_that_is_only_overdue():
    failed = Job(np.full(4, 10.0), latest=-1, failed=True)
    overdue = Job(np.array([1.0, 5, 9, 10]), latest=-1)

    assert schedule([overdue, failed], Window(np.ones(3))).days.tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(4))
def test_a_search_among_promising_days_stays_within_the_gap_that_it_states(seed, monkeypatch):
    rng, n = np.random.default_rng(seed), 12
    jobs = [
        Job(
            100 + np.abs(np.arange(n + 1) - due) * rng.uniform(1, 5),
            hours=int(rng.integers(1, 4)),
            latest=due + 1,
            location=str(rng.integers(3)),
            part=str(rng.integers(2)),
        )
        for due in rng.integers(2, n, 14).tolist()
    ]
    window = Window(np.full(n, 6.0), 30, stock={"0": np.where(np.arange(n) < 6, 3.0, 14.0)})
    best = schedule(jobs, window)

    monkeypatch.setattr(_programme, "_FIRST_CHOICES", 0)
    found = schedule(jobs, window)

    assert found.cost * (1 - found.gap) - 1e-6 <= best.cost <= found.cost + 1e-6
    assert found.gap < 0.01


def test_a_tight_crew_keeps_every_job_in_time_even_with_no_time_to_search():
    jobs = [Job(100.0 - np.arange(61), latest=9 + n // 8) for n in range(300)]

    found = schedule(jobs, Window(np.full(60, 7.0)), seconds=0)

    assert found.late == {}
    assert np.bincount(found.days).max() <= 7
