import pytest

from prognostics._words import (
    chance_against,
    deadline,
    duration,
    exact_chance,
    numbers_apart,
    percent,
)


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        (1291.4, "hours", "1,291 hours"),
        (1.0004, "hours", "1 hour"),
        (1, "batches", "1 batch"),
        (1, "ms", "1 ms"),
        (0.5, "weeks", "3.5 days"),
        (1 / 24, "days", "1 hour"),
        (0.000194, "days", "16.8 seconds"),
        (0.25, "cycles", "0.25 cycles"),
    ],
)
def test_durations(value, unit, words):
    assert duration(value, unit) == words
    assert (deadline(value, unit), deadline(0, unit)) == (f"within {words}", "now")


@pytest.mark.parametrize(
    ("chance", "estimated", "exact"),
    [
        (0, "under 0.01 %", "0 %"),
        (1e-6, "under 0.01 %", "1 in 1,000,000"),
        (0.00037, "0.037 %", "0.037 %"),
        (0.1275, "13 %", "12.75 %"),
        (0.9996, "99.96 %", "99.96 %"),
        (0.999999, "over 99.99 %", "99.9999 %"),
    ],
)
def test_chances(chance, estimated, exact):
    assert (percent(chance), exact_chance(chance)) == (estimated, exact)


def test_a_figure_is_told_apart_from_its_limit():
    assert chance_against(0.0756, 0.05) == "7.6 %"
    assert chance_against(0.05012, 0.05) == "5.01 %"
    assert chance_against(0.9497, 0.95) == "94.97 %"
    assert chance_against(3.1e-5, 1e-6) == "1 in 32,000"
    assert chance_against(1.0, 0.95) == "over 99.99 %"
    assert numbers_apart(41.09, 41.12) == ("41.09", "41.12")
    assert numbers_apart(7, 7) == ("7", "7")
