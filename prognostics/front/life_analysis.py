"""A life analysis, as text for a terminal or a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from prognostics._words import number, percent
from prognostics.front.results import aligned
from prognostics.storage import Json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 15
TRENDS = {"worse": "getting worse", "better": "getting better", "none": "no trend", "unknown": "-"}
LAW_NAMES = {"weibull": "Weibull", "lognormal": "lognormal", "loglogistic": "log-logistic"}
_REPAIRS = {
    "renew": "A machine behaves as new after each failure.",
    "minimal": "A repair leaves a machine as it was.",
    "partial": "A repair takes off only a part of a machine's age.",
    "unclear": "The failures do not tell whether a repair renews a machine.",
}


class LifeAnalysis(Mapping[str, Any]):
    """The members of the API's answer, such as `["b10"]`. It prints as a report."""

    def __init__(self, answer: Json) -> None:
        self._answer = answer

    def __getitem__(self, name: str) -> Any:
        return self._answer[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._answer)

    def __len__(self) -> int:
        return len(self._answer)

    def plot(self) -> "Figure":
        """The probability plot, the curves and the worst assets. Needs matplotlib."""
        from prognostics.front.life_charts import life_chart

        return life_chart(self)

    def lines(self) -> list[str]:
        """The report without its warnings."""
        unit, level = self["time_unit"], percent(self["level"])
        lines = [
            f"{self['failures']:,} failures of {self['asset_count']:,} asset(s). Times are in "
            f"{unit}, with {level} intervals.",
            f"MTBF: {_figure(self['mtbf'])}",
        ]
        for law in (law for law in self["laws"] if law["law"] == self["law"]):
            fitted = ", ".join(f"{name} {_figure(x)}" for name, x in law["parameters"].items())
            lines.append(f"{self['lives_are'].capitalize()}: {LAW_NAMES[law['law']]}, {fitted}")
            lines.append(f"B10: {_figure(law['b10'])}. Median: {_figure(law['median'])}")
        if self["trend"] and self["trend"]["shape"]:
            direction, chance = TRENDS[self["trend"]["direction"]], self["trend"]["p_value"]
            lines.append(f"Trend: {direction} (Laplace's test: p is {percent(chance)})")
        lines += [_REPAIRS[self["repairs"]]] if self["repairs"] else []
        # Where no asset has failed twice, none is worse than another.
        for kind in ("asset",) * bool(self["trend"]) + ("mode", "component"):
            if rows := self[f"{kind}s"]:
                lines += ["", *aligned(self._table(kind, rows[:_SHOWN_ROWS]))]
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), "", *(f"Warning: {text}" for text in self["warnings"])])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def _table(self, kind: str, rows: Sequence[Json]) -> list[list[str]]:
        columns = {
            kind.capitalize(): [row[kind] for row in rows],
            "Failures": [f"{row['failures']:,}" for row in rows],
        }
        if any(row["cost"] is not None for row in rows):
            columns["Cost"] = [_number(row["cost"]) for row in rows]
        if kind == "asset":
            columns["MTBF"] = [_figure(row["mtbf"]) for row in rows]
            columns["Trend"] = [TRENDS[row["trend"]["direction"]] for row in rows]
            ends = (row["as_of"] for row in rows)
            columns["Last record"] = [x[:10] if isinstance(x, str) else _number(x) for x in ends]
        if kind == "asset" and self["method"]:
            chances = (row["failure_probability"] for row in rows)
            columns[f"Fails within {number(self['horizon'])} of that"] = [
                "-" if chance is None else percent(chance) for chance in chances
            ]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _number(value: float | None) -> str:
    return "-" if value is None else number(value)


def _figure(figure: Json) -> str:
    if figure["value"] is None:
        return f"over {number(figure['lower'])}" if figure["lower"] else "-"
    return "{} ({} to {})".format(*(_number(figure[end]) for end in ("value", "lower", "upper")))
