import pyarrow as pa
import pytest

import prognostics
from prognostics.reading.units import conversion

KNOWN = {"method": "wiener", "parameters": {"drift": 0.01, "volatility": 0.02}}


def fit(times, events=None, limit=10, settings=None, **columns):
    rows = pa.table({"asset": ["P"] * len(times), "time": times} | columns)
    return prognostics.fit(rows, events, fail_above=limit, **KNOWN, **settings or {})


def test_a_meter_that_rolls_over_is_followed_for_each_signal_of_a_long_table():
    columns = {"signal": ["wear"] * 5 + ["heat"] * 5, "value": [1] * 10}
    settings = {"meter": {"rolls_over_at": 1000}}
    model = fit([900, 990, 80, 700, 20] * 2, None, {"wear": 10}, settings, **columns)

    assert model.records.readings["P"].times.tolist() == [900, 990, 1080, 1700, 2020]


def test_a_meter_that_restarts_counts_from_each_new_part():
    events = pa.table({"asset": ["P"], "time": [850], "kind": ["replaced"]})
    settings = {"meter": {"restarts_with_part": True}}

    found = fit([0, 800, 50, 700], events, 10, settings, wear=[0, 8, 0.5, 7]).predict()["P"]
    assert (found["age"], round(found["mean"])) == (700, 300)
    with pytest.raises(prognostics.InvalidInput, match="`replaced` event first"):
        fit([0, 800, 50], None, 10, settings, wear=[0, 8, 0.5])


@pytest.mark.parametrize(
    ("times", "warned"),
    [([95, 97, 99, 1, 3], True), ([9, 7, 5, 3, 1], False), ([10, 20, 30, 2, 40], False)],
    ids=["rolled over", "newest first", "one late row"],
)
def test_an_untold_meter_brings_a_warning(times, warned):
    warnings = fit(times, wear=[1] * 5).records.warnings

    assert [each.code for each in warnings] == ["time_falls_back"] * warned


def test_values_are_put_in_one_unit_and_a_row_that_cannot_be_is_refused():
    model = fit([0, 1, 2], value=[1, 0.1, 3000], uom=["mm", "in", "µm"])

    assert model.records.readings["P"].signals["value"].values.tolist() == [1, 2.54, 3]
    with pytest.raises(prognostics.InvalidInput, match="'bar' cannot be converted to mm"):
        fit([0, 1], value=[1, 2], uom=["mm", "bar"])


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (212, "°F", "°C", 100),
        (0, "℃", "K", 273.15),
        (1, "bar", "psi", 14.5038),
        (1, "g", "m/s²", 9.80665),
    ],
)
def test_conversions_agree_with_the_tables(value, source, target, expected):
    factor, offset = conversion(source, target)

    assert value * factor + offset == pytest.approx(expected, rel=1e-5)
