"""Puts a register, or the text beside readings, into a locked fleet."""

from datetime import datetime

from sqlalchemy.orm import Session

from prognostics.cautions import CautionKind
from prognostics.reading import limits, names
from prognostics.reading.readings import ReadingTable
from prognostics.reading.register import RegisterTable
from prognostics.reading.report import BadRow
from service.assets import register
from service.assets.register import Clash
from service.fleets.tables import Fleet
from service.ingest.schemas import Handling
from service.ingest.uploads import PREVIEW_ROWS, Outcome

_REPLACED = CautionKind("register_changed", "info", "Stored values of the register were replaced.")
_OVERRULED = CautionKind(
    "register_differs", "warning", "Text beside readings differs from the register, which stands."
)
_VARIES = "It has varied within an asset, so it is no attribute unless the register gives it."


def store_register(
    session: Session, fleet: Fleet, table: RegisterTable, handling: Handling
) -> Outcome:
    # Unlike a reading, a register tells how things stand now: by default the later one is right.
    asked = "on_conflict" in handling.model_fields_set
    replace = not asked or handling.on_conflict == "replace"
    outcome, clashes = Outcome(), []
    for entries in table.chunks():
        outcome.preview = outcome.preview or [
            {"asset": entry.asset, **entry.fields, "attributes": entry.attributes}
            for entry in entries[:PREVIEW_ROWS]
        ]
        written = register.write(session, fleet, entries, replace=replace)
        outcome.accepted += written.accepted
        outcome.duplicates += written.duplicates
        clashes += written.clashes
    if not replace:
        outcome.conflict_count = len({clash.row for clash in clashes})
        outcome.conflicts = [
            BadRow(clash.row, _told(clash), clash.name, table.line_of(clash.row))
            for clash in clashes[: limits.LISTED_ROWS]
        ]
    elif clashes and not asked:
        text = f"Stored values that were replaced: {len(clashes):,}. {_told(clashes[0])}"
        table.report.warn(_REPLACED(f"{text} To keep them, choose on_conflict=keep."))
    return outcome


def store_text_columns(
    session: Session, fleet: Fleet, table: ReadingTable, began: datetime
) -> None:
    """Once the readings of `table`, whose upload `began` then, are stored."""
    texts = table.texts
    if not (texts.values or texts.varying):
        return
    columns = {column.name: values for column, values in texts.values.items()}
    noted = register.note_columns(session, fleet, columns, texts.varying, began)
    for column in [column for column in texts.values if column.name in noted.varying]:
        texts.leave_out(column, _VARIES)
    texts.attributes()
    for name, clash in noted.overruled.items():
        if name not in noted.varying:
            table.report.warn(_OVERRULED(f"{_told(clash)} What the register says stands."))


def _told(clash: Clash) -> str:
    value, stored = (names.text_of(each) for each in (clash.value, clash.stored))
    return f"For asset {clash.asset!r}, {clash.name} is {value!r} here and {stored!r} before."
