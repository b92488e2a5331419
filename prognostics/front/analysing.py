"""`analyse`: the service's life analysis, run on tables in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from prognostics.chain.events import AfterFailure, EventRules
from prognostics.chain.figures import Question
from prognostics.chain.records import interpreted
from prognostics.conditioning.rules import Rules
from prognostics.front.fitted import analysis_of, read_tables
from prognostics.front.life_analysis import LifeAnalysis
from prognostics.reading.columns import Known


def analyse(
    readings: Any = None,
    events: Any = None,
    *,
    time_unit: str | None = None,
    after_failure: AfterFailure | None = None,
    same_failure_within: float | None = None,
    component: str | None = None,
    level: float = 0.9,
    horizon: float | None = None,
    read: Mapping[str, Any] | None = None,
) -> LifeAnalysis:
    """What a fleet's failures show: laws, curves, B10, MTBF, the trend and the worst offenders.

    The arguments are those of `fit`. `level` is that of every interval, and `horizon` adds each
    listed asset's chance of failing within it. Where failure is a signal's limit, use
    `fit(...).analyse()`.
    """
    records = read_tables(readings, events, Known(time_unit=time_unit), read or {})
    records.require_component(component)
    rules = EventRules(after_failure, same_failure_within)
    found = interpreted(records, rules, component)
    if found.components:  # they are all analysed here, so none is left out
        found = replace(found, warnings=records.warnings)
    return analysis_of(
        found, found.timelines(Rules(found.axis), False), Question(level, horizon), None
    )
