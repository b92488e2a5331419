"""Each asset's place on the calendar, and when time alone next calls for a look at it."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("assets", sa.Column("calendar", sa.JSON(none_as_null=True)))
    op.add_column("assets", sa.Column("attention", sa.Text()))
    op.add_column("assets", sa.Column("review_at", sa.Double()))
    op.create_index("ix_assets_review_at", "assets", ["review_at"])
    # Dated assets get their first look once the upgraded service has settled.
    dated = "SELECT id FROM fleets WHERE time_kind = 'timestamp'"
    first_look = sa.text(f"UPDATE assets SET review_at = :at WHERE fleet_id IN ({dated})")
    op.execute(first_look.bindparams(at=time.time() + 3600))
