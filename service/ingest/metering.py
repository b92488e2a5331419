"""Puts an upload's times, as a fleet's meter showed them, on each asset's running total."""

from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from prognostics.conditioning.meters import NEW_PART, Dial, Meter, on_totals
from prognostics.reading.long_form import Values
from service.assets import operations as assets
from service.core.problems import Problem
from service.events.tables import Event
from service.fleets.tables import Fleet
from service.readings import series
from service.readings.tables import Chunk


class Metering:
    """Follows one upload to the locked `fleet`, part by part."""

    def __init__(self, session: Session, fleet: Fleet) -> None:
        self._session, self._fleet = session, fleet
        self._dials: dict[str, Dial] = {}

    def placed(self, values: Values) -> Values:
        if not self._fleet.settings.get("meter") or not values.row.size:
            return values
        if self._fleet.time_kind != "number":
            raise Problem(422, "The fleet has a `meter`, so its times must be usage, not dates.")
        ids = assets.find_ids(self._session, self._fleet, values.assets)
        return replace(
            values, time=on_totals(values, self._dials, partial(self._dial, values, ids))
        )

    def _dial(self, values: Values, ids: dict[str, int], first: int) -> Dial:
        """For the asset whose first value in the upload is at `first`."""
        name, fleet, session = values.assets[values.asset[first]], self._fleet, self._session
        meter = Meter(**fleet.settings["meter"])
        if (asset_id := ids.get(name)) is None:
            return Dial(name, meter)
        changes = select(Event.time).where(Event.asset_id == asset_id, Event.kind.in_(NEW_PART))
        parts = sorted(set(session.scalars(changes)))
        latest = session.scalar(select(func.max(Chunk.last)).where(Chunk.asset_id == asset_id))
        signal = values.signals[values.signal[first]] if values.signal[first] >= 0 else ""

        def is_stored(total: float) -> bool:
            own = series.between(session, fleet, asset_id, total, total).signals.get(signal)
            return own is not None and bool(np.isin(values.value[first], own.values))

        return Dial(name, meter, latest, parts, is_stored)
