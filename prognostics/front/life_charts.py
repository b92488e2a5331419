"""The charts of a life analysis."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from prognostics._words import number, percent
from prognostics.front.charts import FAILED, RUNNING, STYLE, Chart, mpl
from prognostics.front.life_analysis import LAW_NAMES, TRENDS
from prognostics.lifetimes.laws import LAWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Analysis = Mapping[str, Any]

_SHARES = np.array([1e-4, 1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])
_BARS = 12


def life_chart(analysis: Analysis) -> "Figure":
    curves = {"probability_plot": _probability, "kaplan_meier": _survival, "mean_cumulative": _mean}
    panels: list[Callable[[Axes, Analysis], None]] = [d for n, d in curves.items() if analysis[n]]
    for kind in ("asset", "mode", "component"):
        rows = analysis[f"{kind}s"]
        if rows and (kind != "asset" or analysis["trend"] or not panels):
            measures = ["failures"] + ["cost"] * any(row["cost"] for row in rows)
            panels += [partial(_worst, kind=kind, measure=measure) for measure in measures]
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = -(-len(panels) // across)
    with mpl.rc_context(STYLE):
        figure = Chart(figsize=(4.8 * across, 3.8 * down), dpi=110, layout="constrained")
        for place, draw in enumerate(panels, 1):
            draw(figure.add_subplot(down, across, place), analysis)
    return figure


def _probability(axes: "Axes", analysis: Analysis) -> None:
    plot = analysis["probability_plot"]
    line, points = plot["line"], plot["points"]

    def height(shares: Any) -> np.ndarray:
        return LAWS[plot["law"]].quantile(np.clip(shares, 1e-12, 1 - 1e-12))

    bounds = f"{percent(analysis['level'])} bounds"
    edges = height(line["lower"]), height(line["upper"])
    axes.fill_between(line["age"], *edges, color=RUNNING, alpha=0.2, linewidth=0, label=bounds)
    axes.plot(line["age"], height(line["value"]), color=RUNNING, label="fit")
    axes.plot(points["age"], height(points["value"]), ".", color=FAILED, label="failures")
    low, high = height([min(points["value"]), max(points["value"])])
    axes.set_yticks(height(_SHARES), [f"{100 * share:g} %" for share in _SHARES])
    axes.set(
        xscale="log", xlabel=_age(analysis), ylabel="Share failed", ylim=(low - 0.6, high + 0.6)
    )
    decades = np.log10(line["age"][-1] / line["age"][0])
    steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.9 else (1, 1.5, 2, 3, 4, 6, 8)
    axes.xaxis.set_major_locator(mpl.ticker.LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(lambda value, _: number(value))
    axes.xaxis.set_minor_formatter(lambda *_: "")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="upper left")
    b10 = number(analysis["b10"]["value"])
    axes.set_title(f"Probability plot, {LAW_NAMES[plot['law']]}: B10 {b10}", loc="left")


def _survival(axes: "Axes", analysis: Analysis) -> None:
    _steps(axes, analysis["kaplan_meier"], 1.0)
    axes.set(xlabel=_age(analysis), ylabel="Share still working", ylim=(0, 1.02))
    axes.set_title("Kaplan-Meier", loc="left")


def _mean(axes: "Axes", analysis: Analysis) -> None:
    _steps(axes, analysis["mean_cumulative"], 0.0)
    axes.set(xlabel=f"Time in service ({analysis['time_unit']})", ylabel="Failures an asset")
    direction = analysis["trend"]["direction"]
    verdict = "" if direction == "unknown" else f": {TRENDS[direction]}"
    axes.set_title(f"Mean cumulative failures{verdict}", loc="left")


def _steps(axes: "Axes", curve: Analysis, start: float) -> None:
    ages = [0.0, *curve["age"]]
    value, lower, upper = (np.array([start, *curve[n]], float) for n in ("value", "lower", "upper"))
    axes.fill_between(ages, lower, upper, step="post", color=RUNNING, alpha=0.2, linewidth=0)
    axes.step(ages, value, where="post", color=RUNNING)
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)


def _worst(axes: "Axes", analysis: Analysis, kind: str, measure: str) -> None:
    rows = sorted(analysis[f"{kind}s"], key=lambda row: -(row[measure] or 0))[:_BARS]
    values = [row[measure] or 0 for row in rows]
    bars = axes.barh(range(len(rows)), values, color=FAILED if measure == "failures" else RUNNING)
    axes.bar_label(bars, [number(value) for value in values], padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), [row[kind][:30] for row in rows])
    axes.set(ylim=(max(len(rows), 4) - 0.5, -0.6), xticks=[])
    axes.margins(x=0.2)
    axes.spines["bottom"].set_visible(False)
    axes.set_title(f"Worst {kind}s by {measure}", loc="left")


def _age(analysis: Analysis) -> str:
    what = "Age" if analysis["lives_are"] == "ages at failure" else "Time between failures"
    return f"{what} ({analysis['time_unit']})"
