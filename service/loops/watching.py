"""A loop's standing target: whether it is at risk, and the recommendation that follows."""

from dataclasses import asdict, dataclass, replace
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.control.advice import at_risk
from prognostics.control.policies import Policy, Situation
from prognostics.control.report import Tuning
from service.core.tables import Json, now
from service.loops import operations
from service.loops.schemas import Mission
from service.loops.situation import LoopState
from service.loops.tables import Loop
from service.recommendations.operations import Desk, Proposal
from service.recommendations.tables import Recommendation

_DATE_NOISE = 0.02  # of the life: a date that moves by less is not told again


@dataclass(frozen=True)
class Finding:
    """`proposal` is about the actuator on `input`. With none, advice on a risk is left to stand."""

    status: Literal["met", "at_risk", "unknown"]
    reason: str
    proposal: Proposal | None = None
    input: int | None = None


def offered(session: Session, row: Loop) -> Json | None:
    """The basis of the retuning that is on offer for the loop as it is, or was dismissed."""
    slots = [member.advice_target(row).slot for member in operations.members(session, row)]
    bases = select(Recommendation.basis).where(Recommendation.slot.in_(slots))
    return next((b for b in session.scalars(bases) if b.get("revision") == row.revision), None)


def check(state: LoopState, on_offer: Json | None) -> Finding | None:
    """What can be found quickly; None if the loop needs new advice."""
    target, horizon = state.definition.target, state.standing_horizon()
    if target is None or horizon is None or horizon <= 0:
        return Finding("met", "The target's date has passed.")
    today = state.situation(Mission())
    if not at_risk(today):
        return Finding("met", "The tuning in force meets the target.")
    # An engineer may be checking the gains on offer, so they stand for as long as they would do.
    if on_offer and not at_risk(_with_tuning(today, Tuning(*on_offer["after"]))):
        return Finding("at_risk", "The retuning that was advised would still meet the target.")
    return None


def advise(state: LoopState) -> Finding:
    """The advice for a loop whose standing target is at risk. It takes seconds."""
    assert state.definition.target is not None
    today = state.situation(Mission())
    advice = state.reconfiguration(today, Policy(headroom=state.definition.target.headroom))
    if advice.action == "none":
        return Finding("at_risk", advice.reason)
    unit, before, after = state.unit_of(today.weakest), advice.before, advice.after
    retunes = advice.action == "reconfigure" and after is not None
    left = before.rul.safe_life if advice.action == "preventive" else 0.0
    age = max(unit.timeline.current.life.age, 0.0)
    basis: Json = {"life_start": unit.timeline.current.start}
    if retunes and after:
        tunings = {"before": [before.q, before.r], "after": [after.q, after.r]}
        basis |= tunings | {"loop_id": state.row.id, "revision": state.row.revision}
    proposal = Proposal(
        advice.action,
        advice.reason,
        unit.due(left),
        unit.timeline.as_of,
        # Other gains are other advice: what is accepted must be what was read.
        signature=repr(basis),
        severity=2 * unit.shown.failed,
        tolerance=_DATE_NOISE * (age + left) * (unit.timeline.pace or 0),
        urgency=-1.0 if unit.shown.failed else left and left / (age + left),
        figures={"time_left": left, "model_id": unit.shown.model_id},
        details=asdict(advice),
        basis=basis,
    )
    return Finding("at_risk", advice.reason, proposal, unit.actuator.input)


def publish(session: Session, row: Loop, finding: Finding) -> None:
    """Store `finding` on the locked loop, and open, replace or close its recommendation."""
    row.watch = {
        "status": finding.status,
        "reason": finding.reason,
        "checked_at": now().isoformat(),
    }
    if finding.status == "at_risk" and finding.proposal is None:
        return
    actuators = operations.members(session, row)
    desk = Desk(session, [member.advice_target(row) for member in actuators])
    for member in actuators:
        target = member.advice_target(row)
        standing = desk.standing(target)
        if finding.proposal and member.input == finding.input:
            desk.propose(target, finding.proposal)
        elif standing and standing.action != "reconfigure":
            renewed = member.timeline(session).current.start > standing.basis["life_start"]
            desk.close(target, finding.reason, done=renewed)
        elif standing and (finding.proposal or standing.status != "accepted"):
            desk.close(target, finding.reason)  # an accepted retuning awaits its work order
    desk.commit()


def _with_tuning(today: Situation, tuning: Tuning) -> Situation:
    scales = today.loop.shock_scales(tuning.rho)
    units = [replace(unit, shock_scale=float(scales[unit.input])) for unit in today.actuators]
    return replace(today, actuators=units, tuning=tuning)
