"""Jobs as iCalendar (RFC 5545), and the addresses to which a calendar program subscribes.

Such a program sends no header, so its address must hold a secret. That secret is not a key: it
opens one calendar and nothing else, and it stands in the query, which is never logged.
"""

import secrets
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.core.problems import Problem, not_found
from service.core.tables import now
from service.fleets.tables import Fleet
from service.http.paging import Page, PageRequest
from service.keys.access import Caller
from service.keys.operations import digest
from service.keys.tables import Key
from service.schedules import operations
from service.schedules.schemas import CalendarRequest, CalendarView, NewCalendar
from service.schedules.tables import Booking, Calendar, Schedule

FEED = "/calendar.ics"


class _Entry(NamedTuple):
    fleet: str
    asset: str
    location: str | None
    day: date
    hours: float
    asset_id: int
    life_start: float
    revision: int
    changed: datetime


def create(session: Session, caller: Caller, request: CalendarRequest) -> NewCalendar:
    operations.lock_fleets(session, caller, request.fleets)
    token = secrets.token_urlsafe(32)
    row = Calendar(**request.model_dump(), digest=digest(token), key_id=caller.key_id)
    session.add(row)
    session.flush()
    return NewCalendar(**dict(CalendarView.model_validate(row)), url=f"{FEED}?token={token}")


def page(session: Session, caller: Caller, paging: PageRequest) -> Page[CalendarView]:
    rows, cursor = paging.fetch(
        session, select(Calendar), [Calendar.id], keep=lambda row: caller.sees(row[0].fleets)
    )
    return Page(items=[CalendarView.model_validate(row[0]) for row in rows], next=cursor)


def remove(session: Session, caller: Caller, calendar_id: int) -> None:
    row = session.get(Calendar, calendar_id)
    if row is None:
        raise not_found("calendar", calendar_id)
    caller.require(row.fleets)
    session.delete(row)


def feed(session: Session, token: str) -> bytes:
    """The days that stand now, whichever schedule set them."""
    valid = Key.expires_at.is_(None) | (Key.expires_at > now())
    row = session.scalar(select(Calendar).join(Key).where(Calendar.digest == digest(token), valid))
    if row is None:
        raise Problem(404, "This calendar is unknown, was deleted, or its key has ended.")
    query = select(
        *(Fleet.name, Asset.name, Asset.location, Booking.day, Booking.hours),
        *(Asset.id, Booking.life_start, Booking.schedule_id, Booking.booked_at),
    )
    query = query.select_from(Booking).join(Asset).join(Fleet).where(Fleet.name.in_(row.fleets))
    found = session.execute(query.order_by(Booking.day, Asset.id))
    return _written(row.name, (_Entry(*each) for each in found), "CONFIRMED")


def of_schedule(schedule: Schedule) -> bytes:
    entries = (
        _Entry(
            *(job["fleet"], job["asset"], job["location"], date.fromisoformat(job["date"])),
            *(job["hours"], asset_id, start, schedule.id),
            schedule.accepted_at or schedule.created_at,
        )
        for job, (asset_id, start) in zip(
            schedule.detail["jobs"], schedule.basis["lives"], strict=True
        )
    )
    status = "CONFIRMED" if schedule.accepted_at else "TENTATIVE"
    return _written(f"Schedule {schedule.id}", entries, status)


def _written(name: str, entries: Iterable[_Entry], status: str) -> bytes:
    import icalendar  # slow to load, and most processes never write one

    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//Wearcast//Schedules//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", icalendar.vText(name))
    for entry in entries:
        event = icalendar.Event()
        # One for each life, so that a job that moves is moved and not added.
        event.add("uid", f"{entry.asset_id}-{entry.life_start!r}@wearcast")
        event.add("sequence", entry.revision)
        event.add("dtstamp", entry.changed)
        event.add("dtstart", entry.day)
        event.add("dtend", entry.day + timedelta(days=1))
        event.add("summary", f"Replace {entry.asset} ({entry.fleet})")
        event.add("description", f"Crew hours: {entry.hours:g}")
        event.add("status", status)
        event.add("transp", "TRANSPARENT")
        if entry.location:
            event.add("location", entry.location)
        calendar.add_component(event)
    return bytes(calendar.to_ical())
