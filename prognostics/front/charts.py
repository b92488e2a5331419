"""The wear so far and the life that is left, of one asset or of a fleet."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np

from prognostics._words import number, percent
from prognostics.chain.timeline import Timeline
from prognostics.errors import InvalidInput
from prognostics.front.results import Predictions
from prognostics.history import Life, Limit
from prognostics.storage import Json

try:
    import matplotlib as mpl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("Charts need matplotlib: pip install matplotlib") from error

CURVE_POINTS = 200
"""What the chart of one asset needs as the `points` of its prediction."""

_SHOWN_ASSETS = 40
_SHOWN_PATHS = 300
_SHOWN_SIGNALS = 4
RUNNING, FAILED, _PAST = "#1f6fb2", "#c0392b", "#9aa5b1"
# A name with dollar signs in it is not a formula.
STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


class Chart(Figure):
    """A figure that a notebook shows whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(STYLE):  # tick labels are made only now
            super().draw(renderer)


def chart(
    timelines: Sequence[Timeline], limits: Sequence[Limit], predictions: Predictions, asset: Any
) -> Figure:
    """The chart of `asset`, or with None that of the fleet."""
    by_name = {timeline.current.life.unit: timeline for timeline in timelines}
    if not by_name:
        raise InvalidInput("there is no asset to plot")
    if asset is not None and str(asset) not in by_name:
        some = ", ".join(list(by_name)[:10])
        raise InvalidInput(f"there is no asset {asset!r}; there are {some}", field="asset")
    with mpl.rc_context(STYLE):
        if asset is None:
            return _fleet(by_name, limits, predictions)
        return _asset(by_name[str(asset)].current.life, limits, predictions[str(asset)])


def _asset(life: Life, limits: Sequence[Limit], item: Json) -> Figure:
    signals = (_limited(limits) or list(life.signals))[:_SHOWN_SIGNALS]
    figure = Chart(figsize=(9, 2.2 + 2.2 * len(signals)), dpi=110, layout="constrained")
    heights = [2] * len(signals) + [1.3]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, name in zip(panels, signals, strict=False):
        axes.plot(*life.observed(name), ".-", color=RUNNING, linewidth=1, markersize=4)
        _mark_limits(axes, limits, name)
        axes.set_ylabel(name)
    unit, risk = item["time_unit"], panels[-1]
    risk.set(xlabel=f"Age ({unit})", ylabel="Chance of failure", ylim=(0, 1))
    title = f"{item['asset']}: {item['status'].replace('_', ' ')}"
    if item["status"] == "ok":
        ahead, chances = np.array(item["curve"]["time"]), item["curve"]["failure_probability"]
        risk.plot(life.age + ahead, chances, color=FAILED)
        interval, median = item["interval"], item["median"]
        for axes in panels if interval["lower"] is not None else ():
            end = life.age + (interval["upper"] or max(ahead[-1], interval["lower"]))
            label = f"{percent(interval['level'])} interval"
            axes.axvspan(life.age + interval["lower"], end, color=FAILED, alpha=0.1, label=label)
            if median is not None:
                axes.axvline(life.age + median, color=FAILED, linewidth=1, label="median")
        left = "may never fail" if median is None else f"about {number(median)} {unit} left"
        title = f"{item['asset']}: {left}"
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(frameon=False)
    panels[0].set_title(title, loc="left")
    return figure


def _fleet(
    timelines: dict[str, Timeline], limits: Sequence[Limit], predictions: Predictions
) -> Figure:
    signals = _limited(limits)[:_SHOWN_SIGNALS]
    height = max(4.0, 2.6 * len(signals), 1.3 + 0.22 * min(len(predictions), _SHOWN_ASSETS))
    figure = Chart(figsize=(12 if signals else 7, height), dpi=130, layout="constrained")
    panels = figure.subplot_mosaic([[f"+{name}", "life"] for name in signals] or [["life"]])
    for name in signals:
        axes = panels[f"+{name}"]
        for item in predictions.items[:_SHOWN_PATHS]:
            timeline = timelines[item["asset"]]
            for span in timeline.spans:
                colour = FAILED if item["status"] == "failed" else RUNNING
                colour = colour if span is timeline.current else _PAST
                axes.plot(*span.life.observed(name), color=colour, linewidth=1, alpha=0.75)
        _mark_limits(axes, limits, name)
        for colour, label in ((RUNNING, "running"), (FAILED, "failed")):
            axes.plot([], [], color=colour, label=label)
        axes.legend(frameon=False)
        axes.set(xlabel=f"Age ({predictions[0]['time_unit']})", ylabel=name)
    _remaining(panels["life"], predictions)
    return figure


def _limited(limits: Sequence[Limit]) -> list[str]:
    return list(dict.fromkeys(limit.signal for limit in limits))


def _mark_limits(axes: Axes, limits: Sequence[Limit], signal: str) -> None:
    for limit in limits:
        if limit.signal == signal:
            axes.axhline(limit.level, color="black", linestyle="--", linewidth=1, label="limit")


def _remaining(axes: Axes, predictions: Predictions) -> None:
    items = predictions.items[:_SHOWN_ASSETS]
    running = [item for item in items if item["status"] == "ok"]
    level = running[0]["interval"]["level"] if running else 0.9
    ends = [item["interval"]["upper"] or item["median"] or 0 for item in running]
    # One far tail must not squeeze the urgent assets into a corner.
    edge = 1.05 * min(max(ends, default=1), 4 * sorted([*ends, 0])[(len(ends) + 1) // 2]) or 1
    for row, item in enumerate(items):
        interval = item["interval"]
        if item["status"] != "ok" or interval["lower"] is None:
            words = {"ok": "may never fail"}.get(item["status"], item["status"].replace("_", " "))
            colour = FAILED if item["status"] == "failed" else "black"
            axes.text(0.01 * edge, row, words, color=colour, va="center", fontsize=8)
            continue
        upper = edge if interval["upper"] is None else interval["upper"]
        axes.plot(
            [interval["lower"], upper],
            [row, row],
            color=RUNNING,
            linewidth=5,
            alpha=0.35,
            solid_capstyle="butt",
        )
        if item["median"] is not None:
            axes.plot(item["median"], row, "o", color=RUNNING, markersize=5)
        if upper >= edge:
            axes.plot(edge, row, ">", color=RUNNING, clip_on=False)
    axes.set_yticks(range(len(items)), [item["asset"][:30] for item in items], fontsize=8)
    more = f", the {len(items)} most urgent" if len(predictions.items) > len(items) else ""
    axes.set(
        xlim=(0, edge),
        ylim=(len(items) - 0.5, -0.7),
        xlabel=f"Life left ({items[0]['time_unit']}): median and {percent(level)} interval{more}",
    )
    axes.grid(axis="x", alpha=0.3)
