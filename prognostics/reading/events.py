"""Events out of a table: our own words, or a maintenance system's order types."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from prognostics.reading import names
from prognostics.reading.cautions import ORDERS_LEFT_OUT
from prognostics.reading.columns import Column, Known
from prognostics.reading.options import ReadOptions
from prognostics.reading.report import Unreadable
from prognostics.reading.table import Block, Labels, Opener, Table

_KIND = (
    *("kind", "event", "event kind", "event type", "order type", "work type", "work order type"),
    *("pm type", "wo type", "maintenance type", "type", "action"),
)
_WORDS = {
    word: kind
    for kind, words in {
        "installed": "installed install installation commissioned",
        "failed": "failed fail failure breakdown",
        "replaced": "replaced replace replacement",
        "repaired": "repaired repair",
    }.items()
    for word in words.split()
}
_UNKNOWN = (
    "is not installed, failed, replaced or repaired; for order types, say which are failures in "
    "`failure_types`"
)


class EventTable(Table):
    """A table of events. Iterate over `chunks`, then read `report`."""

    def __init__(self, opener: Opener, options: ReadOptions, known: Known) -> None:
        super().__init__(opener, options, known, (*_KIND, options.kind_column or "kind"))

    def chunks(self) -> Iterator[list[tuple[str, float, str]]]:
        """Lists of asset, time and kind."""
        options = self.options
        self.require_asset()
        aliases = _KIND[: 1 if options.kind else None]
        column = self.columns.claim("kind", aliases, options.kind_column)
        if not column and not options.kind:
            raise self.columns.lacking(
                "No column gives the kind of event. Name one in `kind_column`, or set `kind` if "
                "all are of one kind.",
                "kind_column",
            )
        others: Counter[str] = Counter()
        for block in self.blocks():
            kinds = Labels(np.zeros(len(block.rows), np.int64), [options.kind or ""])
            if column:
                kinds = self._kinds(block, column, others)
            assets, times = block.assets(), block.times()
            keep = block.good()
            if keep.any():
                yield list(zip(assets.at(keep), times[keep].tolist(), kinds.at(keep), strict=True))
        if others:
            counts = ", ".join(f"{name or 'none'} ({n})" for name, n in others.most_common(20))
            self.report.warn(
                ORDERS_LEFT_OUT(
                    f"Orders of these types are not events, and were left out: {counts}."
                )
            )

    def _kinds(self, block: Block, column: Column, others: Counter[str]) -> Labels:
        mapped = self._order_types()
        found = block.text(column, required=False)
        kinds = [(_WORDS | mapped).get(names.key(text), "") for text in found.names]
        unknown = np.array([not kind for kind in kinds])[found.codes]
        if mapped:
            others.update(found.at(unknown))
            for name, _ in others.most_common()[100:]:
                del others[name]
            block.drop(unknown)
        else:
            block.reject(unknown, column, _UNKNOWN)
        return Labels(found.codes, kinds)

    def _order_types(self) -> dict[str, str]:
        mapped: dict[str, str] = {}
        for kind, option in (
            ("failed", "failure_types"),
            ("replaced", "replacement_types"),
            ("repaired", "repair_types"),
            ("installed", "installation_types"),
        ):
            for name in getattr(self.options, option):
                if mapped.setdefault(names.key(name), kind) != kind:
                    raise Unreadable(f"Order type {name!r} is given two meanings.", option=option)
        return mapped
