import doctest
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import prognostics
from prognostics import FittedModel, InvalidInput, fit

KNOWN = {"method": "wiener", "parameters": {"drift": 0.5, "volatility": 1.0}, "fail_above": 100}
COLUMNS = {"asset": ["A", "A", "B", "B"], "time": [0, 10, 0, 10], "wear": [0.0, 20.0, 0.0, 60.0]}


def passage(margin):
    return stats.invgauss(mu=2 / margin, scale=margin**2)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index(["asset", "time"]),
        pd.DataFrame(COLUMNS).astype({"asset": "category", "wear": "float32"})[::-1],
        pd.DataFrame(COLUMNS).melt(["asset", "time"], var_name="signal"),
        pd.DataFrame(COLUMNS | {"wear": [0, "20", 0.0, " 60 "]}),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast({"asset": pl.Categorical}).lazy(),
        pa.table(COLUMNS).rename_columns(["Machine ID", "Hours", "wear (mm)"]),
        COLUMNS,
        pa.table(COLUMNS).to_pylist(),
    ],
    ids=range(10),
)
def test_any_table_gives_the_inverse_gaussian_life(table):
    frame = fit(table, **KNOWN).predict(table, level=0.8, horizon=90).to_pandas()

    assert list(frame["asset"]) == ["B", "A"]
    for row, law in zip(frame.itertuples(), (passage(40), passage(80)), strict=True):
        assert [row.lower, row.median, row.upper] == pytest.approx(law.ppf([0.1, 0.5, 0.9]), 1e-3)
        assert row.failure_probability == pytest.approx(law.cdf(90), abs=1e-3)


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Paris"])
def test_timestamps_come_back_as_dates(zone):
    start = pd.Timestamp("2026-01-05", tz=zone)
    table = pd.DataFrame(COLUMNS).assign(time=lambda t: start + pd.to_timedelta(t["time"], "D"))

    model = fit(table, time_unit="days", **KNOWN)
    row = model.predict().to_polars().row(0, named=True)
    due = model.advise().to_pandas()["due"][0]

    assert row["as_of"].timestamp() == start.timestamp() + 10 * 86400
    assert (row["median_date"] - row["as_of"]).days == int(passage(40).median())
    assert row["as_of"] < due <= row["lower_date"]
    assert ("no zone" in repr(model)) == (zone is None)


def test_a_life_that_may_never_end_is_infinite_and_a_missing_value_is_no_reading():
    table = pd.DataFrame({"asset": "A", "time": [0, 1, 2], "wear": [0, 1, np.nan]})
    model = fit(table, **KNOWN | {"parameters": {"drift": -1.0, "volatility": 1.0}})

    (row,) = model.predict().to_arrow().to_pylist()

    assert (row["median"], row["age"]) == (math.inf, 2)


def test_events_alone_give_a_life_from_age():
    events = {"asset": ["A", "A"], "time": [20, 100], "kind": ["installed", "repaired"]}
    model = fit(events=events, method="weibull", parameters={"shape": 2, "scale": 100})

    assert model.predict()["A"]["median"] == pytest.approx(35.5, abs=0.1)


def test_the_events_of_the_fit_are_kept_only_for_the_same_readings():
    events = {"asset": ["A"], "time": [5], "kind": ["replaced"]}
    model = fit(COLUMNS, events, **KNOWN)
    later = COLUMNS | {"time": [0, 12, 0, 12]}

    assert model.predict(COLUMNS)["A"]["age"] == 5
    assert model.predict(later, events)["A"]["age"] == 7
    assert model.predict(later, events=[])["A"]["age"] == 12
    with pytest.raises(InvalidInput, match="'A' had events in the fit"):
        model.predict(later)


def test_a_saved_model_gives_the_same_answers():
    model = fit(COLUMNS, **KNOWN)

    loaded = FittedModel.from_bytes(model.to_bytes())

    assert loaded.predict(COLUMNS).items == model.predict().items
    with pytest.raises(InvalidInput, match="give readings"):
        loaded.predict()


def test_a_name_stays_text_in_a_notebook_and_a_chart():
    name = "<b>$\\bad$</b>"
    model = fit(COLUMNS | {"asset": [name, name, "B", "B"]}, **KNOWN)

    for result in (model.predict(), model.advise(costs={"preventive": 1, "failure": 5})):
        assert name in repr(result)
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()
    for asset in (None, name):
        assert model.plot(asset=asset)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("table", "arguments", "cause"),
    [
        ("wear.csv", {}, "not a str"),
        (COLUMNS | {"heat": [1, 2, 3, 4]}, {}, "which signal the limit is of.*heat, wear"),
        (COLUMNS, {"fail_above": {"waer": 1}}, "no signal 'waer'"),
        (COLUMNS, {"fail_above": math.nan}, "finite"),
        (COLUMNS, {"fail_below": 200}, "fail_below < initial < fail_above"),
        (COLUMNS | {"wear": [0, 1, 2, "x"]}, {}, "Row 4, column 'wear'"),
        (COLUMNS | {"time": [0, 0, 0, 1]}, {}, "row 2 contradicts"),
        (COLUMNS | {"time": [0]}, {}, "differ in length"),
        (COLUMNS, {"options": {"timescale": 1}}, "options.timescale: is not a known field"),
        (COLUMNS, {"read": {"timezone": "Mars"}}, "read.timezone: unknown time zone"),
        (COLUMNS, {"method": "guess"}, "unknown method"),
    ],
)
def test_a_refusal_names_its_cause(table, arguments, cause):
    with pytest.raises(InvalidInput, match=cause):
        fit(table, **KNOWN | arguments)


def test_rows_are_skipped_only_when_asked_and_then_named():
    model = fit(COLUMNS | {"wear": [0, 20, 0, "x"]}, read={"skip_bad_rows": True}, **KNOWN)

    (caution,) = model.predict().warnings

    assert (caution.code, "Row 4" in caution) == ("rows_skipped", True)


def test_every_name_of_the_front_door_is_there_and_its_example_runs():
    assert all(getattr(prognostics, name).__name__ == name for name in prognostics.__all__)
    assert doctest.testmod(prognostics) == (0, 5)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, prognostics, wearcast; print({'numpy', 'httpx2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
