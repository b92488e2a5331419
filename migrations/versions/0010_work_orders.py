"""Events keep the details of their orders. A fleet may take its readings from another."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    with op.batch_alter_table("events") as events:
        events.add_column(sa.Column("variant", sa.Text(), nullable=False, server_default=""))
        events.add_column(sa.Column("quantity", INTEGER, nullable=False, server_default="1"))
        for name in ("entry", "last_seen_working", "cost"):
            events.add_column(sa.Column(name, sa.Double()))
        for name in ("mode", "work_order", "status", "text"):
            events.add_column(sa.Column(name, sa.Text()))
        events.drop_constraint("pk_events", type_="primary")
        events.create_primary_key("pk_events", ["asset_id", "time", "kind", "variant"])
    op.add_column("fleets", sa.Column("alarm_codes", sa.JSON(none_as_null=True)))
    op.add_column("fleets", sa.Column("readings_fleet_id", INTEGER))
    op.create_index("ix_fleets_readings_fleet_id", "fleets", ["readings_fleet_id"])
