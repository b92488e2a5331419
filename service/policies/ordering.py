"""The orders that a forecast of spares calls for."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

from prognostics.caution_kinds import ASSUMPTION
from prognostics.cautions import CautionKind
from prognostics.chain.clock_units import seconds_in_setting
from prognostics.chain.today import Calendar
from prognostics.maintenance.spares import SparesForecast
from prognostics.planning.orders import plan_orders
from service.fleets.schemas import FleetSettings
from service.policies.requests import SparesRequest
from service.policies.views import SparesOrder
from service.predictions import watching

_TOO_LATE = CautionKind("order_late", "warning", "Parts are needed before an order can arrive.")


def orders_for(
    forecast: SparesForecast,
    request: SparesRequest,
    settings: FleetSettings,
    calendars: Iterable[Calendar | None],
    today: float,
) -> tuple[list[SparesOrder], list[str]]:
    """With their warnings. Usage becomes dates at the pace of the busiest asset."""
    orders = plan_orders(
        forecast.runs,
        period=request.period,
        lead_time=settings.lead_time if request.lead_time is None else request.lead_time,
        in_stock=request.in_stock,
        service_level=request.service_level,
    )
    pace = min((each.pace for each in calendars if each), default=None)
    warnings = list[str]()
    if pace is None and (pace := seconds_in_setting(settings.time_unit)) and orders:
        today = watching.today()
        warnings.append(ASSUMPTION("Orders are dated as if the assets ran round the clock."))

    def day(span: float) -> date | None:
        try:
            return datetime.fromtimestamp(today + span * pace, UTC).date() if pace else None
        except (OverflowError, ValueError, OSError):  # beyond the calendar
            return None

    views = [
        SparesOrder(
            quantity=order.quantity,
            order_by=max(order.order_by, 0),
            order_by_date=day(max(order.order_by, 0)),
            needed_from=order.needed_from,
            needed_from_date=day(order.needed_from),
            late=order.order_by < 0,
        )
        for order in orders
    ]
    late = sum(view.quantity for view in views if view.late)
    text = f"{late:,} part(s) may be needed before an order placed now arrives. Hurry them."
    return views, warnings + ([_TOO_LATE(text)] if late else [])
