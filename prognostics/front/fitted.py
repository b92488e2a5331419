"""`fit`, and the model that it gives: the service's own chain, run on tables in memory."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np
from pydantic import ValidationError

from prognostics._checks import among
from prognostics.cautions import cautioned, cautions_in
from prognostics.chain.advising import Terms, advice_on, by_today, time_after, urgency
from prognostics.chain.analysis import analyse_timelines
from prognostics.chain.arguments import argument_types, refusal, typed
from prognostics.chain.drafting import Draft, draft_predictions
from prognostics.chain.events import AfterFailure, EventRules
from prognostics.chain.figures import Question, answers
from prognostics.chain.records import Given, Records, interpreted, read_records, with_register
from prognostics.chain.register import UNREGISTERED
from prognostics.chain.resolution import training_history
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import Timeline
from prognostics.chain.today import calendar_of, members, whole_hour
from prognostics.conditioning.meters import Meter
from prognostics.conditioning.rules import LimitRule, Rules
from prognostics.conditioning.series import Readings
from prognostics.errors import InvalidInput
from prognostics.front.annotating import annotated
from prognostics.front.declaring import (
    Declared,
    Levels,
    declared,
    matched,
    register_options,
    split_options,
)
from prognostics.front.life_analysis import LifeAnalysis
from prognostics.front.results import Predictions, Recommendations, evidence
from prognostics.history import Limit, limits_of
from prognostics.maintenance.costs import Costs
from prognostics.method import Progress, quietly
from prognostics.reading.columns import Known
from prognostics.reading.frames import from_frame
from prognostics.reading.options import ReadOptions
from prognostics.storage import Json, jsonable, pack, unpack
from prognostics.training import Trained, train

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EndOfLife = Literal["failure", "maintenance"]


def fit(
    readings: Any = None,
    events: Any = None,
    *,
    assets: Any = None,
    fail_above: Levels = None,
    fail_below: Levels = None,
    signals: Declared = None,
    time_unit: str | None = None,
    end_of_life: EndOfLife = "failure",
    after_failure: AfterFailure | None = None,
    same_failure_within: float | None = None,
    component: str | None = None,
    limit_rule: LimitRule = "level",
    meter: Meter | Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    annotations: Iterable[Mapping[str, Any]] = (),
    method: str = "auto",
    options: Any = None,
    parameters: Any = None,
    calibrate: bool = True,
    seed: int = 0,
    read: Mapping[str, Any] | None = None,
    progress: Progress = quietly,
) -> "FittedModel":
    """Learn how long a fleet's assets last. Raises `CannotFit` if these data cannot tell.

    Parameters
    ----------
    readings : a pandas, polars or pyarrow table of `asset`, `time` and a column a signal, or of
        `asset`, `time`, `signal` and `value`. Columns are recognised as in an upload.
    events : a table of `asset`, `time` and `kind`: installed, failed, replaced or repaired.
    assets : the register: a table of `asset` and any attributes, such as a make or a size. It may
        also have `preventive_cost`, `failure_cost`, `usage_per_day` and `retired`.
    fail_above, fail_below : the level at which a unit has failed; with several signals, by name.
    signals : more about each signal, as a `Signal` or a dict of its fields.
    time_unit : of ages and lives. By default what the time's heading says, or else hours.
    end_of_life : with `maintenance`, a `replaced` event is the end to forecast.
    after_failure, same_failure_within : how to read a log of breakdowns, as for a fleet.
    component : where the events name components, the one whose lives to learn.
    limit_rule : with `first_reading`, any one reading past a limit is a failure, even a spike.
    meter : `{"rolls_over_at": 10000}` or `{"restarts_with_part": True}`, as for a fleet.
    units : by signal, that of its limit. Values that a table gives in another are converted.
    annotations : each with `asset`, `kind` (excluded, kept or retuned), `time`, and perhaps `until`
        and `signal`. They also hold for later tables, until the model is saved.
    method, options, parameters, calibrate, seed : as in a request for a model. `auto` backtests
        every method that applies, and keeps the best.
    read : an upload's options, such as `{"timezone": "Europe/Paris"}`, and `skip_bad_rows`. Those
        for the events alone go under `"events"`, and those for the register under `"assets"`.
    """
    if end_of_life not in ("failure", "maintenance"):
        raise InvalidInput("end_of_life must be failure or maintenance", field="end_of_life")
    among("limit_rule", limit_rule, get_args(LimitRule))
    options_type, parameters_type = argument_types(method)
    options = typed(options_type, options or {}, "options")
    if parameters is not None and parameters_type is not None:
        parameters = typed(parameters_type, parameters, "parameters")
    wanted, read = declared(signals, fail_above, fail_below), dict(read or {})
    dial, units = None if meter is None else typed(Meter, meter, "meter"), dict(units or {})
    told = Known(wanted, time_unit=time_unit, units=units, meter=dial)
    records = read_tables(readings, events, told, read, assets)
    records.require_component(component)
    if component is None and records.components and not (records.events or records.readings):
        named = ", ".join(sorted(records.components))
        raise InvalidInput(f"each component has its own lives; choose {named}", field="component")
    records = interpreted(records, EventRules(after_failure, same_failure_within), component)
    wanted = matched(wanted, records.signals)
    records = annotated(records, annotations)
    rules = Rules(records.axis, wanted, limit_rule)
    timelines = records.timelines(rules, end_of_life == "maintenance")
    trained = train(
        training_history(timelines, rules),
        method,
        options,
        parameters=parameters,
        calibrate=calibrate,
        seed=seed,
        progress=progress,
    )
    known = records.axis, end_of_life, tuple(records.signals)
    return FittedModel(
        trained, *known, read, records, records.rules, component, limit_rule, dial, units
    )


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """What `fit` returns. Its verbs take tables like the fit's, or with none use those."""

    trained: Trained
    axis: TimeAxis
    end_of_life: EndOfLife
    signal_names: tuple[str, ...]
    read: Mapping[str, Any] = field(default_factory=dict)
    records: Records | None = None
    rules: EventRules = field(default_factory=EventRules)
    component: str | None = None
    limit_rule: LimitRule = "level"
    meter: Meter | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def report(self) -> Json:
        """The parameters, the backtest and the ranking of the methods that were tried."""
        return self.trained.report()

    def predict(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        level: float = 0.9,
        horizon: float | None = None,
        cap: float | None = None,
        points: int | None = None,
        today: datetime | None = None,
    ) -> Predictions:
        """Each asset's remaining life, the most urgent first.

        `level` is the interval's probability. `horizon` adds the chance of failing within it,
        `cap` the mean of the life cut off there, and `points` the chance of failure over time.
        With timestamps, `attention` and `today` are as of `today`, which is now by default.
        """
        records = self._given(readings, events, assets)
        return self._predictions(records, Question(level, horizon, cap, points), today)

    def advise(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        costs: Costs | Mapping[str, float] | None = None,
        accepted_risk: float = 0.05,
        lead_time: float = 0.0,
        today: datetime | None = None,
    ) -> Recommendations:
        """What to do about each asset and by when, the most urgent first.

        `costs` has `preventive`, `failure` and perhaps `inspection`. Without them `accepted_risk`,
        the share of lives that may end in failure, decides alone. `lead_time` is how long a
        replacement takes to arrange. `today` is as for `predict`.
        """
        records = self._given(readings, events, assets)
        priced = None if costs is None else typed(Costs, costs, "costs")
        if priced and not (priced.preventive and priced.failure):
            raise InvalidInput("costs needs `preventive` and `failure`, above 0", field="costs")
        terms = Terms(self.axis.unit, priced, accepted_risk, lead_time)
        drafts, ranked = self._drafts(records), []
        given = advice_on(drafts, terms, self.trained)
        now = _seconds(today)
        for draft, as_of_data in zip(drafts, given, strict=True):
            calendar = calendar_of(draft.timeline, self.axis)
            advice = by_today(as_of_data, draft, calendar, now)
            elapsed = calendar.served(now) if calendar else 0.0
            item = {
                "asset": draft.asset,
                "action": advice.action,
                "due": self.axis.show(time_after(draft, advice.time)),
                "as_of": None if draft.timeline.blank else self.axis.show(draft.timeline.as_of),
                "time_unit": self.axis.unit,
                "reason": advice.reason,
                "time_left": advice.time,
                "attention": calendar and calendar.attention(draft.law, now),
                "outlook": self.axis.show(time_after(draft, advice.outlook)),
                "risk": advice.risk,
                "expected_saving": advice.saving,
                "saving_rate": advice.saving_rate,
                "details": cautioned(draft.warnings) if draft.warnings else {},
            }
            rank = math.inf if advice.time is None else urgency(draft, advice.time, elapsed)
            ranked.append((rank, jsonable(item)))
        ranked.sort(key=lambda pair: pair[0])
        return Recommendations([item for _, item in ranked], records.warnings)

    def plot(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        asset: Any = None,
        level: float = 0.9,
    ) -> "Figure":
        """One asset's readings and forecast, or with no `asset` the fleet's. Needs matplotlib."""
        from prognostics.front.charts import CURVE_POINTS, chart

        records = self._given(readings, events, assets)
        points = None if asset is None else CURVE_POINTS
        predictions = self._predictions(records, Question(level, points=points))
        return chart(self._timelines(records), self._limits, predictions, asset)

    def analyse(self, *, level: float = 0.9, horizon: float | None = None) -> LifeAnalysis:
        """`prognostics.analyse` of the fit's tables, with this model's chances within `horizon`."""
        records = self._given(None, None, None)
        timelines, question = self._timelines(records), Question(level, horizon)
        return analysis_of(records, timelines, question, self.trained)

    def set_aside(self, readings: Any = None, events: Any = None) -> list[Json]:
        """The readings that were not used, and why: a dict a span, as the service lists them."""
        show = self.axis.show
        return [
            {"asset": timeline.current.life.unit, "reason": reason, "signal": signal}
            | {"time": show(first), "until": show(last), "readings": count}
            for timeline in self._timelines(self._given(readings, events, None))
            for reason, signal, first, last, count in timeline.findings.set_aside
        ]

    def to_bytes(self) -> bytes:
        """The model without the data that it was fitted on. Loading it runs no code."""
        return pack(
            {
                "trained": np.frombuffer(self.trained.to_bytes(), np.uint8),
                "axis": [self.axis.kind, self.axis.unit],
                "end_of_life": self.end_of_life,
                "signal_names": self.signal_names,
                "read": self.read,
                "rules": astuple(self.rules),
                "component": self.component,
                "limit_rule": self.limit_rule,
                "meter": self.meter and astuple(self.meter),
                "units": self.units,
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        state = unpack(data)
        after_failure, within, codes = state.get("rules", astuple(EventRules()))
        return cls(
            Trained.from_bytes(state["trained"].tobytes()),
            TimeAxis(*state["axis"]),
            state["end_of_life"],
            tuple(state["signal_names"]),
            state["read"],
            rules=EventRules(after_failure, within, tuple(codes)),
            component=state.get("component"),
            limit_rule=state.get("limit_rule", "level"),
            meter=Meter(*state["meter"]) if state.get("meter") else None,
            units=state.get("units", {}),
        )

    def __repr__(self) -> str:
        said = (*(self.records.warnings if self.records else ()), *self.report["warnings"])
        return "\n".join([evidence(self.report), *(f"Warning: {text}" for text in said)])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in repr(self).splitlines())

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return limits_of(self.trained.signals)

    def _given(self, readings: Any, events: Any, assets: Any) -> Records:
        """Without a register, an asset that was in the fit keeps what was known of it then."""
        records = self._data(readings, events)
        if assets is not None:
            return with_register(records, _table(assets, register_options(self.read), self.read))
        if self.records is None or records is self.records:
            return records
        register = dict(records.register)
        for asset in self.records.register.keys() & {*records.readings, *records.events}:
            before, now = self.records.register[asset], register.get(asset, UNREGISTERED)
            register[asset] = replace(before, attributes={**now.attributes, **before.attributes})
        return replace(records, register=register)

    def _data(self, readings: Any, events: Any) -> Records:
        fitted = self.records
        if readings is None and events is None and fitted:
            return fitted
        known = Known(self.trained.signals, self.signal_names, self.axis.kind, self.axis.unit)
        known = replace(known, units=self.units, meter=self.meter)
        no_events = isinstance(events, list) and not events
        records = read_tables(readings, None if no_events else events, known, self.read)
        records = interpreted(records, self.rules, self.component)
        if events is not None or fitted is None:
            return records
        # An asset's age hangs on its events, and a name alone does not say that it is the same one.
        shared = sorted(asset for asset in records.readings if fitted.events.get(asset))
        for asset in shared:
            if not _same_readings(records, fitted, asset):
                raise InvalidInput(
                    f"asset {asset!r} had events in the fit, and has other readings now. Give its "
                    "`events` too, or events=[] if it is another asset and has had none",
                    field="events",
                )
        kept = {asset: fitted.events[asset] for asset in shared}
        return replace(records, events=kept, watched=fitted.watched)

    def _timelines(self, records: Records) -> list[Timeline]:
        rules = Rules(self.axis, self.trained.signals, self.limit_rule)
        records = replace(records, corrections=self.records.corrections if self.records else {})
        return records.timelines(rules, self.end_of_life == "maintenance")

    def _urgency(self, draft: Draft) -> float:
        """The 5 % point of the life, as a date where there are dates. Failed assets come first."""
        if draft.law is None or draft.status == "failed":
            return math.inf if draft.law is None else -math.inf
        early = draft.law.quantile(0.05)
        return (time_after(draft, early) or math.inf) if self.axis.kind == "timestamp" else early

    @cached_property
    def _fitted_drafts(self) -> list[Draft]:
        assert self.records is not None
        return self._drafted(self.records)

    def _drafts(self, records: Records) -> list[Draft]:
        return self._fitted_drafts if records is self.records else self._drafted(records)

    def _drafted(self, records: Records) -> list[Draft]:
        in_service = [each for each in self._timelines(records) if not each.registered.retired]
        return draft_predictions(in_service, self.axis, self._limits, self.trained)

    def _predictions(
        self, records: Records, question: Question, today: datetime | None = None
    ) -> Predictions:
        question.check()
        now = _seconds(today)
        items, shared = [], {"model": {"method": self.trained.method}}
        for draft in sorted(self._drafts(records), key=self._urgency):
            item = {"asset": draft.asset, **draft.summary(self.axis, self._limits), **shared}
            if draft.law is not None:
                timeline = draft.timeline
                item |= answers(draft.law, question, self.axis, timeline.as_of, timeline.pace)
            item |= members(calendar_of(draft.timeline, self.axis), draft.law, now)
            items.append(item | {"end_of_life": self.end_of_life})
        return Predictions(items, records.warnings)


def analysis_of(
    records: Records, timelines: list[Timeline], question: Question, trained: Trained | None
) -> LifeAnalysis:
    axis, rules = records.axis, records.rules
    answer = analyse_timelines(timelines, axis, rules, question, records.components, trained)
    return LifeAnalysis(answer | cautioned([*records.warnings, *cautions_in(answer)]))


def read_tables(
    readings: Any, events: Any, known: Known, read: Mapping[str, Any], assets: Any = None
) -> Records:
    own, of_events = split_options(read, readings is not None)
    records = read_records(_table(readings, own, read), _table(events, of_events, read), known)
    return with_register(records, _table(assets, register_options(read), read))


def _seconds(today: datetime | None) -> float:
    """A time with no zone is UTC."""
    if today is None:
        return whole_hour(time.time())
    return (today if today.tzinfo else today.replace(tzinfo=UTC)).timestamp()


def _table(table: Any, said: Mapping[str, Any], read: Mapping[str, Any]) -> Given | None:
    if table is None or isinstance(table, Given):
        return table
    try:
        options = ReadOptions.model_validate(said)
    except ValidationError as error:
        raise refusal(error, "read") from None
    return Given(from_frame(table), options, bool(read.get("skip_bad_rows")))


def _same_readings(ours: Records, theirs: Records, asset: str) -> bool:
    one, other = (records.readings.get(asset, Readings()) for records in (ours, theirs))
    return (
        np.array_equal(one.times, other.times)
        and one.signals.keys() == other.signals.keys()
        and all(
            np.array_equal(own.times, other.signals[name].times)
            and np.array_equal(own.values, other.signals[name].values)
            for name, own in one.signals.items()
        )
    )
