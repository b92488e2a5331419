"""Searches for a policy, replays one, and forecasts spares."""

from dataclasses import asdict, replace

from prognostics.caution_kinds import ASSUMPTION
from prognostics.cautions import cautioned
from prognostics.chain.timeline import Timeline
from prognostics.chain.today import HISTORY, Calendar
from prognostics.history import History, Signal
from prognostics.life import RemainingLife
from prognostics.maintenance import demand
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.replay import replay
from prognostics.maintenance.spares import Demand, forecast_spares
from prognostics.maintenance.studies import Subject
from prognostics.training import train
from service.core.announcements import announce
from service.fleets import operations as fleets
from service.fleets.schemas import FleetSettings
from service.fleets.time_axis import TimeAxis
from service.http.web import url
from service.jobs.attempt import Attempt, task
from service.lives.loading import load_timelines
from service.models.schemas import ModelRequest
from service.policies import adoption, operations
from service.policies.ordering import orders_for
from service.policies.payloads import FindKnownPolicy, FindPolicy, ForecastSpares, ReplayPolicy
from service.policies.requests import PolicyRequest
from service.policies.retuning import LoopOpened
from service.policies.studies import (
    condition_study,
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
from service.predictions import watching
from service.predictions.watching import calendar_in

_LIVES_SHOWN = 1000
_USUAL_RISK = FleetSettings().accepted_risk


@study_task(FindPolicy)
def find_policy(attempt: Attempt, job: FindPolicy) -> None:
    request = job.request
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        subject = subject_of(session, fleet)
        if loop := job.loop and LoopOpened(job.loop):
            announce(session, loop)
    settings = FleetSettings.of(fleet)
    prices = settings.costs.model_dump(exclude_none=True) if settings.costs else {}
    costs = Costs(**prices | request.costs.model_dump(exclude_none=True))
    study = condition_study(request, settings.accepted_risk)
    if loop:
        plan = search_with_loop(subject, costs, study, loop, attempt.progress)
    else:
        plan = search(subject, request, costs, study, request.signal, attempt.progress)
    result = PlanView.members(request.kind, plan, costs, subject.time_unit)
    policy = Policy(
        fleet_id=fleet.id,
        model_id=fleet.active_model_id,
        meaning=fleets.model_digest(fleet),
        request=request.model_dump(mode="json", exclude_unset=True),
        rule=asdict(plan.rule),
        result=result,
        saving_rate=result["baselines"]["run_to_failure"]["saving"],
    )
    with attempt.finish() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        operations.store(session, fleet, policy, adopt=request.adopt and plan.optimum)
        attempt.result = PolicyView.of(policy, fleet)
        attempt.result_url = url("fleets", fleet.name, "policies", policy.id)


@task(FindKnownPolicy)
def find_known_policy(attempt: Attempt, job: FindKnownPolicy) -> None:
    request = job.request
    options, parameters = ModelRequest(**request.model.model_dump()).arguments()
    declared = request.signal.model_dump(include=set(Signal.__dataclass_fields__))
    history = History([], {"wear": Signal(**declared)})
    model = train(history, request.model.method, options, parameters=parameters)
    costs = Costs(**request.costs.model_dump(exclude_none=True))
    subject = Subject(model, history, time_unit=request.time_unit)
    study = condition_study(request, _USUAL_RISK)
    plan = search(subject, request, costs, study, None, attempt.progress)
    attempt.result = PlanView(**PlanView.members(request.kind, plan, costs, request.time_unit))


@study_task(ReplayPolicy)
def replay_policy(attempt: Attempt, job: ReplayPolicy) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        settings, rule = FleetSettings.of(fleet), None
        prices = settings.costs.model_dump(exclude_none=True) if settings.costs else {}
        if job.policy_id is not None:
            policy = operations.get_valid(session, fleet, job.policy_id)
            rule, prices = Rule(**policy.rule), policy.result["costs"]
        names = {row.id: row.name for row in operations.current_laws(session, fleet)}
        timelines = load_timelines(session, fleet, names)
        spans = [span for timeline in timelines.values() for span in timeline.spans]
        spans = [span for span in spans if span.life.age > 0]
        history = History([span.life for span in spans], fleets.signals_of(fleet))
        subject, costs = subject_of(session, fleet, history), Costs(**prices)
    replaced = [span.ending in ("replaced", "installed") for span in spans]
    found = replay(
        subject,
        rule,
        costs,
        replaced=replaced,
        accepted_risk=settings.accepted_risk,
        progress=attempt.progress,
    )
    lives = [asdict(life) | {"asset": life.unit} for life in found.lives[:_LIVES_SHOWN]]
    own = {"policy_id": job.policy_id, "time_unit": subject.time_unit, "lives": lives}
    totals = {"lives_replayed": len(found.lives), "saving": found.saving if prices else None}
    attempt.result = ReplayView.model_validate(vars(found) | own | totals)


@study_task(ForecastSpares)
def forecast_spares_needed(attempt: Attempt, job: ForecastSpares) -> None:
    request = job.request
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        policy = adoption.adopted(session, fleet)
        if request.policy_id is not None:
            policy = operations.get_valid(session, fleet, request.policy_id)
        costs = Costs(**policy.result["costs"]) if policy else Costs()
        subject = subject_of(session, fleet)
        rows = [row for row in operations.current_laws(session, fleet) if not row.retired]
        timelines = load_timelines(session, fleet, {row.id: row.name for row in rows})
    axis = TimeAxis.of(fleet)
    clock = axis.pace if axis.kind == "timestamp" else None
    calendars = {
        row.id: calendar_in(row.calendar, axis, timelines[row.id].as_of, timelines[row.id].pace)
        for row in rows
    }
    # A fleet whose data all ended long ago is studied as it stood then.
    latest = max((each.heard for each in calendars.values() if each), default=0.0)
    today = latest if watching.today() - latest > HISTORY else max(latest, watching.today())
    each_unit = [_unit(timelines[row.id], row.law, calendars[row.id], today) for row in rows]
    units = [unit for unit in each_unit if unit is not None]
    rule = Rule(**policy.rule) if policy else Rule("run_to_failure")
    if policy is None or rule.kind in ("age_replacement", "run_to_failure"):
        ends = demand.ends_by_age(subject, rule, units)
    elif rule.kind == "condition_based":
        asked = PolicyRequest.model_validate(policy.request | {"seed": request.seed})
        study = condition_study(asked, rule.risk or _USUAL_RISK)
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
    found = forecast_spares(
        *ends, **request.model_dump(include={"period", "periods", "level", "runs", "seed"})
    )
    orders, on_orders = orders_for(
        found, request, FleetSettings.of(fleet), calendars.values(), today
    )

    warnings = (
        []
        if policy
        else [ASSUMPTION("No policy is adopted, so units are taken to run to failure.")]
    )
    if unknown := sum(law is None for _, law in units):
        share = f"{unknown:,} of {len(units):,}"
        warnings.append(ASSUMPTION(f"Assets with no prediction ({share}) are judged by their age."))
    if gone := len(each_unit) - len(units):
        text = f"Assets whose lives ended over a year ago ({gone:,}) are left out."
        warnings.append(ASSUMPTION(text))
    if failed := sum(law is not None and law.cdf(0.0) >= 1 for _, law in units):
        text = (
            f"Assets that have failed ({failed:,}) each take a spare now; retire any that are gone."
        )
        warnings.append(ASSUMPTION(text))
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
                replacements=_count(found.replacements, index),
                failures=_count(found.failures, index),
                cumulative=_count(found.cumulative, index),
            )
            for index in range(request.periods)
        ],
        orders=orders,
        **cautioned(warnings + on_orders),
    )


def _unit(
    timeline: Timeline, law: bytes | None, calendar: Calendar | None, today: float
) -> demand.Unit | None:
    """On a calendar, each unit is taken to have worked on until today. None if it is long gone."""
    life, left = timeline.current.life, None if law is None else RemainingLife.from_bytes(law)
    if calendar is None or left is None:
        return life, left
    if left.cdf(0.0) >= 1:
        return None if calendar.is_history(today) else (life, left)
    if calendar.is_abandoned(today) and calendar.attention(left, today) == "overdue":
        return None
    elapsed = calendar.elapsed(today)
    return replace(life, age=life.age + elapsed), left.after(elapsed)


def _count(counts: Demand, index: int) -> Count:
    return Count(**{name: column[index].item() for name, column in vars(counts).items()})
