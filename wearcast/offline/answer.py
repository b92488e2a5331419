"""Fits a model to timelines, and gives each asset's prediction and advice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from prognostics.chain.drafting import Draft, draft_predictions, life_of_new_unit
from prognostics.chain.figures import Question, answers
from prognostics.history import History, Limit, Signal, limits_of
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import FAILED, Advice, advise
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.words import number, percent
from prognostics.storage import jsonable
from prognostics.training import train
from service.core.tables import Json
from service.fleets.time_axis import TimeAxis
from wearcast.offline.files import Data


@dataclass(frozen=True)
class Policy:
    costs: Costs | None
    accepted_risk: float
    lead_time: float


@dataclass(frozen=True)
class Answer:
    """`drafts` and `items` run in step, most urgent first. An item is as the API gives it."""

    axis: TimeAxis
    limits: Sequence[Limit]
    model: Json
    drafts: list[Draft]
    items: list[Json]
    warnings: list[str]


def answer(
    data: Data,
    signals: Mapping[str, Signal],
    method: str,
    question: Question,
    policy: Policy,
    seed: int,
) -> Answer:
    axis, limits = data.axis, limits_of(signals)
    timelines = data.timelines(limits)
    history = History([life for timeline in timelines for life in timeline.lives], signals)
    trained = train(history, method, seed=seed)
    drafts = sorted(draft_predictions(timelines, axis, limits, trained), key=_urgency)
    new, items = life_of_new_unit(trained), []
    for draft in drafts:
        item = {"asset": draft.asset, **draft.summary(axis, limits)}
        if draft.law is not None:
            item |= answers(draft.law, question, axis, draft.timeline.as_of, draft.timeline.pace)
        items.append(item | {"recommendation": _recommendation(draft, new, axis, policy)})
    return Answer(axis, limits, trained.report(), drafts, items, data.warnings)


def _urgency(draft: Draft) -> tuple[float, float]:
    if draft.law is None:
        return math.inf, math.inf
    return draft.law.quantile(0.05), draft.law.median


def _recommendation(
    draft: Draft, new: RemainingLife | None, axis: TimeAxis, policy: Policy
) -> Json:
    if draft.status == "failed":
        advice = FAILED
    elif draft.law is None:
        advice = Advice("none", None, "There are too few readings to predict from.")
    else:
        advice = advise(
            draft.law,
            age=max(draft.life.age, 0.0),
            costs=policy.costs,
            accepted_risk=policy.accepted_risk,
            lead_time=policy.lead_time,
            time_unit=axis.unit,
            inspectable=new is None,
            new=new,
        )
    due, pace = None, draft.timeline.pace
    if advice.time is not None and pace is not None:
        moment = draft.timeline.as_of + advice.time * pace
        due = axis.show(math.floor(moment) if axis.kind == "timestamp" else moment)
    return jsonable(
        {
            "action": advice.action,
            "due": due,
            "due_in": advice.time,
            "reason": advice.reason,
            "expected_saving": advice.saving,
        }
    )


def as_json(found: Answer) -> Json:
    return {"model": found.model, "items": found.items, "warnings": found.warnings}


def as_table(found: Answer, question: Question) -> str:
    """One line an asset, then what the numbers rest on and when to distrust them."""
    heads = ["Asset", "Status", "Age", "Life left", f"{percent(question.level)} interval"]
    chance = question.horizon is not None
    modes = len({limit.signal for limit in found.limits}) > 1
    heads += [f"Fails within {number(question.horizon or 0)}"] * chance + ["Mode"] * modes
    rows = [[*heads, "Advice"]]
    for item in found.items:
        ok, interval = item["status"] == "ok", item["interval"]
        row = [item["asset"], item["status"].replace("_", " "), number(item["age"])]
        row.append(_life(item["median"]) if ok else "-")
        row.append(f"{_life(interval['lower'])} to {_life(interval['upper'])}" if ok else "-")
        if chance:
            row.append(percent(item["failure_probability"]["value"]) if ok else "-")
        row += [item["failure_mode"] or "-"] * modes
        rows.append([*row, _advice(item["recommendation"])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if 2 <= at < 5 + chance else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    basis = f"Life left is the median, in {found.axis.unit} from each asset's last reading."
    return "\n".join([*lines, "", basis, _evidence(found.model), *_warnings(found)])


def _life(value: float | None) -> str:
    return "never" if value is None else number(value)


def _advice(recommendation: Json) -> str:
    action, due, wait = (recommendation[key] for key in ("action", "due", "due_in"))
    if wait is None:
        return action
    if wait == 0:
        return f"{action} now"
    date = f" (by {due[:10]})" if isinstance(due, str) else ""
    return f"{action} within {number(wait)}{date}"


def _evidence(model: Json) -> str:
    backtest = model.get("backtest") or {}
    if backtest.get("coverage") is None:
        return f"Model: {model['method']}. These data allow no backtest."
    return (
        f"Model: {model['method']}. On {backtest['units']} held-out units, its 90 % intervals "
        f"held {percent(backtest['coverage'])} of the time."
    )


def _warnings(found: Answer) -> list[str]:
    assets: dict[str, list[str]] = {}
    running = [item for item in found.items if item["status"] != "failed"]
    for item in running:
        for text in item["warnings"]:
            assets.setdefault(text, []).append(item["asset"])
    lines = [f"Warning: {text}" for text in found.warnings]
    for text, named in assets.items():
        whose = ", ".join(named[:5]) + (f" and {len(named) - 5} more" if named[5:] else "")
        lines.append(f"Warning{'' if len(named) == len(running) else f' ({whose})'}: {text}")
    return lines
