"""What a digest says. It is plain text, and no user's words go into a header."""

from datetime import date, datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.digests.schemas import DigestMessage
from service.digests.tables import Digest
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.predictions.watching import calendar_in
from service.recommendations.tables import LIVE, Recommendation

_LINES_A_GROUP = 50  # a longer list is for the API or a schedule, not for an inbox


def compose(session: Session, digest: Digest, moment: datetime) -> DigestMessage:
    today = moment.date()
    soon = today + timedelta(days=digest.due_within_days)
    groups: dict[str, list[tuple[date, str]]] = {"Overdue": [], "Due soon": [], "New": []}
    query = select(Recommendation, Fleet, Asset).select_from(Recommendation)
    query = query.outerjoin(Fleet, Fleet.id == Recommendation.fleet_id)
    query = query.outerjoin(Asset, Asset.id == Recommendation.asset_id)
    query = query.where(Recommendation.status.in_(LIVE)).order_by(Recommendation.urgency)
    for row, fleet, asset in session.execute(query.execution_options(yield_per=1000)):
        if digest.fleets is not None and not set(digest.fleets).issuperset(row.fleets):
            continue
        if row.status == "open" and _is_history(fleet, asset, moment):
            continue
        due = _due(row, fleet)
        # A booking does not hide that the advice has since come to fall before it.
        first = min(filter(None, (due and due.date(), row.scheduled_for)), default=None)
        if (due and due <= moment) or (first and first < today):
            group = "Overdue"
        elif first and first <= soon:
            group = "Due soon"
        elif digest.told_until < row.created_at <= moment:
            group = "New"
        else:
            continue
        groups[group].append((first or date.max, _line(row, due)))
    overdue, due_soon, new = map(len, groups.values())
    return DigestMessage(
        subject=f"Wearcast, {today}: {overdue:,} overdue, {due_soon:,} due soon, {new:,} new",
        text="\n\n".join(_section(name, lines) for name, lines in groups.items() if lines)
        or "Nothing is overdue, due soon or new.",
        overdue=overdue,
        due_soon=due_soon,
        new=new,
    )


def _due(row: Recommendation, fleet: Fleet | None) -> datetime | None:
    """When the advice falls due by the calendar, if that can be told."""
    shown = row.figures.get("due_date")
    if not shown and fleet and fleet.time_kind == "timestamp":
        shown = TimeAxis.of(fleet).show(row.due)
    if shown:
        return datetime.fromisoformat(shown)
    return row.created_at if row.figures.get("time_left") == 0 else None


def _is_history(fleet: Fleet | None, asset: Asset | None, moment: datetime) -> bool:
    if fleet is None or asset is None:
        return False
    calendar = calendar_in(asset.calendar, TimeAxis.of(fleet), None, None)
    return calendar is not None and calendar.is_abandoned(moment.timestamp())


def _line(row: Recommendation, due: datetime | None) -> str:
    about = f"{row.asset or row.subject} ({', '.join(row.fleets)})" if row.fleets else row.subject
    facts = [
        row.action.replace("_", " "),
        due and f"due {due.date()}",
        row.scheduled_for and f"booked for {row.scheduled_for}",
        row.work_order and f"work order {row.work_order}",
    ]
    heading = f"{about}: {', '.join(fact for fact in facts if fact)}"
    # With no date, the reason is all that says when.
    lines = [heading] if due else [heading, row.reason]
    return "- " + "\n  ".join(" ".join(line.split()) for line in lines)


def _section(name: str, lines: list[tuple[date, str]]) -> str:
    shown = [line for _, line in sorted(lines, key=lambda pair: pair[0])[:_LINES_A_GROUP]]
    if more := len(lines) - len(shown):
        shown.append(f"... and {more:,} more, at /v1/recommendations")
    return "\n".join([f"{name} ({len(lines):,})", *shown])
