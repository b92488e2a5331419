"""The reading options that a fleet remembers."""

from typing import Any, Literal, TypeVar

from prognostics.reading.options import ReadOptions, option
from service.core.tables import Json
from service.fleets.section import Section
from service.fleets.tables import Fleet

Source = Literal["readings", "events", "batches", "streams"]
Options = TypeVar("Options", bound=ReadOptions)


class RememberedOptions(ReadOptions):
    """Options for all of a fleet's data, and on top of them those for each kind."""

    readings: ReadOptions | None = option(None, "For uploads of readings.")
    events: ReadOptions | None = option(None, "For uploads of events.")
    batches: dict[str, Any] | None = option(None, "For uploads of batches.")
    streams: ReadOptions | None = option(None, "For line protocol and MQTT.")


class Settings(Section):
    ingest: RememberedOptions = RememberedOptions()
    """How to read the fleet's data, where a request does not say."""


def options_for(fleet: Fleet, source: Source, given: Options) -> Options:
    """`given`, and what the fleet remembers for whatever that leaves unsaid."""
    remembered = fleet.settings.get("ingest")
    if not remembered:
        return given
    shared = {name: value for name, value in remembered.items() if name in ReadOptions.model_fields}
    said = {name: getattr(given, name) for name in given.model_fields_set}
    return given.model_validate(shared | (remembered.get(source) or {}) | said)


def remembering(fleet: Fleet, source: Source, given: ReadOptions) -> Json:
    """The fleet's settings with `given` added. The asset of one file is not that of the next."""
    remembered = fleet.settings.get("ingest") or {}
    said = given.model_dump(mode="json", exclude_unset=True, exclude={"asset", "date"})
    return fleet.settings | {"ingest": remembered | {source: (remembered.get(source) or {}) | said}}
