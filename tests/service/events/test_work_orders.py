"""A maintenance system's export, through the API."""

import pytest

from tests.services import ok

ORDERS = """wonum,assetnum,worktype,status,date,Cost,Description,Crew
1,P1,CM,COMP,2026-01-15,$120.50,=Seal leaking,day
2,P1,CM,COMP,2026-01-15,80,Same leak,night
3,P1,CM,CAN,2026-01-20,0,Raised in error,day
4,P1,PM,WAPPR,,0,Overhaul,day
5,P1,CM,TECO CNF,2026-06-01,n/a,Bearing,day
"""
TYPES = {"failure_types": "CM", "replacement_types": "PM"}


def said(answer):
    return {caution["code"]: caution["text"] for caution in answer["cautions"]}


def test_orders_are_stored_whole_and_read_as_two_breakdowns(api):
    fleet = api.fleet(time_unit="days")
    answer = api.upload(f"{fleet}/events", ORDERS, **TYPES)

    stored = sorted(api.items(f"{fleet}/events"), key=lambda event: event["work_order"])
    assert [(e["work_order"], e.get("cost")) for e in stored] == [
        ("1", 120.5),
        ("2", 80),
        ("5", None),
    ]
    assert stored[0]["text"] == "=Seal leaking"
    assert "'Crew'" in said(answer)["columns_left_out"]
    assert "CAN (1), WAPPR (1)" in said(answer)["orders_left_out"]
    assert "same_failure_within" in said(answer)["orders_merged"]
    assert "after_failure" in " ".join(answer["warnings"])
    assert [life["age"] for life in ok(api.get(f"{fleet}/assets/P1"))["lives"]] == [0, 137]
    assert api.upload(f"{fleet}/events", ORDERS, **TYPES)["accepted"] == 0


def test_a_later_export_revises_and_cancels_orders(api):
    fleet = api.fleet(time_unit="days")
    api.upload(f"{fleet}/events", ORDERS, **TYPES)
    later = ORDERS.replace("2,P1,CM,COMP", "2,P1,CM,CAN").replace("n/a", "900")

    def costs():
        return {event["work_order"]: event.get("cost") for event in api.items(f"{fleet}/events")}

    api.upload(f"{fleet}/events", later, on_conflict="keep", **TYPES)
    assert costs() == {"1": 120.5, "2": 80, "5": None}
    assert "2 stored" in said(api.upload(f"{fleet}/events", later, **TYPES))["orders_revised"]
    assert costs() == {"1": 120.5, "5": 900}


def test_components_have_their_own_lives_and_the_machines_readings(api):
    fleet = api.fleet(time_unit="days", after_failure="renewed")
    rows = "asset,time,kind,component\nM1,100,failed,pump\nM1,130,replaced,fan\nM2,50,failed,fan"
    api.upload(f"{fleet}/events", rows)
    api.run(f"{fleet}.pump/models", {"method": "weibull", "parameters": {"shape": 2, "scale": 90}})

    def ages():
        return [api.fresh(f"{fleet}.pump/assets/{name}/rul")["age"] for name in ("M1", "M2")]

    assert ages() == [30, 50]
    api.upload(f"{fleet}/readings", "asset,time,heat\nM1,170,20\n")
    assert ages() == [70, 50]
    assert api.fresh(f"{fleet}.pump/assets/M1/rul")["last_reading"]["time"] == 170
    ok(api.post(f"{fleet}.pump/readings", content="asset,time,heat\nM1,180,20\n"), 409)
    ok(api.delete(fleet), 409)


def test_a_key_reaches_no_other_fleet_through_a_component_or_its_readings(embedded_api):
    api = embedded_api
    fleet, other = api.fleet(), api.fleet()
    name, others_name = (path.rpartition("/")[2] for path in (fleet, other))
    key = ok(api.post("/v1/keys", json={"name": name, "role": "operate", "fleets": [name]}), 201)
    headers = {"Authorization": f"Bearer {key['key']}"}

    rows = "asset,time,kind,component\nM1,100,failed,pump\n"
    ok(api.post(f"{fleet}/events", content=rows, headers=headers), 403)
    ok(api.get(f"{fleet}.pump"), 404)
    ok(api.patch(fleet, json={"readings_from": others_name}, headers=headers), 403)


def test_a_log_of_errors_becomes_count_signals(embedded_api):
    fleet = embedded_api.fleet(signals={"alarms.E1": {"fail_above": 2}})
    embedded_api.upload(f"{fleet}/events", "machineID,time,errorID\nA,5,E1\nA,9,E1\nB,7,E2\n")

    lives = [ok(embedded_api.get(f"{fleet}/assets/{name}"))["lives"] for name in "AB"]
    assert [life["failure_age"] for [life] in lives] == [9, None]


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("quantity", "2.5", "number of units"),
        ("entry", "-1", "not an age"),
        ("last_seen_working", "11", "later than"),
        ("last_seen_working", "soon", "number"),
    ],
)
def test_an_impossible_detail_is_a_bad_row(embedded_api, column, cell, cause):
    rows = f"asset,time,kind,{column}\nB,9,failed,\nA,10,failed,{cell}\n"
    [fault] = ok(embedded_api.post(f"{embedded_api.fleet()}/events", content=rows), 422)["errors"]

    assert (fault["row"], fault["column"], cause in fault["detail"]) == (2, column, True)
