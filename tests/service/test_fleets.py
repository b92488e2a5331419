import pytest
from sqlalchemy import func, select

from service.readings.tables import Chunk
from tests.service.wear import gamma_rows, known_fleet
from tests.services import ok, unique


def test_put_replaces_the_settings_and_patch_changes_some(api):
    path = f"/v1/fleets/{unique('pumps')}"

    ok(api.put(path, json={"time_unit": "cycles", "lead_time": 5}), 201)
    patched = ok(api.patch(path, json={"accepted_risk": 0.01}))
    replaced = ok(api.put(path, json={"time_unit": "cycles"}), 200)

    assert (patched["lead_time"], patched["accepted_risk"]) == (5, 0.01)
    assert (replaced["lead_time"], replaced["accepted_risk"]) == (0, 0.05)
    assert replaced["name"] in [fleet["name"] for fleet in api.items("/v1/fleets")]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ('{"signals": {"x": {"fail_abve": 1}}}', "signals.x.fail_abve"),
        ('{"signals": {"x": {"fail_above": 1, "fail_below": 2}}}', "fail_below <"),
        ('{"accepted_risk": 1.5}', "accepted_risk"),
        ('{"lead_time": NaN}', "not valid JSON"),
        ('{"time_unit": "hou', "not valid JSON"),
        ('{"description": "a\\u0000b"}', "NUL"),
        ('{"description": "\\ud800"}', "not valid JSON"),
        ("[" * 5000, "not valid JSON"),
    ],
    ids=range(8),
)
def test_bad_settings_are_refused_by_name_and_make_no_fleet(api, body, named):
    path = f"/v1/fleets/{unique('pumps')}"

    refusal = api.put(path, content=body)

    assert named in ok(refusal, 422)["detail"]
    assert refusal.headers["content-type"] == "application/problem+json"
    ok(api.get(path), 404)


def test_a_body_is_json_even_when_curl_calls_it_a_form(embedded_api):
    form = {"Content-Type": "application/x-www-form-urlencoded"}

    made = embedded_api.put(f"/v1/fleets/{unique('f')}", content='{"lead_time": 2}', headers=form)

    assert ok(made)["lead_time"] == 2


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/v1/nothing", 404),
        ("/v1/fleets/absent/assets/a/rul", 404),
        ("/v1/fleets/a%00b", 422),
        ("/v1/jobs/99999999999999999999", 422),
        ("/v1/fleets?after=nonsense", 422),
        ("/v1/fleets?limit=1001", 422),
    ],
)
def test_bad_addresses_get_problem_documents(api, path, status):
    assert ok(api.get(path), status)["status"] == status


def test_deleting_a_fleet_leaves_nothing_for_its_namesake(service, api):
    fleet = known_fleet(api)
    api.upload(f"{fleet}/readings", gamma_rows(units=2))
    api.fresh(f"{fleet}/predictions")
    name = fleet.rpartition("/")[2]

    def stored_readings():
        with service.database().read() as session:
            return session.scalar(select(func.coalesce(func.sum(Chunk.rows), 0)))

    before = stored_readings()
    ok(api.delete(fleet), 204)
    ok(api.put(fleet, json={}), 201)

    assert before - stored_readings() == 26
    for part in ("readings", "models", "predictions", "recommendations"):
        assert api.items(f"{fleet}/{part}") == []
    assert api.items("/v1/jobs", fleet=name, kind="fit") == []
