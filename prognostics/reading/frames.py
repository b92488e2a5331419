"""A data frame as a source of cells: pandas, polars, pyarrow, or whatever else Narwhals knows."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import narwhals
import numpy as np
import pyarrow as pa

from prognostics.errors import InvalidInput
from prognostics.reading import limits
from prognostics.reading.arrow import cells_of, plain_columns
from prognostics.reading.cells import RawBlock, Recogniser, Source
from prognostics.reading.options import ReadOptions
from prognostics.reading.report import Report
from prognostics.reading.table import Opener


def as_arrow(frame: Any) -> pa.Table:
    """A frame, a dict of columns or a list of rows. A pandas index counts if it has a name."""
    if isinstance(frame, list) and all(isinstance(row, Mapping) for row in frame):
        names = dict.fromkeys(name for row in frame for name in row)
        frame = {name: [row.get(name) for row in frame] for name in names}
    columns = frame if isinstance(frame, Mapping) else _columns(frame)
    if len({len(column) for column in columns.values()}) > 1:
        raise InvalidInput("the table's columns differ in length")
    return pa.table({str(name): _array(column) for name, column in columns.items()})


def from_frame(frame: Any) -> Opener:
    """What a `Table` takes to read `frame`."""
    table = as_arrow(frame)

    def opened(options: ReadOptions, _: Recogniser, report: Report, stack: ExitStack) -> Source:
        names = plain_columns(table.schema, report)

        def blocks() -> Iterator[RawBlock]:
            size = limits.BLOCK_CELLS // len(names)
            for done in range(0, table.num_rows, size):
                part = table.select(names).slice(done, size)
                cells = [cells_of(column.combine_chunks()) for column in part.columns]
                yield RawBlock(np.arange(done + 1, done + part.num_rows + 1), cells)

        return Source(names, blocks, {"format": "frame"})

    return opened


def _columns(frame: Any) -> dict[str, Any]:
    if narwhals.dependencies.is_pandas_like_dataframe(frame) and any(frame.index.names):
        named = [name for name in frame.index.names if name and name not in frame.columns]
        frame = frame.reset_index(named)
    try:
        found = narwhals.from_native(frame)
    except TypeError:
        kind = type(frame).__name__
        raise InvalidInput(f"give a pandas, polars or pyarrow table, not a {kind}") from None
    except narwhals.exceptions.DuplicateError as error:
        raise InvalidInput(f"give each column a name of its own. {error}") from None
    eager = found.collect() if isinstance(found, narwhals.LazyFrame) else found
    return {column.name: column for column in eager.iter_columns()}


def _array(column: Any) -> pa.Array:
    is_series = isinstance(column, narwhals.Series)
    try:
        return column.to_arrow() if is_series else pa.array(column, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # Numbers among words, as in a spreadsheet. The reader judges each cell's text.
        cells = column.to_list() if is_series else column
        return pa.array([None if cell is None or cell != cell else str(cell) for cell in cells])
