"""From a log, as plants keep it, to life records."""

import numpy as np
import pytest

from prognostics.chain.events import Event, EventRules
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import build_timeline, history_of

USAGE, DATES, DAY = TimeAxis("number", "hours"), TimeAxis("timestamp", "days"), 86_400


def timeline(events, times=(), axis=USAGE, **rules):
    times = np.array(times, float)
    signals = {"x": times} if times.size else {}
    return build_timeline("a", times, signals, axis, events=events, rules=EventRules(**rules))


def records(line):
    return [(s.life.entry, s.life.age, s.life.failed, s.life.quantity) for s in line.spans]


def test_a_failure_keeps_its_entry_window_mode_and_date():
    failure = Event(50 * DAY, "failed", last_seen_working=40 * DAY, mode="seal")
    [life] = timeline([Event(10 * DAY, "installed", entry=5), failure], axis=DATES).lives

    assert (life.began, life.entry, life.last_seen_working, life.failure_age) == (10, 5, 30, 40)
    assert life.mode == "seal"


def test_with_no_installation_entry_is_the_age_at_the_first_record():
    [life] = timeline([Event(50 * DAY, "failed", entry=900)], [20 * DAY], DATES).lives

    assert (life.began, life.entry, life.ages[0], life.failure_age) == (-880, 900, 900, 930)


def test_a_repaired_machine_keeps_its_age_and_its_past():
    events = [(100, "failed"), (101, "repaired"), (250, "failed"), (250, "repaired")]
    line = timeline(events, [300])

    assert records(line) == [(0, 100, True, 1), (101, 250, True, 1), (250, 300, False, 1)]
    assert line.current.life.past.failures.tolist() == [100, 250]


def test_a_repair_long_after_a_failure_is_of_the_next_unit():
    line = timeline([(100, "failed"), (180, "repaired")])

    assert records(line) == [(0, 100, True, 1), (0, 80, False, 1)]


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        (None, [(0, 100, True, 1), (0, 150, True, 1)]),
        ("renewed", [(0, 100, True, 1), (0, 150, True, 1), (0, 0, False, 1)]),
        ("repaired", [(0, 100, True, 1), (100, 250, True, 1), (250, 250, False, 1)]),
    ],
)
def test_a_log_of_breakdowns_alone_is_read_as_the_fleet_says(after, expected):
    assert records(timeline([(100, "failed"), (250, "failed")], after_failure=after)) == expected


def test_follow_ups_are_one_failure_and_the_record_stays_whole():
    events = [(0, "installed"), (200 * DAY, "failed"), Event(201 * DAY, "failed", mode="seal")]
    line = timeline(events, axis=DATES)

    assert [(life.age, life.mode) for life in line.lives] == [(200, "seal")]
    assert len(line.events) == 3
    assert len(timeline(events, axis=DATES, same_failure_within=0).lives) == 2


def test_events_take_units_out_of_a_lot():
    events = [Event(0, "installed", 100), Event(300, "failed", 2), Event(410, "failed", 3)]

    expected = [(0, 300, True, 2), (0, 410, True, 3), (0, 410, False, 95)]
    assert records(timeline(events)) == expected


def test_alarms_are_counted_within_each_life():
    events = [Event(t, "alarm", mode="E1") for t in (3, 4, 12)] + [(10, "failed")]
    first, second = timeline(events, [2, 5, 11, 13], alarm_codes=("E1", "E2")).lives

    assert [life.signals["alarms.E1"].tolist() for life in (first, second)] == [[0, 2], [0, 1]]
    assert second.signals["alarms.E2"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("failed_rows", "stated", "entries"),
    [([30, 31], None, [30, 40]), ([], None, [0, 0]), ([30, 31], 0, [0, 0])],
    ids=["failed lives have rows too", "the log of failures is older", "an event says otherwise"],
)
def test_late_entry_is_inferred_from_first_rows(failed_rows, stated, entries):
    fleet = [timeline([Event(35, "failed", entry=stated)], failed_rows), timeline([], [40, 41])]

    assert [life.entry for life in history_of(fleet, {}).lives] == entries


def test_the_first_round_of_inspections_is_no_late_entry():
    fleet = [timeline([(150, "failed")], [100]), timeline([], [100, 200, 300])]

    assert [life.entry for life in history_of(fleet, {}).lives] == [0, 0]
