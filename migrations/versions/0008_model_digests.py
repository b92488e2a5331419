"""Digests of a fleet's settings leave out labels, empty signal entries and defaults.

Both formulas are frozen here. Only a digest that is in force is rewritten. Any other keeps its old
form, which matches no settings, so what was retired stays retired.
"""

import hashlib
import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

JSON = sa.JSON(none_as_null=True)
FLEETS = sa.table(
    "fleets",
    sa.column("id"),
    sa.column("rewrites"),
    *(sa.column(name, JSON) for name in ("settings", "derived_signals", "fit_basis")),
)
DEFAULTS = {"signals": {}, "end_of_life": "failure", "time_unit": "hours"}


def upgrade() -> None:
    connection = op.get_bind()
    for fleet in connection.execute(sa.select(FLEETS)).all():
        old, new = _digests(fleet)
        for name in ("models", "policies"):
            table = sa.table(name, sa.column("fleet_id"), sa.column("meaning"))
            in_force = table.update().where(table.c.fleet_id == fleet.id, table.c.meaning == old)
            connection.execute(in_force.values(meaning=new))
        if fleet.fit_basis and fleet.fit_basis.get("meaning") == old:
            own = FLEETS.update().where(FLEETS.c.id == fleet.id)
            connection.execute(own.values(fit_basis=fleet.fit_basis | {"meaning": new}))


def _digests(fleet: Any) -> tuple[str, str]:
    signals: dict[str, dict[str, Any]] = {}
    for source in (fleet.derived_signals, fleet.settings.get("signals", {})):
        for name, fields in source.items():
            said = {k: v for k, v in fields.items() if v is not None and k != "unit"}
            signals.setdefault(name, {}).update(said)
    settings = DEFAULTS | fleet.settings

    listed = sorted((name, sorted(fields.items())) for name, fields in signals.items())
    old = repr((listed, settings["end_of_life"], settings["time_unit"], fleet.rewrites))

    settings["signals"] = {name: fields for name, fields in signals.items() if fields}
    changed = {name: settings[name] for name in DEFAULTS if settings[name] != DEFAULTS[name]}
    return _hashed(old), _hashed(json.dumps([changed, fleet.rewrites], sort_keys=True))


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
