"""Advice on wear follows each prediction, in the same transaction."""

import math
from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.chain.drafting import Draft, life_of_new_unit
from prognostics.control.increments import retunings
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import FAILED, Advice, advise
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.following import follow
from prognostics.maintenance.policy import Rule
from service.fleets.operations import FleetDeleting
from service.fleets.schemas import FleetSettings
from service.fleets.tables import Fleet
from service.models import operations as models
from service.policies.adoption import adopted
from service.predictions.issuing import Issued, PredictionsIssued
from service.predictions.tables import Prediction
from service.recommendations.operations import Desk, Proposal, Target
from service.recommendations.tables import Recommendation

_NOISE = 0.02  # of the life: a date that moves by less is not told again


def advise_on_wear(session: Session, issued: PredictionsIssued) -> None:
    adviser = _Adviser(session, issued.fleet)
    targets = [Target("wear", issued.fleet, each.asset) for each in issued.issued]
    desk = Desk(session, targets)
    for target, each in zip(targets, issued.issued, strict=True):
        if (row := desk.standing(target)) and (ending := _ending(row, each.draft)):
            desk.close(target, ending[0], done=ending[1])
        row = desk.standing(target)
        advice = adviser.advice(each, row.action if row else None)
        if advice.time is None:
            desk.close(target, advice.reason)
        else:
            desk.propose(target, adviser.proposal(each, advice, row))
    desk.commit()


def _ending(row: Recommendation, draft: Draft) -> tuple[str, bool] | None:
    """What the asset's data say has become of the standing advice, and whether it was done."""
    spans = draft.timeline.spans
    if len(spans) > 1 and spans[-1].start > row.basis["life_start"]:
        return "A new life has begun.", row.action == "replace"
    if row.action == "repair" and len(draft.life.repairs) > row.basis["repairs"]:
        return "A repair was recorded.", True
    if row.action == "reconfigure" and len(retunings(draft.life)) > row.basis["retunings"]:
        return "A retuning was recorded.", True
    times = spans[-1].times
    if row.action not in ("inspect", "reconfigure") or not times.size or row.told_as_of is None:
        return None
    # A sensor that reports all day long is not the inspection that was ordered: wait for a
    # reading near its date. An open one is simply moved on.
    halfway = (row.told_as_of + (row.told_due or row.told_as_of)) / 2
    if row.status in ("accepted", "done") and times[-1] > halfway:
        return "A new reading has arrived.", row.action == "inspect"
    return None


class _Adviser:
    """A fleet's settings and adopted policy, read once for all its assets."""

    def __init__(self, session: Session, fleet: Fleet) -> None:
        self.settings = settings = FleetSettings.of(fleet)
        self._session = session
        self._new: RemainingLife | None = None
        self.policy = adopted(session, fleet)
        self.rule = self.policy and Rule(**self.policy.rule)
        costs = settings.costs
        self.costs = Costs(costs.preventive, costs.failure) if costs else None

    def advice(self, issued: Issued, standing: str | None) -> Advice:
        draft, settings = issued.draft, self.settings
        if draft.status == "failed":
            return FAILED
        if self.rule:
            return follow(
                self.rule,
                draft.law,
                replace(draft.life, failure_age=None),  # it may be repaired back from its limit
                accepted_risk=settings.accepted_risk,
                lead_time=settings.lead_time,
                time_unit=settings.time_unit,
                standing=standing,
            )
        if draft.law is None:
            return Advice("none", None, "The asset no longer has a prediction.")
        new = self._new_life(issued.prediction)
        return advise(
            draft.law,
            age=max(draft.life.age, 0.0),
            costs=self.costs,
            accepted_risk=settings.accepted_risk,
            lead_time=settings.lead_time,
            time_unit=settings.time_unit,
            # In a fleet of batches, each one brings a reading unasked.
            inspectable=new is None and not draft.extra.get("health_index"),
            standing=standing,
            new=new,
        )

    def _new_life(self, prediction: Prediction) -> RemainingLife | None:
        """The life of a new unit, if the prediction's model reads age alone."""
        if prediction.model_id is None or prediction.summary["model"]["method"] != "weibull":
            return None
        if self._new is None:
            self._new = life_of_new_unit(models.load(self._session, prediction.model_id))
        return self._new

    def proposal(self, issued: Issued, advice: Advice, row: Recommendation | None) -> Proposal:
        assert advice.time is not None
        draft, prediction, left = issued.draft, issued.prediction, advice.time
        as_of, pace, failed = prediction.as_of, prediction.pace, draft.status == "failed"

        def on_axis(span: float | None) -> float | None:
            if span is None or (span and pace is None):
                return None
            return time if math.isfinite(time := as_of + span * (pace or 0)) else None

        due = on_axis(left)
        if not left and row and row.action == advice.action and row.due is not None:
            due = min(row.due, as_of)  # overdue work keeps the date that it missed
        life = max(prediction.age, 0.0) + (advice.outlook or left)
        saving_rate = advice.saving_rate
        if self.policy and not failed:
            saving_rate = self.policy.saving_rate
        return Proposal(
            advice.action,
            advice.reason,
            due,
            as_of,
            severity=2 if failed else int(not left and advice.action != "inspect"),
            tolerance=_NOISE * life * (pace or 0),
            urgency=-1.0 if failed else left and left / (max(prediction.age, 0.0) + left),
            figures={
                "time_left": left,
                "outlook": on_axis(advice.outlook),
                "risk": advice.risk,
                "expected_saving": advice.saving,
                "saving_rate": saving_rate,
                "prediction_id": prediction.id,
                "model_id": prediction.model_id,
                "policy_id": self.policy and self.policy.id,
            },
            details={"warnings": draft.warnings} if draft.warnings else {},
            basis={
                "life_start": prediction.life_start,
                "repairs": len(draft.life.repairs),
                "retunings": len(retunings(draft.life)),
            },
        )


def forget_shared_advice(session: Session, deleting: FleetDeleting) -> None:
    """Advice on a system has no fleet of its own, so no cascade reaches it."""
    for row in session.scalars(select(Recommendation).where(Recommendation.fleet_id.is_(None))):
        if deleting.fleet.name in row.fleets:
            session.delete(row)
