from dataclasses import replace
from itertools import compress, product

import numpy as np
import pytest

from prognostics.planning.monitoring import Item, worth_monitoring

A, B, C = Item(0.5, 0.8, 18_000, 3000), Item(2, 0.5, 4000, 1500), Item(1, 0.6, 6000, 1500)


def test_two_small_gains_beat_the_largest_within_the_budget():
    assert [item.gain for item in (A, B, C)] == pytest.approx([4200, 2500, 2100])
    assert worth_monitoring([A, B, C], 3000) == [False, True, True]


def test_safety_goes_first_even_at_a_loss():
    valve = replace(B, failures_a_year=0, safety_critical=True)

    assert worth_monitoring([A, B, C, valve], 3000) == [False, True, False, True]
    assert worth_monitoring([A, B, C, valve], 100) == [False, False, False, True]


@pytest.mark.parametrize("seed", range(10))
def test_the_choice_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    items = [Item(*row) for row in rng.uniform(0, [3, 1, 9000, 2000], (8, 4))]

    def gain(chosen):
        taken = list(compress(items, chosen))
        return sum(i.gain for i in taken) if sum(i.monitoring_cost for i in taken) <= 2500 else -1

    best = max(map(gain, product([0, 1], repeat=8)))

    assert gain(worth_monitoring(items, 2500)) == pytest.approx(best)
