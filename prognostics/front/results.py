"""Predictions and advice for a fleet. They read well in a notebook, and turn back into tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from html import escape
from importlib import import_module
from typing import Any, ClassVar

from prognostics._words import number, percent
from prognostics.cautions import cautions_in
from prognostics.storage import Json

_SHOWN_ROWS = 30
_NAMED_ASSETS = 5
_WORDED_COLUMNS = ("Asset", "Status", "Mode", "Component", "Trend", "Advice", "Reason")


class _Results:
    """`items` holds one dict an asset, as the HTTP API gives it. Index by place or by name.

    `warnings` are those about the tables that were read.
    """

    _TIMES: ClassVar[tuple[str, ...]]

    def __init__(self, items: Sequence[Json], warnings: Sequence[str] = ()) -> None:
        self.items = list(items)
        self.warnings = list(warnings)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Json]:
        return iter(self.items)

    def __getitem__(self, which: int | str) -> Json:
        if not isinstance(which, str):
            return self.items[which]
        for item in self.items:
            if item["asset"] == which:
                return item
        raise KeyError(f"there is no asset {which!r} among these {len(self)}")

    def to_arrow(self) -> Any:
        """A row an asset. A life that never ends is infinite, and what is unknown is null."""
        rows = [self._row(item) for item in self.items]
        for row in rows:
            dated = [name for name in self._TIMES if isinstance(row.get(name), str)]
            row |= {name: datetime.fromisoformat(row[name]) for name in dated}
        names = dict.fromkeys(name for row in rows for name in row) or ["asset"]
        return import_module("pyarrow").table({n: [row.get(n) for row in rows] for n in names})

    def to_pandas(self) -> Any:
        return self.to_arrow().to_pandas()

    def to_polars(self) -> Any:
        return import_module("polars").from_arrow(self.to_arrow())

    def shown(self) -> list[list[str]]:
        """A heading and a row an asset, for people."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """The warnings, each said once with the assets that it concerns."""
        by_text: dict[str, list[str]] = {}
        said = self._said()
        for asset, warnings in said.items():
            for text in warnings:
                by_text.setdefault(text, []).append(asset)
        lines = [f"Warning: {text}" for text in self.warnings]
        for text, assets in by_text.items():
            more = len(assets) - _NAMED_ASSETS
            whose = ", ".join(assets[:_NAMED_ASSETS]) + (f" and {more} more" if more > 0 else "")
            lines.append(f"Warning{'' if len(assets) == len(said) else f' ({whose})'}: {text}")
        return lines

    def __repr__(self) -> str:
        return "\n".join([*aligned(self.shown()[: _SHOWN_ROWS + 1]), *self._below()])

    def _repr_html_(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            each = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(each)}</tr>"

        head, *rows = self.shown()[: _SHOWN_ROWS + 1]
        body = "".join(line(row, "td") for row in rows)
        below = "".join(f"<p>{escape(text)}</p>" for text in self._below())
        return f"<table><thead>{line(head, 'th')}</thead><tbody>{body}</tbody></table>{below}"

    def _below(self) -> list[str]:
        hidden = len(self) - _SHOWN_ROWS
        return [f"... and {hidden:,} more assets."] * (hidden > 0) + self.notes()[:_SHOWN_ROWS]

    def _row(self, item: Json) -> Json:
        raise NotImplementedError

    def _said(self) -> dict[str, list[str]]:
        raise NotImplementedError


class Predictions(_Results):
    """Each asset's remaining life. Lives count from `as_of`, in `time_unit`."""

    _TIMES = ("as_of", "lower_date", "median_date", "upper_date")

    def shown(self) -> list[list[str]]:
        ok = [item for item in self.items if item["status"] == "ok"]
        level = ok[0]["interval"]["level"] if ok else 0.9
        chance = ok[0]["failure_probability"] if ok else None
        modes = len({name for item in self.items for name in item["failure_modes"]}) > 1
        heads = ["Asset", "Status", "Age", "Life left", f"{percent(level)} interval"]
        heads += [f"Fails within {number(chance['horizon'])}"] if chance else []
        rows = [heads + ["Mode"] * modes]
        for item in self.items:
            figures = ["-"] * (3 if chance else 2)
            if item["status"] == "ok":
                ends = (_life(item["interval"][end]) for end in ("lower", "upper"))
                figures = [_life(item["median"]), " to ".join(ends)]
                figures += [percent(item["failure_probability"]["value"])] if chance else []
            age = "-" if item["age"] is None else number(item["age"])
            row = [
                item["asset"],
                item.get("attention") or item["status"].replace("_", " "),
                age,
                *figures,
            ]
            rows.append(row + [item["failure_mode"] or "-"] * modes)
        return rows

    def basis(self) -> str:
        unit = self.items[0]["time_unit"] if self.items else "the fleet's unit"
        return f"Life left is the median, in {unit} from each asset's last reading."

    def _below(self) -> list[str]:
        return [self.basis(), *super()._below()]

    def _row(self, item: Json) -> Json:
        interval, chance = item["interval"] or {}, item["failure_probability"]
        lives = {"median": item["median"]} | {end: interval.get(end) for end in ("lower", "upper")}
        if item["status"] == "ok":
            lives = {name: math.inf if life is None else life for name, life in lives.items()}
        row = {"asset": item["asset"], "status": item["status"], **lives}
        row |= {name: item[name] for name in ("mean", "age", "as_of", "time_unit", "failure_mode")}
        row |= {f"{end}_date": date for end, date in (item["dates"] or {}).items()}
        if today := item.get("today"):
            row |= {"attention": item["attention"], "failed_by_today": today["failed_probability"]}
        if chance:
            row["failure_probability"] = chance["value"]
        if item["restricted_mean"] is not None:
            row["restricted_mean"] = item["restricted_mean"]
        return row | _caution_columns(item)

    def _said(self) -> dict[str, list[str]]:
        return {i["asset"]: i["warnings"] for i in self.items if i["status"] != "failed"}


class Recommendations(_Results):
    """What to do about each asset. `due` is a time of the fleet's, and `time_left` a span."""

    _TIMES = ("due", "as_of", "outlook")

    def shown(self) -> list[list[str]]:
        rows = ([item["asset"], headline(item), item["reason"]] for item in self.items)
        return [["Asset", "Advice", "Reason"], *rows]

    def _row(self, item: Json) -> Json:
        names = ("asset", "action", "due", "time_left", "risk", "expected_saving", "reason")
        row = {name: item[name] for name in (*names, "outlook", "as_of", "time_unit")}
        return row | _caution_columns(item["details"])

    def _said(self) -> dict[str, list[str]]:
        return {item["asset"]: item["details"].get("warnings", []) for item in self.items}


def headline(recommendation: Mapping[str, Any]) -> str:
    """Advice in a few words."""
    action, due, wait = (recommendation[key] for key in ("action", "due", "time_left"))
    if wait is None:
        return action
    if wait == 0:
        return f"{action} now"
    date = f" (by {due[:10]})" if isinstance(due, str) else ""
    return f"{action} within {number(wait)}{date}"


def evidence(report: Mapping[str, Any]) -> str:
    """What a model's intervals are worth, in a sentence."""
    backtest = report.get("backtest") or {}
    if not backtest:
        return f"Model: {report['method']}. These data allow no backtest."
    if backtest["coverage"] is None:
        return f"Model: {report['method']}. Too few lives have ended to test whole intervals."
    return (
        f"Model: {report['method']}. On {backtest['units']} held-out units, its 90 % intervals "
        f"held {percent(backtest['coverage'])} of the time."
    )


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of cells as lines of text. A column of figures is set to the right."""
    columns = []
    for head, *cells in zip(*rows, strict=True):
        width = max(map(len, (head, *cells)))
        justify = str.ljust if head in _WORDED_COLUMNS else str.rjust
        columns.append([justify(cell, width) for cell in (head, *cells)])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _life(value: float | None) -> str:
    return "never" if value is None else number(value)


def _caution_columns(answer: Json) -> Json:
    cautions = cautions_in(answer)
    return {
        "cautions": ", ".join(dict.fromkeys(caution.code for caution in cautions)),
        "warnings": " ".join(cautions),
    }
