"""A booking lasts as long as the unit that it is to replace."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.register import AssetsLeaving
from service.fleets.operations import FleetDeleting
from service.predictions.issuing import PredictionsIssued
from service.recommendations.operations import RecommendationAnswered
from service.schedules import bookings
from service.schedules.tables import Booking, Calendar, Schedule


def keep_days(session: Session, issued: PredictionsIssued) -> None:
    """Advice that has taken the place of other advice takes over its day."""
    booked = bookings.of_assets(session, [each.asset.id for each in issued.issued])
    if not booked:
        return
    for each in issued.issued:
        booking, spans = booked.get(each.asset.id), each.draft.timeline.spans
        if booking and len(spans) > 1 and spans[-1].start > booking.life_start:
            session.delete(booking)
    session.flush()
    bookings.date_advice(session, [issued.fleet], list(booked))


def end_answered_booking(session: Session, answered: RecommendationAnswered) -> None:
    row = answered.recommendation
    closed = row.status in ("done", "dismissed") and (row.cause, row.action) == ("wear", "replace")
    if closed and (booking := session.get(Booking, row.asset_id)):
        session.delete(booking)


def end_bookings(session: Session, leaving: AssetsLeaving) -> None:
    for booking in bookings.of_assets(session, [asset.id for asset in leaving.assets]).values():
        session.delete(booking)


def forget_schedules(session: Session, deleting: FleetDeleting) -> None:
    """They would be open to the keys of a later fleet of the same name."""
    name = deleting.fleet.name
    for schedule in session.scalars(select(Schedule)).all():
        if name in schedule.fleets:
            session.delete(schedule)
    for calendar in session.scalars(select(Calendar)).all():
        if calendar.fleets == [name]:
            session.delete(calendar)
        elif name in calendar.fleets:
            calendar.fleets = [other for other in calendar.fleets if other != name]
