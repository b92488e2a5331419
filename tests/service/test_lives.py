import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prognostics.chain.timeline import build_timeline, limit_reached
from prognostics.history import Limit
from service.fleets.time_axis import TimeAxis

USAGE = TimeAxis("number", "hours")


def timeline(times, events=(), axis=USAGE, values=None, **options):
    times = np.array(times, float)
    signals = {"x": times.copy() if values is None else np.array(values, float)}
    return build_timeline("a", times, signals, axis, events=events, **options)


def shape(line):
    return [(s.start, s.life.ages.tolist(), s.life.age, s.life.failed) for s in line.spans]


@pytest.mark.parametrize(
    ("times", "events", "expected"),
    [
        pytest.param([5, 8], [], [(0, [5, 8], 8, False)], id="age counts from zero"),
        pytest.param(
            [5, 8], [(4, "installed")], [(4, [1, 4], 4, False)], id="or from installation"
        ),
        pytest.param(
            [5, 8, 9],
            [(8, "failed")],
            [(0, [5, 8], 8, True), (8, [1], 1, False)],
            id="a reading at a failure belongs to the life that ends",
        ),
        pytest.param(
            [5, 8],
            [(8, "installed"), (8, "failed")],
            [(0, [5], 8, True), (8, [0], 0, False)],
            id="but at an installation to the new one",
        ),
        pytest.param([5], [(7, "failed")], [(0, [5], 7, True)], id="nothing follows a failure"),
        pytest.param(
            [5],
            [(7, "replaced")],
            [(0, [5], 7, False), (7, [], 0, False)],
            id="a replacement censors, and starts a life",
        ),
        pytest.param(
            [5, 8, 12],
            [(7, "replaced"), (10, "installed")],
            [(0, [5], 7, False), (7, [1], 3, False), (10, [2], 2, False)],
            id="an installation ends the life that a replacement began",
        ),
        pytest.param(
            [5, 12],
            [(7, "failed"), (10, "replaced")],
            [(0, [5], 7, True), (10, [2], 2, False)],
            id="replacing a failed unit ends no second life",
        ),
        pytest.param(
            [],
            [(7, "failed"), (10, "failed")],
            [(0, [], 7, True), (7, [], 3, True)],
            id="failure dates alone",
        ),
    ],
)
def test_events_cut_readings_into_lives(times, events, expected):
    assert shape(timeline(times, events)) == expected


def test_the_worn_level_logged_at_an_empty_position_is_no_life():
    events, limits = [(7, "failed"), (10, "installed")], [Limit("x", 10, rising=True)]

    line = timeline([5, 8, 12], events, values=[9, 11, 0], limits=limits)

    assert shape(line) == [(0, [5], 7, True), (10, [2], 2, False)]


def test_a_repair_keeps_the_age():
    [span] = timeline([5, 9], [(2, "installed"), (6, "repaired")]).spans

    assert (span.life.age, span.life.repairs) == (7, (4,))


def test_maintenance_can_be_the_end_to_forecast():
    line = timeline([5], [(7, "replaced")], maintenance_ends_life=True)

    assert [span.life.failure_age for span in line.spans] == [7, None]


def test_timestamps_give_clock_ages_from_the_first_one():
    line = timeline([1e9, 1e9 + 43200], axis=TimeAxis("timestamp", "days"))

    assert (line.current.life.ages.tolist(), line.pace) == ([0, 0.5], 86400)


def test_batches_are_counted_and_pauses_add_no_age():
    times = [100, 160, 9000, 9060, 9120]

    line = timeline(times, [(9030, "replaced")], axis=TimeAxis("timestamp", "batches"))

    assert shape(line) == [(100, [1, 2, 3], 3, False), (9030, [1, 2], 2, False)]


def test_a_unit_repaired_from_beyond_its_limit_is_in_service_again():
    limits = [Limit("x", 10, rising=True)]
    worn = timeline([1, 2], values=[4, 12], limits=limits).current.life
    mended = timeline([1, 2, 3], [(2, "repaired")], values=[4, 12, 6], limits=limits).current.life

    assert limit_reached(worn, limits) == limits[0]
    assert limit_reached(mended, limits) is None
    assert mended.failure_age == pytest.approx(1.75)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    times=st.sets(st.integers(0, 12)),
    events=st.sets(
        st.tuples(
            st.integers(0, 12), st.sampled_from(["installed", "failed", "replaced", "repaired"])
        ),
        max_size=5,
    ),
)
def test_lives_never_overlap_whatever_the_events(times, events):
    line = timeline(sorted(times), sorted(events))

    used = [time for span in line.spans for time in span.times]
    assert len(used) == len(set(used))
    assert all(span.end is not None for span in line.spans[:-1])
    assert all(0 <= age <= span.life.age for span in line.spans for age in span.life.ages)
    assert shape(line) == shape(timeline(sorted(times), sorted(events, reverse=True)))
