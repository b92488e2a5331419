"""Stores MQTT messages: JSON, line protocol, or a bare number."""

import hashlib
import io
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import orjson
from pydantic import ValidationError
from sqlalchemy.orm import Session

from prognostics.reading import limits, names, numbers
from prognostics.reading.events import EventTable
from prognostics.reading.options import ReadOptions
from prognostics.reading.readings import ReadingTable
from prognostics.reading.report import Unreadable
from service.collectors import line_protocol, rejected
from service.collectors.line_protocol import Refused
from service.collectors.points import store_points
from service.collectors.tables import Arrival
from service.fleets.tables import Fleet
from service.ingest.fleet_settings import options_for
from service.ingest.formats import from_file
from service.ingest.schemas import Handling
from service.ingest.storing import store_readings
from service.ingest.storing_events import store_events
from service.ingest.uploads import known_of

_HANDLING = Handling(on_error="skip", on_conflict="replace")


@dataclass(frozen=True)
class Message:
    """`packet` is 0 at QoS 0. `asset` and `signal` are what the topic says, if anything."""

    topic: str
    payload: bytes
    fleet: str
    asset: str | None = None
    signal: str | None = None
    client: str = ""
    packet: int = 0
    redelivered: bool = False
    retained: bool = False

    @property
    def text(self) -> str:
        return self.payload.decode("utf-8-sig", "replace").strip()


def store_message(session: Session, fleet: Fleet, message: Message, precision: str) -> None:
    """Store `message` in the locked `fleet`, and keep what is wrong with it as rejected rows.

    If this raises, roll back and `reject` the message.
    """
    if len(message.payload) > limits.STREAM_BYTES:
        raise Unreadable(f"A message may have {limits.STREAM_BYTES // limits.MIB} MiB at most.")
    text = message.text
    if not text:
        return  # clears a retained message
    try:
        said = {"asset": message.asset, "signal": message.signal}
        given = ReadOptions.model_validate({name: value for name, value in said.items() if value})
    except ValidationError:
        raise Unreadable("A level of the topic is too long for a name.") from None
    options = options_for(fleet, "streams", given)
    if text.startswith(("{", "[")):
        refused = _store_json(session, fleet, message, message.payload, options)
    elif numbers.is_number(text):
        refused = _store_json(session, fleet, message, orjson.dumps({"value": text}), options)
    else:
        refused = store_points(
            session,
            fleet,
            line_protocol.parse(text),
            options,
            precision=precision,
            arrival=lambda: _arrival(session, message),
            keep_refused=rejected.KEPT_ROWS,
        ).refused
    rejected.keep(session, message.fleet, fleet.id, f"mqtt {message.topic}", refused)


def reject(session: Session, fleet: Fleet | None, message: Message, reason: str) -> None:
    refused = [Refused(message.text, reason)]
    rejected.keep(
        session, message.fleet, fleet.id if fleet else None, f"mqtt {message.topic}", refused
    )


def _store_json(
    session: Session, fleet: Fleet, message: Message, payload: bytes, options: ReadOptions
) -> list[Refused]:
    try:
        parsed = orjson.loads(payload)
    except orjson.JSONDecodeError:
        parsed = None  # JSON Lines, or a fault that the reader will name
    first = parsed[0] if isinstance(parsed, list) and parsed else parsed
    members = {names.key(name) for name in first} if isinstance(first, dict) else set()
    kind = EventTable if names.key(options.kind_column or "kind") in members else ReadingTable
    try:
        table = kind(from_file(io.BytesIO(payload)), options, known_of(fleet))
    except Unreadable as error:
        if error.option != "time_column" or options.time_column or not _is_one_row(parsed):
            raise
        if fleet.time_kind == "number":
            raise Unreadable(
                "The message has no `time`, and the fleet's times are usage."
            ) from None
        stamp = datetime.fromtimestamp(_arrival(session, message), UTC).isoformat()
        table = kind(
            from_file(io.BytesIO(orjson.dumps(parsed | {"time": stamp}))), options, known_of(fleet)
        )
    with table:
        if isinstance(table, EventTable):
            store_events(session, fleet, table, _HANDLING)
        else:
            store_readings(session, fleet, table, _HANDLING)
    report = table.report
    faults = report.bad_rows
    if not faults:
        return []
    if isinstance(parsed, list) and (len(parsed), len(faults)) == (report.rows, report.bad_count):
        return [Refused(orjson.dumps(parsed[bad.row - 1]).decode(), str(bad)) for bad in faults]
    reason = f"Rows left out: {report.bad_count}. " + " ".join(map(str, faults[:10]))
    return [Refused(message.text, reason)]


def _is_one_row(parsed: Any) -> bool:
    return isinstance(parsed, dict) and not any(isinstance(v, list) for v in parsed.values())


def _arrival(session: Session, message: Message) -> float:
    """Now, or for a message that was stored and not acknowledged, when it first came."""
    if message.retained:
        raise Unreadable("The broker kept this message from earlier, and it states no time.")
    if not message.packet:
        return round(time.time(), 6)
    digest = hashlib.sha256(repr((message.topic, message.payload)).encode()).hexdigest()
    first = session.get(Arrival, (message.client, message.packet))
    if first and first.digest == digest and message.redelivered:
        return first.time
    now = round(time.time(), 6)
    session.merge(Arrival(client=message.client, packet=message.packet, digest=digest, time=now))
    return now
