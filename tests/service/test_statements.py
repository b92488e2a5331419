import asyncio
from datetime import UTC, datetime

import psycopg
import pytest
from sqlalchemy import bindparam, insert, select
from sqlalchemy.exc import IntegrityError

from service.core.statements import Prepared, among
from service.fleets.tables import Fleet

NAMES = ["plain", 'it\'s "quoted" %s :name {a,b} \\', "é☃", "NULL", "7"]
NAMED = select(Fleet.name, Fleet.settings, Fleet.created_at, Fleet.refits, Fleet.fit_basis)


@pytest.fixture
def db(idle_db):
    with idle_db.write() as session:
        made = datetime(2026, 1, 2, 3, 4, 5, 6, UTC)
        session.add_all(Fleet(name=n, settings={n: [1.5, None]}, created_at=made) for n in NAMES)
    return idle_db


def test_rows_are_those_that_sqlalchemy_gives(db):
    prepared = Prepared(NAMED.where(among(Fleet.name, "names")).order_by(Fleet.id))

    for names in ([], NAMES[1:2], [*NAMES, "absent"]):
        with db.read() as session:
            expected = session.execute(NAMED.where(Fleet.name.in_(names)).order_by(Fleet.id))
            rows = prepared.run(session, names=names)
            assert [row._asdict() for row in rows] == [row._asdict() for row in expected]
    assert len(rows) == len(NAMES)
    assert asyncio.run(db.first(prepared, names=NAMES)) == rows[0]


def test_an_error_is_sqlalchemys_and_undoes_the_transaction(db):
    rename = Prepared(
        Fleet.__table__.update().where(Fleet.name == bindparam("old")).values(name=bindparam("new"))
    )

    def clash():
        with db.write_prepared() as connection:
            rename.run(connection, old="plain", new="renamed")
            rename.run(connection, old="7", new="NULL")

    with pytest.raises(IntegrityError):
        clash()
    assert sorted(row.name for row in db.rows(Prepared(NAMED))) == sorted(NAMES)


@pytest.mark.parametrize(
    "statement", [NAMED.where(Fleet.name.in_(NAMES)), insert(Fleet).values(name="a", settings={})]
)
def test_what_it_cannot_do_is_refused(db, statement):
    with pytest.raises(TypeError, match="IN list or a column's default"):
        db.rows(Prepared(statement))


@pytest.mark.parametrize("deployment", ["postgres"], indirect=True)
def test_connections_that_the_server_dropped_are_replaced(db):
    query = Prepared(NAMED.order_by(Fleet.id))
    others = "datname = current_database() AND pid <> pg_backend_pid()"

    async def before_and_after():
        before = await asyncio.gather(*(db.first(query) for _ in range(20)))
        with psycopg.connect(db.settings.database_url.get_secret_value()) as outside:
            outside.execute(
                f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}"
            )
        return {row.name for row in (*before, await db.first(query), db.rows(query)[0])}

    assert asyncio.run(before_and_after()) == {"plain"}
