"""Searches for a policy, replays one, and forecasts spares."""

from dataclasses import asdict, replace

from sqlalchemy import select

from prognostics.chain.timeline import Timeline
from prognostics.history import History, Signal
from prognostics.life import RemainingLife
from prognostics.maintenance import demand
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.replay import replay
from prognostics.maintenance.spares import Demand, forecast_spares
from prognostics.maintenance.studies import Subject
from prognostics.training import train
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.fleets.schemas import FleetSettings
from service.fleets.time_axis import TimeAxis
from service.http.web import url
from service.jobs.attempt import Attempt, untyped_task
from service.lives.loading import load_timelines
from service.models.operations import meaning_of
from service.models.schemas import ModelRequest
from service.policies import adoption
from service.policies.requests import KnownPolicyRequest, PolicyRequest, SparesRequest
from service.policies.studies import (
    condition_study,
    reading_fleet,
    search,
    search_with_loop,
    study_task,
    subject_of,
)
from service.policies.tables import Policy
from service.policies.views import (
    Count,
    PlanView,
    PolicyView,
    ReplayView,
    SparesPeriod,
    SparesView,
)
from service.predictions.tables import Prediction

_LIVES_SHOWN = 1000


@study_task("policy")
def find_policy(attempt: Attempt) -> None:
    request = PolicyRequest.model_validate(attempt.payload["request"])
    with reading_fleet(attempt) as (session, fleet):
        subject = subject_of(session, fleet)
    settings = FleetSettings.of(fleet)
    prices = settings.costs.model_dump(exclude_none=True) if settings.costs else {}
    costs = Costs(**prices | request.costs.model_dump(exclude_none=True))
    study = condition_study(request, settings.accepted_risk)
    if loop := attempt.payload["loop"]:
        plan = search_with_loop(subject, costs, study, loop, attempt.progress)
    else:
        plan = search(subject, request, costs, study, request.signal, attempt.progress)
    result = PlanView.members(request.kind, plan, costs, subject.time_unit)
    policy = Policy(
        fleet_id=fleet.id,
        model_id=fleet.active_model_id,
        meaning=meaning_of(fleet),
        request=attempt.payload["request"],
        rule=asdict(plan.rule),
        result=result,
        saving_rate=result["baselines"]["run_to_failure"]["saving"],
    )
    with attempt.finish() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        session.add(policy)
        session.flush()
        if request.adopt and plan.optimum:
            adoption.adopt(session, fleet, policy)
        attempt.result = PolicyView.of(policy, fleet)
        attempt.result_url = url("fleets", fleet.name, "policies", policy.id)


@untyped_task("known_policy")
def find_known_policy(attempt: Attempt) -> None:
    request = KnownPolicyRequest.model_validate(attempt.payload["request"])
    options, parameters = ModelRequest(**request.model.model_dump()).arguments()
    declared = request.signal.model_dump(include=set(Signal.__dataclass_fields__))
    history = History([], {"wear": Signal(**declared)})
    model = train(history, request.model.method, options, parameters=parameters)
    costs = Costs(**request.costs.model_dump(exclude_none=True))
    subject = Subject(model, history, time_unit=request.time_unit)
    study = condition_study(request, 0.05)
    plan = search(subject, request, costs, study, None, attempt.progress)
    attempt.result = PlanView(**PlanView.members(request.kind, plan, costs, request.time_unit))


@study_task("replay")
def replay_policy(attempt: Attempt) -> None:
    with reading_fleet(attempt) as (session, fleet):
        policy = session.get_one(Policy, attempt.payload["policy_id"])
        adoption.check_valid(fleet, policy)
        members = (
            select(Asset.id, Asset.name).where(Asset.fleet_id == fleet.id).order_by(Asset.name)
        )
        timelines = load_timelines(session, fleet, {a.id: a.name for a in session.execute(members)})
        spans = [span for timeline in timelines.values() for span in timeline.spans]
        spans = [span for span in spans if span.life.age > 0]
        history = History([span.life for span in spans], fleets.signals_of(fleet))
        subject, costs = subject_of(session, fleet, history), Costs(**policy.result["costs"])
    replaced = [span.ending in ("replaced", "installed") for span in spans]
    found = replay(
        subject, Rule(**policy.rule), costs, replaced=replaced, progress=attempt.progress
    )
    lives = [asdict(life) | {"asset": life.unit} for life in found.lives[:_LIVES_SHOWN]]
    own = {"policy_id": policy.id, "time_unit": subject.time_unit, "lives": lives}
    own["lives_replayed"] = len(found.lives)
    attempt.result = ReplayView.model_validate(vars(found) | own)


@study_task("spares")
def forecast_spares_needed(attempt: Attempt) -> None:
    request = SparesRequest.model_validate(attempt.payload["request"])
    with reading_fleet(attempt) as (session, fleet):
        policy = adoption.adopted(session, fleet)
        if request.policy_id is not None:
            policy = session.get_one(Policy, request.policy_id)
            adoption.check_valid(fleet, policy)
        costs = Costs(**policy.result["costs"]) if policy else Costs()
        subject = subject_of(session, fleet)
        current = select(Asset.id, Asset.name, Prediction.law).where(Asset.fleet_id == fleet.id)
        current = current.outerjoin(Prediction, Prediction.id == Asset.prediction_id)
        rows = session.execute(current.order_by(Asset.name)).all()
        timelines = load_timelines(session, fleet, {row.id: row.name for row in rows})
    axis = TimeAxis.of(fleet)
    clock = axis.pace if axis.kind == "timestamp" else None
    today = max((timeline.as_of for timeline in timelines.values()), default=0.0)
    units = [_unit(timelines[row.id], row.law, today, clock) for row in rows]

    rule = Rule(**policy.rule) if policy else Rule("run_to_failure")
    if policy is None or rule.kind in ("age_replacement", "run_to_failure"):
        ends = demand.ends_by_age(subject, rule, units)
    elif rule.kind == "condition_based":
        asked = PolicyRequest.model_validate(policy.request | {"seed": request.seed})
        study = condition_study(asked, rule.risk or 0.05)
        ends = demand.ends_on_condition(subject, rule, units, costs, study, attempt.progress)
    else:
        ends = demand.ends_with_repairs(
            subject,
            rule,
            units,
            between_inspections=policy.request.get("between_inspections", True),
            horizon=request.period * request.periods,
            seed=request.seed,
        )
    found = forecast_spares(*ends, **request.model_dump(exclude={"policy_id"}))

    warnings = [] if policy else ["No policy is adopted, so units are taken to run to failure."]
    if unknown := sum(law is None for _, law in units):
        warnings.append(
            f"Assets with no prediction ({unknown:,} of {len(units):,}) are judged by their age."
        )
    attempt.result = SparesView(
        policy_id=policy.id if policy else None,
        time_unit=axis.unit,
        level=request.level,
        assets=len(units),
        periods=[
            SparesPeriod(
                start=index * request.period,
                end=(index + 1) * request.period,
                end_date=axis.show(today + (index + 1) * request.period * clock) if clock else None,
                **{name: _count(counts, index) for name, counts in vars(found).items()},
            )
            for index in range(request.periods)
        ],
        warnings=warnings,
    )


def _unit(timeline: Timeline, law: bytes | None, today: float, clock: float | None) -> demand.Unit:
    """On a calendar, each unit is taken to have worked on until the fleet's latest data."""
    life, left = timeline.current.life, None if law is None else RemainingLife.from_bytes(law)
    if clock is None or left is None or today == timeline.as_of or left.cdf(0.0) >= 1:
        return life, left
    elapsed = (today - timeline.as_of) / clock
    return replace(life, age=life.age + elapsed), left.after(elapsed)


def _count(counts: Demand, index: int) -> Count:
    return Count(**{name: column[index].item() for name, column in vars(counts).items()})
