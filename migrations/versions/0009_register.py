"""The asset register."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for name in ("location", "external_id", "criticality"):
        op.add_column("assets", sa.Column(name, sa.Text()))
    for name in ("usage_per_day", "preventive_cost", "failure_cost"):
        op.add_column("assets", sa.Column(name, sa.Double()))
    op.add_column(
        "assets", sa.Column("retired", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    for table in ("fleets", "models"):
        op.add_column(table, sa.Column("corrections", INTEGER, nullable=False, server_default="0"))
    op.add_column(
        "fleets",
        sa.Column(
            "varying_columns", sa.JSON(none_as_null=True), nullable=False, server_default="[]"
        ),
    )
    op.create_table(
        "asset_attributes",
        sa.Column("asset_id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("number", sa.Double()),
        sa.Column("from_readings", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["asset_id"], ["assets.id"], op.f("fk_asset_attributes_asset_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("asset_id", "name", name=op.f("pk_asset_attributes")),
    )
    op.create_index(op.f("ix_asset_attributes_name_text"), "asset_attributes", ["name", "text"])
