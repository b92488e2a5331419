"""The caller's corrections to readings, as the service takes them in annotations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from prognostics.chain.arguments import typed
from prognostics.chain.records import Records
from prognostics.conditioning.rules import Correction, CorrectionKind
from prognostics.errors import InvalidInput


@dataclass(frozen=True)
class _Annotation:
    asset: str
    kind: CorrectionKind
    time: float | datetime
    until: float | datetime | None = None
    signal: str | None = None
    note: str = ""


def annotated(records: Records, annotations: Iterable[Mapping[str, Any]]) -> Records:
    corrections: dict[str, list[Correction]] = {}
    for place, given in enumerate(annotations):
        field = f"annotations.{place}"
        plain = {k: v.isoformat() if isinstance(v, datetime) else v for k, v in given.items()}
        note = typed(_Annotation, plain, field)
        if note.asset not in records.readings or note.signal not in (None, *records.signals):
            raise InvalidInput(f"{field}: the readings have no such asset or signal", field=field)
        moments = note.time, note.time if note.until is None else note.until
        time, until = (_stored(moment, records, field) for moment in moments)
        if until < time or (note.kind == "retuned" and note.until is not None):
            raise InvalidInput(f"{field}: `until` ends a range that begins at `time`", field=field)
        corrections.setdefault(note.asset, []).append(
            Correction(note.kind, time, until, note.signal)
        )
    return replace(records, corrections=corrections)


def _stored(moment: float | datetime, records: Records, field: str) -> float:
    dated = records.axis.kind == "timestamp"
    if isinstance(moment, datetime) and dated and moment.tzinfo:
        return moment.timestamp()
    if isinstance(moment, datetime) or dated:
        wanted = "timestamps with a zone" if dated else "numbers"
        raise InvalidInput(f"{field}: give its times as {wanted}, like the readings", field=field)
    return moment
