"""The life analysis of a fleet: how long its units last, the trend, and where the failures are."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from prognostics._words import percent
from prognostics.caution_kinds import ASSUMPTION, NOT_MODELLED, POOR_FIT, SMALL_SAMPLE
from prognostics.cautions import cautioned, cautions_in
from prognostics.chain.drafting import draft_predictions
from prognostics.chain.events import Event, EventRules, in_order, is_group, merged
from prognostics.chain.figures import Question
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import Timeline, build_timeline, history_of, recorded_lives
from prognostics.errors import CannotFit
from prognostics.history import Life
from prognostics.lifetimes import summaries
from prognostics.lifetimes.curves import Breakdowns, kaplan_meier, mean_cumulative
from prognostics.lifetimes.data import LifeData, record_cautions
from prognostics.lifetimes.repairable import effect_of_repairs
from prognostics.lifetimes.trend import trend
from prognostics.method import Progress, quietly
from prognostics.storage import Json, jsonable
from prognostics.training import AutoOptions, Trained, train

Components = Mapping[str, Mapping[str, Iterable[Event]]]
"""Events by component and machine."""

_LISTED = 50  # of the worst by count, and as many by cost
_FEW_FAILURES = 15  # below this, intervals from the information matrix are too narrow
_CLEARLY_BETTER = 2.0  # in log-likelihood; short of it the customary Weibull law is the one shown
_MISFIT = 1.0  # over the root of the failures: about the 1 % point of a fitted law's largest gap
_HARMLESS_GAP = 0.03  # in the share failed
_BY_AGE = AutoOptions(("weibull", "lifetime", "repairable"))


def analyse_timelines(
    timelines: Sequence[Timeline],
    axis: TimeAxis,
    rules: EventRules,
    question: Question,
    components: Components,
    trained: Trained | None = None,
    progress: Progress = quietly,
) -> Json:
    """The answer as the API gives it. With `components`, it is of the machines as wholes.

    Chances within `question.horizon` are `trained`'s, or else those of the best model of age alone.
    """
    question.check()
    level, cautions = question.level, list[str]()
    costs = {_name(one): _cost(one.events) for one in timelines}
    modes = _by_mode(one.events for one in timelines)
    if components:
        timelines, trained = [_whole(one, components, axis, rules) for one in timelines], None
        for part in components.values():
            modes.update(_by_mode(part.values()))
            for asset, events in part.items():
                costs[asset] = _cost(events, costs.get(asset))
        text = "A failure of any component counts as a breakdown of its machine, which is repaired."
        cautions.append(ASSUMPTION(text))
    lives = recorded_lives([span for one in timelines for span in one.spans])
    data = LifeData.of(lives)
    if not len(data):
        raise CannotFit("no life has a known length yet; post `failed` or `installed` events")
    cautions += record_cautions(lives, data) + _doubts(timelines, data)

    by_asset: dict[str, list[Life]] = defaultdict(list)
    for life in lives:
        by_asset[life.unit].append(life)
    machines = {_name(one): _breakdowns(by_asset[_name(one)], one) for one in timelines}
    everyone = [machine for own in machines.values() for machine in own]
    recurrent = any(machine.ages.size > 1 for machine in everyone)
    listed = _worst(
        {"asset": name, "failures": _failures(own), "cost": costs[name]}
        for name, own in by_asset.items()
    )
    wanted = {row["asset"] for row in listed}
    chosen = {_name(one): one for one in timelines if _name(one) in wanted}
    chances: Mapping[str, float] = {}
    if question.horizon is not None and (trained or data.failures):
        trained = trained or train(history_of(timelines, {}), options=_BY_AGE, progress=progress)
        drafts = draft_predictions(list(chosen.values()), axis, (), trained)
        chances = {one.asset: one.law.cdf(question.horizon) for one in drafts if one.law}
        cautions += cautions_in(trained.report())
    for row in listed:
        name = row["asset"]
        row["mtbf"] = _mtbf(LifeData.of(by_asset[name]), level)
        row["trend"] = trend(machines[name], level)
        row["as_of"] = axis.show(chosen[name].as_of)
        row["failure_probability"] = chances.get(name)

    lifetimes = _lifetimes(LifeData.of([_since_repair(life) for life in lives]), level)
    cautions += _misfit(lifetimes, data.failures)
    went_on = sum(life.failed and life.past is not None for life in lives)
    repaired = any(life.past is not None and life.entry > 0 for life in lives)
    answer = {
        "time_unit": axis.unit,
        "level": level,
        "horizon": question.horizon,
        "method": trained.method if trained and chances else None,
        "asset_count": len(timelines),
        "failures": _failures(lives),
        "censored": int(data.weight.sum() - data.failures),
        "mtbf": _mtbf(data, level),
        "lives_are": "times between failures" if repaired else "ages at failure",
        **lifetimes,
        "mean_cumulative": summaries.curve(mean_cumulative(everyone, level, summaries.MOST_POINTS))
        if recurrent
        else None,
        "trend": trend(everyone, level) if recurrent else None,
        "repairs": effect_of_repairs(lives) if went_on > 1 and data.failures else None,
        "assets": listed,
        "modes": _modes(lives, modes),
        "components": _worst(
            _component(name, part, axis, rules) for name, part in components.items()
        ),
    }
    return dict(jsonable(answer)) | cautioned(dict.fromkeys(cautions))


def _lifetimes(data: LifeData, level: float) -> Json:
    fits = summaries.fitted_laws(data)
    laws = {name: summaries.described(name, fit, level) for name, fit in fits.items()}
    best = max(
        fits, key=lambda n: fits[n].log_likelihood + _CLEARLY_BETTER * (n == "weibull"), default=""
    )
    return {
        "law": best or None,
        "b10": laws[best]["b10"] if best else None,
        "laws": list(laws.values()),
        "probability_plot": summaries.probability_plot(data, best, fits[best], level)
        if best
        else None,
        "kaplan_meier": summaries.curve(kaplan_meier(data, level)) if data.failures else None,
    }


def _misfit(lifetimes: Json, failures: float) -> list[str]:
    if not (plot := lifetimes["probability_plot"]):
        return []
    line, points = plot["line"], plot["points"]
    fitted = np.interp(np.log(points["age"]), np.log(line["age"]), line["value"])
    gap = np.abs(fitted - points["value"]).max()
    if gap < max(_MISFIT / np.sqrt(failures), _HARMLESS_GAP):
        return []
    text = (
        f"No single law fits: the share failed is off by up to {percent(gap)}, so B10 may be too. "
        "Read the Kaplan-Meier curve, and look for failure modes or assets that differ."
    )
    return [POOR_FIT(text)]


def _name(timeline: Timeline) -> str:
    return timeline.current.life.unit


def _whole(
    machine: Timeline, components: Components, axis: TimeAxis, rules: EventRules
) -> Timeline:
    name = _name(machine)
    parts = [event for part in components.values() for event in part.get(name, ())]
    failures = [event._replace(quantity=1, entry=None) for event in parts if event.kind == "failed"]
    times = np.concatenate([span.times for span in machine.spans])
    whole = build_timeline(
        name,
        times,
        {},
        axis,
        events=[*machine.events, *failures],
        rules=EventRules("repaired", rules.same_failure_within),
        watched=[event.time for event in parts],
    )
    return whole.under(machine.registered)


def _since_repair(life: Life) -> Life:
    """A repaired unit's life, counted from that repair."""
    if life.past is None or not life.entry:
        return life
    ages = (life.age, life.failure_age, life.last_seen_working)
    age, failure, seen = (None if at is None else at - life.entry for at in ages)
    return replace(life, entry=0.0, age=age or 0.0, failure_age=failure, last_seen_working=seen)


def _breakdowns(lives: Sequence[Life], timeline: Timeline) -> list[Breakdowns]:
    """On the asset's time in service, through all its lives. Each part of a lot stands alone."""
    found = []
    for own in [[life] for life in lives] if is_group(timeline.events) else [lives]:
        if len(data := LifeData.of(own)):
            ends = data.entry[0] + np.cumsum(data.ends - data.entry)
            failed = ends[data.failed], data.weight[data.failed]
            found.append(Breakdowns(*failed, data.entry[0], ends[-1], data.weight[0]))
    return found


def _mtbf(data: LifeData, level: float) -> Json:
    time = float(data.weight @ ((data.low + data.ends) / 2 - data.entry))
    return summaries.mtbf(time, data.failures, level)


def _failures(lives: Iterable[Life]) -> int:
    return sum(life.quantity for life in lives if life.failed)


def _cost(events: Iterable[Event], more: float | None = None) -> float | None:
    """None where no order has one."""
    costs = [cost for cost in (more, *(event.cost for event in events)) if cost is not None]
    return float(np.sum(sorted(costs))) if costs else None


def _by_mode(logs: Iterable[Iterable[Event]]) -> Counter[str]:
    """The cost of each failure mode."""
    costs: Counter[str] = Counter()
    for event in (event for log in logs for event in in_order(log)):
        if event.kind == "failed" and event.mode and event.cost is not None:
            costs[event.mode] += event.cost  # type: ignore[assignment]
    return costs


def _modes(lives: Sequence[Life], costs: Mapping[str, float]) -> list[Json]:
    counts: Counter[str] = Counter()
    for life in lives:
        if life.failed and life.mode:
            counts[life.mode] += life.quantity
    names = sorted({*counts, *costs})
    return _worst({"mode": n, "failures": counts[n], "cost": costs.get(n)} for n in names)


def _component(
    name: str, machines: Mapping[str, Iterable[Event]], axis: TimeAxis, rules: EventRules
) -> Json:
    logs = [in_order(events) for events in machines.values()]
    failures = (e.quantity for log in logs for e in merged(log, axis, rules) if e.kind == "failed")
    cost = _cost(event for log in logs for event in log)
    return {"component": name, "failures": sum(failures), "cost": cost}


def _worst(rows: Iterable[Json]) -> list[Json]:
    """Those with the most failures, first; and any others that cost the most."""
    ranked = sorted(rows, key=lambda row: (-row["failures"], -(row["cost"] or 0), str(row)))
    dearest = sorted(range(len(ranked)), key=lambda i: -(ranked[i]["cost"] or 0))[:_LISTED]
    return [row for place, row in enumerate(ranked) if place < _LISTED or place in dearest]


def _doubts(timelines: Sequence[Timeline], data: LifeData) -> list[str]:
    doubts: list[str] = []
    if data.failures < _FEW_FAILURES:
        text = (
            f"With {data.failures:.0f} failure(s) of known age, the laws' intervals are too narrow."
        )
        doubts.append(SMALL_SAMPLE(text))
    stopped = [
        one
        for one in timelines
        if one.current.end is None and one.events and one.events[-1][:2] == (one.as_of, "failed")
    ]
    if stopped:
        doubts.append(
            NOT_MODELLED(
                f"The records of {len(stopped)} asset(s) stop at a failure. Any time that they "
                "have run since is not counted, and chances count from that failure: give a "
                "reading `asset,time` for the day on which the log was taken."
            )
        )
    return doubts
