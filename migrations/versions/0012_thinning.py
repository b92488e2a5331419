"""How far each asset's predictions have been thinned."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("assets", sa.Column("thinned_to", INTEGER, nullable=False, server_default="0"))
