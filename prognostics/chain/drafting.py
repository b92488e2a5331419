"""From timelines and a model to predictions, not yet stored. No database is needed."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from prognostics._words import duration
from prognostics.cautions import Caution, CautionKind, cautioned
from prognostics.chain.figures import figures
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import Timeline, limit_reached
from prognostics.conditioning.periods import coarsened
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import Life, Limit
from prognostics.life import RemainingLife
from prognostics.method import Forecast
from prognostics.storage import Json, jsonable
from prognostics.training import Trained

log = logging.getLogger(__name__)

Status = Literal["ok", "failed", "insufficient_data", "retired"]

NO_MODEL = CautionKind("no_model", "warning", "The fleet has no model to predict with.")
_HAS_FAILED = CautionKind("has_failed", "critical", "The asset has failed, or reached a limit.")
_NOT_PREDICTED = CautionKind("not_predicted", "critical", "The model refused this asset's data.")
_RETIRED = CautionKind("retired", "info", "The asset is retired, and is not predicted.")
_NO_DATA = CautionKind("no_data", "warning", "The asset has had no reading and no event.")
_SILENT_SIGNAL = CautionKind("silent_signal", "warning", "A signal with a limit has gone quiet.")
_USUAL_GAPS = 3  # a signal is silent after this many of its usual gaps between readings


@dataclass
class Draft:
    """One asset's prediction. `extra` adds members to the answer, beside the standard ones."""

    timeline: Timeline
    status: Status
    law: RemainingLife | None
    warnings: list[str]
    bounds: tuple[RemainingLife, RemainingLife] | None = None
    failure_modes: Mapping[str, float] = field(default_factory=dict)
    details: Json = field(default_factory=dict)
    extra: Json = field(default_factory=dict)

    @property
    def life(self) -> Life:
        return self.timeline.current.life

    @property
    def asset(self) -> str:
        return self.life.unit

    def summary(self, axis: TimeAxis, limits: Sequence[Limit]) -> Json:
        """The members of the answer that come from the asset's own data."""
        modes = self.failure_modes
        described = {
            "status": self.status,
            "as_of": axis.show(self.timeline.as_of),
            "age": self.life.age,
            "time_unit": axis.unit,
            "failure_mode": max(modes, key=modes.__getitem__) if any(modes.values()) else None,
            "failure_modes": modes,
            "last_reading": self._last_reading(axis, limits),
            **cautioned(self.warnings),
            "details": self.details,
        }
        numbers = figures(self.law, axis, self.timeline.as_of, self.timeline.pace)
        if self.status == "ok" and (daily := self.timeline.registered.usage_per_day):
            lives = numbers["interval"] | {"median": numbers["median"]}
            days = {end: lives[end] and lives[end] / daily for end in ("lower", "median", "upper")}
            described["days"] = days | {"usage_per_day": daily}
        if self.timeline.blank:
            described["as_of"] = described["age"] = None
        return dict(jsonable(self.extra | described)) | numbers

    def _last_reading(self, axis: TimeAxis, limits: Sequence[Limit]) -> Json | None:
        life = self.life
        watched = [limit.signal for limit in limits if limit.signal in life.signals]
        columns = [life.signals[name] for name in watched or life.signals]
        rows = np.flatnonzero(~np.isnan(columns).all(axis=0)).tolist() if columns else []
        if not rows:
            return None
        values = {name: own[-1] for name in watched if (own := life.observed(name)[1]).size}
        # Where points are periods, the last of them stands at the time of this reading.
        values |= {
            n: value for n, (_, value) in self.timeline.findings.latest.items() if n in values
        }
        return {
            "time": axis.show(self.timeline.current.times[rows[-1]]),
            "age": life.ages[rows[-1]],
            "values": values,
        }


def draft_predictions(
    timelines: Sequence[Timeline],
    axis: TimeAxis,
    limits: Sequence[Limit],
    trained: Trained | None,
    why_no_model: str = "The fleet has no model yet.",
) -> list[Draft]:
    """A draft for each timeline. One asset that the model cannot take spoils no other."""
    drafts = [
        _if_out_of_reach(timeline, trained) or _if_failed(timeline, axis, limits)
        for timeline in timelines
    ]
    running = [i for i, draft in enumerate(drafts) if draft is None]
    # A unit repaired back from beyond its limit is in service again.
    lives = [replace(timelines[i].current.life, failure_age=None) for i in running]
    if trained is None:
        forecasts = [Forecast(None, (NO_MODEL(why_no_model),))] * len(lives)
    else:
        alike = [coarsened(life, trained.period, trained.signals) for life in lives]
        forecasts = _forecasts(trained, alike) if lives else []
    for i, forecast in zip(running, forecasts, strict=True):
        drafts[i] = Draft(
            timelines[i],
            "insufficient_data" if forecast.law is None else "ok",
            forecast.law,
            [
                *timelines[i].findings.cautions(axis, timelines[i].current.start),
                *forecast.warnings,
                *_silent_signals(timelines[i].current.life, axis, limits),
            ],
            forecast.bounds,
            forecast.failure_modes,
            dict(forecast.details),
        )
    return [draft for draft in drafts if draft is not None]


def _if_out_of_reach(timeline: Timeline, trained: Trained | None) -> Draft | None:
    if timeline.registered.retired:
        return Draft(timeline, "retired", None, [_RETIRED("The asset is retired.")])
    if timeline.blank and trained is not None:  # a model of age alone would take it for new
        text = "Its age is not known yet. Post a reading, or its `installed` event."
        return Draft(timeline, "insufficient_data", None, [_NO_DATA(text)])
    return None


def _if_failed(timeline: Timeline, axis: TimeAxis, limits: Sequence[Limit]) -> Draft | None:
    span = timeline.current
    limit = limit_reached(span.life, limits)
    if span.ending is not None:
        when = f"time {span.end:.12g}" if axis.kind == "number" else axis.show(span.end)
        cause = f"It failed at {when}."
        remedy = "An `installed` event or a later reading starts its next life."
    elif limit is not None:
        cause = f"Its signal {limit.signal!r} has reached the limit {limit.level:g}."
        remedy = "Once the unit is changed, post a `replaced` event."
        if timeline.findings.unconfirmed:
            remedy += " If the next readings are back at their level, these count as a spike."
    else:
        return None
    modes = {limit.signal: 1.0} if limit else {}
    caution = _HAS_FAILED(f"{cause} {remedy}", limit.signal if limit else None)
    return Draft(timeline, "failed", RemainingLife.failed(), [caution], None, modes)


def _forecasts(trained: Trained, lives: Sequence[Life]) -> list[Forecast]:
    try:
        return trained.predict(lives)
    except Exception as error:
        if len(lives) > 1:
            return [forecast for life in lives for forecast in _forecasts(trained, [life])]
        cause = str(error)
        if not isinstance(error, InvalidInput | CannotFit):
            log.exception("prediction failed for asset %r", lives[0].unit)
            cause = "The model failed on this asset's data; the log has the cause."
        return [Forecast(None, (_NOT_PREDICTED(cause),))]


def _silent_signals(life: Life, axis: TimeAxis, limits: Sequence[Limit]) -> list[Caution]:
    """A warning for each limited signal whose last good value is well behind the asset's age."""
    warnings = []
    for name in dict.fromkeys(limit.signal for limit in limits):
        ages, _ = life.observed(name)
        if ages.size > 1 and life.age - ages[-1] > _USUAL_GAPS * np.median(np.diff(ages)):
            silence = duration(life.age - ages[-1], axis.unit)
            text = f"The last good reading of {name!r} is {silence} old."
            warnings.append(_SILENT_SIGNAL(text, name))
    return warnings
