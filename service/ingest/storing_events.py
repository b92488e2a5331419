"""Puts a table of events into a locked fleet, and into the fleets of its components."""

from collections import defaultdict
from typing import Any

from sqlalchemy.orm import Session

from prognostics.caution_kinds import ASSUMPTION
from prognostics.cautions import CautionKind
from prognostics.chain.event_cautions import event_cautions
from prognostics.chain.events import Event
from prognostics.reading import limits
from prognostics.reading.events import EventRow, EventTable
from prognostics.reading.report import Unreadable, listed
from service.assets import operations as assets
from service.events import store
from service.events.schemas import EventView
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.ingest.schemas import Handling
from service.ingest.uploads import PREVIEW_ROWS, Outcome
from service.lives import sharing

_ORDERS_REVISED = CautionKind("orders_revised", "info", "Stored orders differ in this export.")


def store_events(session: Session, fleet: Fleet, table: EventTable, handling: Handling) -> Outcome:
    outcome = Outcome()
    # The whole table is gathered first, since the rows of one order may lie anywhere in it.
    parts: dict[str | None, list[tuple[str, Event]]] = defaultdict(list)
    for chunk in table.chunks():
        fleets.settle_time_kind(fleet, table.time.kind)
        outcome.preview = outcome.preview or [_shown(row, fleet) for row in chunk[:PREVIEW_ROWS]]
        for asset, event, component in chunk:
            parts[component].append((asset, event))
    names = _fleet_names(fleet, {*parts, *(part for part, _, _ in table.voided)})
    of_components = sorted(name for part, name in names.items() if part and part in parts)
    handling.require(names.values())

    if of_components:
        assets.ensure(session, fleet, (asset for rows in parts.values() for asset, _ in rows))
    revised = 0
    for part, name in sorted(names.items(), key=lambda pair: pair[1]):
        rows = parts.get(part, [])
        if not rows and fleets.find(session, name) is None:
            continue
        owner = sharing.component_fleet(session, fleet, name) if part else fleet
        if rows:
            fleets.settle_time_kind(owner, table.time.kind)
        voided = [(asset, order) for own, asset, order in table.voided if own == part]
        revise = handling.on_conflict != "keep"
        written = store.write(session, owner, rows, voided=voided, revise=revise)
        outcome.accepted += written.new
        outcome.duplicates += len(rows) - written.new
        revised += written.revised
        for caution in _cautions(session, owner, {asset for asset, _ in rows}):
            table.report.warn(caution.reworded(f"In {name}: {caution}") if part else caution)
    if revised:
        taken = "The stored ones were kept."
        if handling.on_conflict != "keep":
            taken = "This export's word was taken; on_conflict=keep keeps what is stored."
        text = f"{revised:,} stored order(s) have changed or been cancelled. {taken}"
        table.report.warn(_ORDERS_REVISED(text))
    if of_components:
        table.report.warn(
            ASSUMPTION(
                f"Events of components went to the fleets {listed(of_components)}. Every machine "
                "is taken to have each. To count them as the machine's own, list the column in "
                "`ignore`."
            )
        )
    return outcome


def _fleet_names(fleet: Fleet, components: set[str | None]) -> dict[str | None, str]:
    names = {part: f"{fleet.name}.{part}" if part else fleet.name for part in components}
    if len(names) > limits.COMPONENTS:
        raise Unreadable(
            f"The file names {len(names):,} components, and may name {limits.COMPONENTS}, since "
            "each becomes a fleet. Group them, or list the column in `ignore`.",
            option="ignore",
        )
    for name in names.values():
        if len(name) > limits.NAME_CHARACTERS:
            raise Unreadable(f"A component makes the name of its fleet too long: {name!r}.")
    return names


def _cautions(session: Session, fleet: Fleet, names: set[str]) -> list[Any]:
    ids = assets.find_ids(session, fleet, names)
    stored = store.of_assets(session, ids.values())
    events = {name: stored[asset_id] for name, asset_id in ids.items()}
    has_readings = bool(sharing.source_of(session, fleet).signal_names)
    return event_cautions(events, TimeAxis.of(fleet), fleets.event_rules(fleet), has_readings)


def _shown(row: EventRow, fleet: Fleet) -> dict[str, Any]:
    view = EventView.of(row.asset, row.event, TimeAxis.of(fleet)).model_dump()
    return view | ({"component": row.component} if row.component else {})
