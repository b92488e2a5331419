from datetime import timedelta

from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from service.core.tables import Base, now
from service.jobs.tables import Job
from service.operations.retention import Retention, prune
from service.predictions.tables import Prediction
from tests.service.wear import known_fleet
from tests.services import eventually, ok


def test_the_migrations_make_the_tables_of_the_code(service):
    with service.database().read() as session:
        context = MigrationContext.configure(session.connection())

        assert compare_metadata(context, Base.metadata) == []


def test_readiness_counts_the_workers(api):
    eventually(lambda: api.get("/readyz", params={"strict": True}).status_code == 200)

    assert ok(api.get("/readyz"))["workers"] == {"training": 1, "refresh": 1, "delivery": 1}


def test_metrics_show_requests_queues_and_staleness(api):
    fleet = known_fleet(api)
    api.upload(f"{fleet}/readings", "asset,time,wear\nA,0,0\nB,0,12\n")
    api.fresh(f"{fleet}/predictions")
    name = fleet.rpartition("/")[2]

    families = text_string_to_metric_families(api.get("/metrics").text)

    seen = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert seen["wearcast_assets", "failed", name] == 1
    assert seen["wearcast_stale_assets", name] == 0
    assert ("wearcast_queue_age_seconds", "training") in seen
    assert seen["wearcast_request_seconds_count", "/v1/fleets/{fleet}/readings", "200", "POST"] >= 1


def test_retention_drops_old_history_but_never_the_current_prediction(service, api):
    fleet = known_fleet(api)
    for time in range(3):
        api.upload(f"{fleet}/readings", [{"asset": "A", "time": time, "wear": time}])
        api.fresh(f"{fleet}/assets/A/rul")
    issued = [p["id"] for p in api.items(f"{fleet}/assets/A/predictions")]
    [job] = api.items("/v1/jobs", fleet=fleet.rpartition("/")[2], kind="fit")
    long_ago = now() - timedelta(days=40)

    with service.database().write() as session:
        aged = Prediction.id.in_([issued[0], issued[2]])
        session.execute(update(Prediction).where(aged).values(created_at=long_ago))
        session.execute(update(Job).where(Job.id == job["id"]).values(finished_at=long_ago))
        prune(session, Retention(keep_predictions_days=30))

    assert [p["id"] for p in api.items(f"{fleet}/assets/A/predictions")] == issued[:2]
    ok(api.get(f"/v1/jobs/{job['id']}"), 404)


def test_a_request_id_follows_the_request_into_its_job(service, api):
    headers = {"X-Request-ID": "trace-me-42", "Prefer": "wait=60"}

    answer = api.post(f"{api.fleet()}/models", json={}, headers=headers)

    assert answer.headers["x-request-id"] == "trace-me-42"
    eventually(lambda: any("trace-me-42" in x and '"job_id"' in x for x in service.log.split("\n")))
