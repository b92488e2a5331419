"""Accepting a schedule, and keeping its days on the recommendations. Callers lock the fleets."""

from collections.abc import Iterable, Sequence
from datetime import date

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.caution_kinds import DATA_LEFT_OUT
from prognostics.cautions import cautioned, cautions_in
from service.assets.tables import Asset
from service.core.database import in_chunks
from service.core.problems import Problem
from service.core.tables import now
from service.fleets.tables import Fleet
from service.keys.access import Caller
from service.predictions.tables import Prediction
from service.recommendations.operations import set_day
from service.recommendations.tables import LIVE, Recommendation
from service.schedules import operations
from service.schedules.tables import Booking, Schedule

_NAMES_SHOWN = 10


def accept(session: Session, caller: Caller, schedule_id: int) -> Schedule:
    names = operations.get(session, caller, schedule_id).fleets
    owners = operations.lock_fleets(session, caller, names)
    schedule = operations.get(session, caller, schedule_id)
    if schedule.accepted_at is not None:
        return schedule
    _check_current(session, schedule)
    schedule.accepted_at, schedule.accepted_by = now(), caller.name
    ids = [asset_id for asset_id, _ in schedule.basis["lives"]]
    standing, lives = of_assets(session, ids), _lives_in_service(session, ids)
    passed = []
    for job, (asset_id, start) in zip(
        schedule.detail["jobs"], schedule.basis["lives"], strict=True
    ):
        if asset_id not in lives or lives[asset_id] > start:
            passed.append(job["asset"])
            continue
        booking, day = standing.get(asset_id), date.fromisoformat(job["date"])
        if booking is None:
            session.add(booking := Booking(asset_id=asset_id))
        if booking.day != day:
            booking.day, booking.schedule_id = day, schedule.id
            booking.booked_by, booking.booked_at = caller.name, schedule.accepted_at
        booking.life_start, booking.hours = start, job["hours"]
    for booking in of_assets(session, schedule.basis["released"]).values():
        session.delete(booking)
    session.flush()
    date_advice(session, owners, ids + schedule.basis["released"])
    if passed:
        note = DATA_LEFT_OUT(
            f"{len(passed):,} of these were renewed or retired before the schedule was accepted, "
            f"and were not booked: {', '.join(passed[:_NAMES_SHOWN])}."
        )
        schedule.detail = schedule.detail | cautioned([*cautions_in(schedule.detail), note])
    return schedule


def of_assets(session: Session, asset_ids: Sequence[int]) -> dict[int, Booking]:
    return {
        booking.asset_id: booking
        for chunk in in_chunks(asset_ids)
        for booking in session.scalars(select(Booking).where(Booking.asset_id.in_(chunk)))
    }


def date_advice(session: Session, owners: Iterable[Fleet], asset_ids: Sequence[int]) -> None:
    """Give these assets' advice on wear the day that is booked, or none."""
    fleets, bookings = {fleet.id: fleet for fleet in owners}, of_assets(session, asset_ids)
    live = select(Recommendation).where(
        Recommendation.cause == "wear", Recommendation.status.in_(LIVE)
    )
    for chunk in in_chunks(asset_ids):
        for row in session.scalars(live.where(Recommendation.asset_id.in_(chunk))).all():
            booking, fleet = bookings.get(row.asset_id or 0), fleets[row.fleet_id or 0]
            if booking is None:
                set_day(session, row, fleet, None)
            else:
                set_day(session, row, fleet, booking.day, by=booking.booked_by)


def _check_current(session: Session, schedule: Schedule) -> None:
    if schedule.summary["until"] < now().date().isoformat():
        raise Problem(409, "This schedule's days have passed. Plan again.")
    since = (Schedule.accepted_at > schedule.created_at) | (
        Schedule.accepted_at.is_not(None) & (Schedule.id > schedule.id)
    )
    for names in session.scalars(select(Schedule.fleets).where(since)):
        for fleet in sorted(set(names) & set(schedule.fleets)):
            raise Problem(
                409,
                f"Another schedule for {fleet!r} was accepted after this one was made. "
                "Post its `request` again, to plan from the days that now stand.",
            )


def _lives_in_service(session: Session, asset_ids: Sequence[int]) -> dict[int, float]:
    """When each asset's present life began."""
    query = select(Asset.id, Prediction.life_start).where(~Asset.retired)
    query = query.join(Prediction, Prediction.id == Asset.prediction_id)
    return {
        row.id: row.life_start
        for chunk in in_chunks(asset_ids)
        for row in session.execute(query.where(Asset.id.in_(chunk)))
    }
