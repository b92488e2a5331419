"""Splits plain CSV with Arrow, which does not hold the interpreter's lock."""

import pyarrow as pa
from pyarrow import csv

from prognostics.reading.arrow import ArrowCells
from prognostics.reading.cells import Cells


def split_regular(text: str, delimiter: str, width: int, lines: int) -> list[Cells] | None:
    """The columns of `text`, if each of its lines is one row of `width` cells, the first filled."""
    names = [str(index) for index in range(width)]
    data = text.encode()
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                strings_can_be_null=True,
                null_values=[""],
                check_utf8=False,
            ),
        )
    except ValueError:
        return None
    if table.num_rows != lines or table.column(0).null_count:
        return None
    return [ArrowCells(column.combine_chunks()) for column in table.columns]
