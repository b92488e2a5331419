import asyncio

import psycopg
import pytest
from sqlalchemy import select

from service.fleets.tables import Fleet


@pytest.mark.parametrize("deployment", ["postgres"], indirect=True)
def test_connections_that_the_server_dropped_are_replaced(idle_db):
    db, query = idle_db, select(Fleet.name)
    with db.write() as session:
        session.add(Fleet(name="plain", settings={}))
    others = "datname = current_database() AND pid <> pg_backend_pid()"

    async def before_and_after():
        before = await asyncio.gather(*(db.first(query) for _ in range(20)))
        with psycopg.connect(db.settings.database_url.get_secret_value()) as outside:
            outside.execute(
                f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}"
            )
        return {row.name for row in (*before, await db.first(query))}

    assert asyncio.run(before_and_after()) == {"plain"}
