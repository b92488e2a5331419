"""The asset register: uploads, edits, what rests on them, and choosing assets by them."""

import csv
import io

import pytest

import prognostics
from prognostics.chain.timeline import history_of
from prognostics.conditioning.rules import Rules
from tests.service.wear import KNOWN_GAMMA, gamma_rows, known_fleet
from tests.services import ok

REGISTER = """\
Equipment;Location;External ID;Criticality;Make;Size (kW);Model;Failure cost
u0;north / line 1/press;0071;A;Acme;7,5;3000;
u1;north/line 10;0072;1;Acme;11;X200;500
u2;south/line 1;0073;B;Bolt & Co;11;;
"""
COSTS = {"preventive": 1, "failure": 10}


def codes(answer):
    return [each["code"] for each in answer["cautions"]]


def attributes(api, fleet):
    return {each["name"]: each["attributes"] for each in api.items(f"{fleet}/assets")}


def registered_fleet(api):
    fleet = known_fleet(api, costs=COSTS)
    api.upload(f"{fleet}/readings", gamma_rows(units=4, steps=8))
    api.upload(f"{fleet}/assets", REGISTER)
    return fleet


def test_a_register_is_read_as_people_write_it(api):
    fleet = api.fleet()
    dry = api.upload(f"{fleet}/assets", REGISTER, dry_run=True)
    assert (dry["accepted"], api.items(f"{fleet}/assets")) == (3, [])
    assert [column["role"] for column in dry["read_as"]["columns"]] == [
        *("asset", "location", "external_id", "criticality"),
        *("attribute", "attribute", "attribute", "failure_cost"),
    ]

    api.upload(f"{fleet}/assets", REGISTER)

    first, second, third = api.items(f"{fleet}/assets")
    assert (first["location"], first["external_id"]) == ("north/line 1/press", "0071")
    assert first["attributes"] == {"Make": "Acme", "Size": 7.5, "Model": "3000"}
    assert (second["criticality"], second["costs"]) == (1, {"preventive": None, "failure": 500})
    assert third["attributes"] == {"Make": "Bolt & Co", "Size": 11}
    assert api.upload(f"{fleet}/assets", REGISTER)["duplicates"] == 3


def test_a_later_register_replaces_values_unless_told_otherwise(embedded_api):
    api, fleet, later = embedded_api, embedded_api.fleet(), "asset,make,site\nu0,Bolt,Lyon\n"
    api.upload(f"{fleet}/assets", REGISTER)

    refused = api.post(f"{fleet}/assets", content=later, params={"on_conflict": "refuse"})
    assert "'Bolt' here and 'Acme' before" in ok(refused, 409)["detail"]
    assert api.upload(f"{fleet}/assets", later, on_conflict="keep")["rejected"] == 1
    assert attributes(api, fleet)["u0"]["Make"] == "Acme"
    assert codes(api.upload(f"{fleet}/assets", later)) == ["register_changed"]
    expected = {"Make": "Bolt", "Size": 7.5, "Model": "3000", "site": "Lyon"}
    assert attributes(api, fleet)["u0"] == expected


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("asset,make\nA,Acme\nA,Bolt\n", "is not what an earlier row says"),
        ("asset,failure_cost\nA,5\nB,-1\n", "must be above 0"),
        ("asset,retired\nA,no\nB,soon\n", "neither yes nor no"),
        ("make,size\nAcme,1\n", "No column names the asset"),
    ],
)
def test_a_faulty_register_stores_nothing(embedded_api, table, said):
    fleet = embedded_api.fleet()
    assert said in ok(embedded_api.post(f"{fleet}/assets", content=table), 422)["detail"]
    assert embedded_api.items(f"{fleet}/assets") == []


def test_an_edit_changes_what_it_names_and_null_clears(api):
    fleet = registered_fleet(api)
    change = {"attributes": {"make": "Cogs", "Model": None}, "location": None, "criticality": 2}

    asset = ok(api.patch(f"{fleet}/assets/u0", json=change | {"usage_per_day": 4}))

    assert asset["attributes"] == {"Make": "Cogs", "Size": 7.5}
    assert (asset["location"], asset["criticality"], asset["external_id"]) == (None, 2, "0071")
    assert ok(api.get(f"{fleet}/assets/u0"))["attributes"] == asset["attributes"]
    life = api.fresh(f"{fleet}/assets/u0/rul")
    assert life["days"]["median"] == pytest.approx(life["median"] / 4)


def test_text_beside_readings_is_an_attribute_until_it_varies(api):
    fleet = api.fleet()
    first = "asset,time,wear,make,state,note\nA,1,1,Acme,run,\nA,2,2,Acme,run,\nA,3,2,Acme,run,ok\n"
    answer = api.upload(f"{fleet}/readings", first)
    assert codes(answer) == ["columns_left_out", "columns_as_attributes"]
    assert attributes(api, fleet) == {"A": {"make": "Acme", "state": "run"}}

    for time, state in ((4, "idle"), (5, "run")):
        answer = api.upload(f"{fleet}/readings", f"asset,time,wear,state\nA,{time},3,{state}\n")
        assert "'state' is text, and was left out" in answer["warnings"][0]
        assert attributes(api, fleet) == {"A": {"make": "Acme"}}

    ok(api.patch(f"{fleet}/assets/A", json={"attributes": {"make": "Bolt"}}))
    answer = api.upload(f"{fleet}/readings", "asset,time,wear,make\nA,6,3,Acme\n")
    assert "register_differs" in codes(answer)
    assert attributes(api, fleet) == {"A": {"make": "Bolt"}}


@pytest.mark.parametrize(
    "table",
    [
        "asset,time,make\nA,10,Acme\nB,12,Bolt\n",
        "asset,time,signal,value,make\nA,10,wear,1,Acme\nB,12,wear,1,Bolt\n",
    ],
    ids=["no signal", "long"],
)
def test_other_layouts_bring_attributes_too(embedded_api, table):
    fleet = embedded_api.fleet()
    embedded_api.upload(f"{fleet}/readings", table)
    assert attributes(embedded_api, fleet) == {"A": {"make": "Acme"}, "B": {"make": "Bolt"}}


def test_the_library_gives_lives_their_attributes_and_advice_its_own_costs(embedded_api):
    rows = [row | {"make": "Acme"} for row in gamma_rows(units=3, steps=8)]
    register = [
        {"asset": "u0", "make": "Bolt", "size": 3, "failure_cost": 5000},
        {"asset": "u2", "retired": True},
        {"asset": "spare", "size": 4},
    ]
    model = prognostics.fit(rows, assets=register, fail_above=10, **KNOWN_GAMMA)
    fleet = known_fleet(embedded_api, costs=COSTS)
    embedded_api.upload(f"{fleet}/readings", rows)
    embedded_api.upload(f"{fleet}/assets", register)

    lives = history_of(model.records.timelines(Rules(model.axis, {}), False), {}).lives
    assert {life.unit: life.attributes for life in lives} == {
        "u0": {"make": "Bolt", "size": 3},
        "u1": {"make": "Acme"},
        "u2": {"make": "Acme"},
    }
    served = {p["asset"]: p["status"] for p in embedded_api.items(f"{fleet}/predictions")}
    assert served == {p["asset"]: p["status"] for p in model.predict()}
    assert served == {"u0": "ok", "u1": "ok", "spare": "insufficient_data"}
    plain = prognostics.fit(rows, fail_above=10, **KNOWN_GAMMA)
    expected = {
        "u0": plain.advise(costs=COSTS | {"failure": 5000})["u0"]["time_left"],
        "u1": plain.advise(costs=COSTS)["u1"]["time_left"],
    }
    assert expected["u0"] < plain.advise(costs=COSTS)["u0"]["time_left"]
    advice = embedded_api.items(f"{fleet}/recommendations")
    assert {each["asset"]: each["time_left"] for each in advice} == pytest.approx(expected)
    assert model.advise(rows, costs=COSTS)["u0"]["time_left"] == expected["u0"]


def test_a_changed_attribute_refits_the_model_and_a_changed_location_does_not(embedded_api):
    api, fleet = embedded_api, embedded_api.fleet(signals={"wear": {"fail_above": 10}})
    api.run(f"{fleet}/models", KNOWN_GAMMA)
    api.upload(f"{fleet}/readings", gamma_rows())
    fitted = api.run(f"{fleet}/models", {"method": "gamma", "calibrate": False})["id"]

    def model_after(change):
        ok(api.patch(f"{fleet}/assets/u0", json=change))
        return api.fresh(f"{fleet}/assets/u1/rul")["model"]

    assert model_after({"location": "north"})["id"] == fitted
    refitted = model_after({"attributes": {"make": "Acme"}})
    assert (refitted["id"] > fitted, refitted["method"]) == (True, "gamma")


def test_every_list_and_export_is_filtered_by_the_register(api):
    fleet = registered_fleet(api)
    for asked, expected in [
        ({"location": "north"}, "u0 u1"),
        ({"location": "north/line 1"}, "u0"),
        ({"location": "*/line 1"}, "u0 u2"),
        ({"location": "n.rth"}, ""),
        ({"criticality": ["A", "1"]}, "u0 u1"),
        ({"external_id": "0073"}, "u2"),
        ({"attribute": ["Make:Acme", "Size:11.0"]}, "u1"),
        ({"attribute": ["Make:Acme", "Make:Bolt & Co"], "location": "south"}, "u2"),
    ]:
        for path in ("assets", "predictions", "recommendations"):
            items = api.items(f"{fleet}/{path}", **asked)
            assert sorted(item.get("asset") or item["name"] for item in items) == expected.split()
        for path in ("predictions.csv", "recommendations.csv"):
            rows = csv.DictReader(io.StringIO(api.get(f"{fleet}/{path}", params=asked).text))
            assert sorted(row["asset"] for row in rows) == expected.split()


def test_a_summary_adds_up_the_predictions_by_any_part_of_the_register(api):
    fleet = registered_fleet(api)
    found = api.items(f"{fleet}/predictions", horizon=8)
    chance = {each["asset"]: each["failure_probability"]["value"] for each in found}

    summary = api.fresh(f"{fleet}/summary", by="location.1", horizon=8)

    groups = {item["group"]: item for item in summary["items"]}
    assert {name: g["statuses"]["ok"] for name, g in groups.items()} == {
        "north": 2,
        "south": 1,
        None: 1,
    }
    assert groups["north"]["expected_failures"] == pytest.approx(chance["u0"] + chance["u1"])
    assert groups["north"]["expected_cost"] == pytest.approx(10 * chance["u0"] + 500 * chance["u1"])
    assert summary["total"]["expected_failures"] == pytest.approx(sum(chance.values()))
    by_size = api.fresh(f"{fleet}/summary", by="Size", location="*/line 1")["items"]
    assert [(item["group"], item["assets"]) for item in by_size] == [("11", 1), ("7.5", 1)]
    assert "Make" in ok(api.get(f"{fleet}/summary", params={"by": "colour"}), 422)["detail"]


def test_across_fleets_a_horizon_needs_one_unit_and_days_need_a_usage(api):
    fleets = [known_fleet(api, time_unit=unit) for unit in ("hours", "cycles")]
    for fleet in fleets:
        api.upload(f"{fleet}/readings", gamma_rows(units=2, steps=8))
        ok(api.patch(f"{fleet}/assets/u0", json={"usage_per_day": 4}))
        chance = api.items(f"{fleet}/predictions", horizon=8, sort="asset")[0][
            "failure_probability"
        ]
    reader = api.with_key("read", [fleet.rpartition("/")[2] for fleet in fleets])

    assert "cycles and hours" in ok(reader.get("/v1/summary?horizon=8"), 422)["detail"]
    total = ok(reader.get("/v1/summary?days=2&by=fleet"))["total"]
    assert (total["assets"], total["without_horizon"], total["expected_cost"]) == (4, 2, None)
    assert total["expected_failures"] == pytest.approx(2 * chance["value"])
