"""An upgrade retires nothing that was in force, and revives nothing that was retired."""

import hashlib
import io
import json
import zipfile

import pytest
from sqlalchemy import select

from service.fleets.operations import model_digest
from service.fleets.tables import Fleet
from service.models.tables import Model
from service.operations.backup import restore
from service.policies.tables import Policy
from tests.contract.stored_data import STORED

SEALS = b'"signals":{"wear":{"fail_above":10.0,"unit":"mm"}'
LABELLED = SEALS + b',"rpm":{"unit":"1/min"}'


def released_digest(*signals):
    facts = ([*signals, ("wear", [("fail_above", 10.0)])], "failure", "days", 0)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32].encode()


def backup_with(*replacements):
    edited = io.BytesIO()
    with zipfile.ZipFile(STORED / "format-1.zip") as source, zipfile.ZipFile(edited, "w") as target:
        members = {name: source.read(name) for name in source.namelist()}
        for old, new in replacements:
            assert any(old in content for content in members.values())
            members = {name: content.replace(old, new) for name, content in members.items()}
        for name, content in members.items():
            target.writestr(name, content)
    return edited


def stored_rows(backup, table):
    with zipfile.ZipFile(backup) as archive:
        columns = json.loads(archive.read("manifest.json"))["tables"][table]["columns"]
        lines = archive.read(f"{table}.jsonl").splitlines()
    return [dict(zip(columns, json.loads(line), strict=True)) for line in lines]


@pytest.mark.parametrize(
    ("replacements", "retired"),
    [
        ([], None),
        ([(SEALS, LABELLED), (released_digest(), released_digest(("rpm", [])))], None),
        ([(SEALS, LABELLED)], "seals"),
    ],
    ids=["as-stored", "fitted-with-a-label", "retired-by-a-label"],
)
def test_what_was_in_force_still_is_and_nothing_else(idle_db, replacements, retired):
    backup = backup_with(*replacements)
    fitted = [fleet for fleet in stored_rows(backup, "fleets") if fleet["name"] != retired]
    in_force = {fleet["id"]: fleet["fit_basis"]["meaning"] for fleet in fitted}

    restore(idle_db, backup)

    with idle_db.read() as session:
        fleets = session.scalars(select(Fleet)).all()
        digests = {fleet.id: model_digest(fleet) for fleet in fleets}
        assert {f.id for f in fleets if f.fit_basis["meaning"] == digests[f.id]} == set(in_force)
        for table in (Model, Policy):
            then = stored_rows(backup, table.__tablename__)
            rows = session.scalars(select(table))
            assert {row.id for row in rows if row.meaning == digests[row.fleet_id]} == {
                row["id"] for row in then if row["meaning"] == in_force.get(row["fleet_id"])
            }
