"""Wherever an answer has `warnings`, it has `cautions` in step with them."""

from service.core.cautions import with_cautions
from tests.contract.crawl import snapshot
from tests.contract.stored_data import STORED
from tests.services import ok


def warned(answer, place=""):
    """Each object in `answer` that has warnings, with its place."""
    if isinstance(answer, dict):
        if isinstance(answer.get("warnings"), list):
            yield place, answer
        for name, member in answer.items():
            yield from warned(member, f"{place}.{name}")
    elif isinstance(answer, list):
        for item in answer:
            yield from warned(item, f"{place}[]")


def codes_in(answers):
    """Each code that is served, with a place, once cautions are found beside all warnings."""
    codes = {}
    for place, answer in warned(answers):
        assert "cautions" in answer, place
        assert [caution["text"] for caution in answer["cautions"]] == answer["warnings"], place
        codes |= {caution["code"]: place for caution in answer["cautions"]}
    return codes


def test_every_schema_with_warnings_has_cautions(embedded_api):
    schemas = ok(embedded_api.get("/openapi.json"))["components"]["schemas"]
    members = {name: schema.get("properties", {}) for name, schema in schemas.items()}

    with_warnings = {name for name in members if "warnings" in members[name]}

    assert "PredictionView" in with_warnings
    assert {name for name in members if "cautions" in members[name]} == with_warnings


def test_every_warning_of_the_demo_has_a_code(demo_backup, start_restored):
    api = start_restored("embedded", demo_backup).api
    asked = {
        "/v1/fleets/demo-lasers/simulations": {"paths": 100, "horizon": 3000},
        "/v1/fleets/demo-lasers/policies": {"kind": "age_replacement"},
        "/v1/fleets/demo-lasers/spares": {"period": 1000, "periods": 2, "runs": 100},
        "/v1/loops/demo-drill/reconfigurations": {"policy": "fixed"},
        "/v1/loops/demo-drill/studies": {"policies": ["fixed"], "paths": 100},
        "/v1/loops/demo-tank/load-transfers": {
            "horizon": 150,
            "paths": 100,
            "shocks": "independent",
        },
    }
    answers = {path: api.run(path, body) for path, body in asked.items()}

    codes = codes_in(answers | snapshot(api, each=3))

    assert len(codes) > 5
    assert codes.get("unclassified") is None


def test_warnings_stored_without_codes_are_unclassified(start_restored):
    kept = {"keep_jobs_days": 36500, "notification_days": 36500}
    api = start_restored("embedded", STORED / "format-1.zip", **kept).api

    assert "unclassified" in codes_in(snapshot(api))


def test_a_signal_called_warnings_is_left_alone():
    answer = {"values": {"warnings": 3.0}, "paths": {"warnings": [1.0, 2.0]}}

    assert with_cautions(answer) == answer
