"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from prognostics.reading import limits
from prognostics.reading.arrow import cells_of, plain_columns
from prognostics.reading.cells import RawBlock, Source
from prognostics.reading.report import Report, TooLarge, Unreadable


@contextmanager
def _as_unreadable() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError):
        raise Unreadable("The Parquet file is damaged or cut off. Send it again.") from None


def open_parquet(file: IO[bytes], report: Report) -> Source:
    with _as_unreadable():
        parquet = pq.ParquetFile(file)
        meta, schema = parquet.metadata, parquet.schema_arrow
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        names = plain_columns(schema, report)
    if meta.num_rows > limits.ROWS or meta.num_columns > limits.COLUMNS or size > limits.BODY_BYTES:
        raise TooLarge(
            f"The Parquet file has more than {limits.ROWS:,} rows or {limits.COLUMNS:,} columns, "
            f"or unpacks to more than {limits.BODY_BYTES // limits.MIB} MiB. Send it in parts."
        )

    def blocks() -> Iterator[RawBlock]:
        done = 0
        with _as_unreadable():
            # As dictionaries, a long text that many rows share is in memory once.
            reader = pq.ParquetFile(
                file, read_dictionary=names, pre_buffer=False, buffer_size=1 << 16
            )
            rows = limits.BLOCK_CELLS // len(names)
            for batch in reader.iter_batches(rows, columns=names, use_threads=False):
                batch.validate(full=True)
                numbers = np.arange(done + 1, done + batch.num_rows + 1)
                yield RawBlock(numbers, [cells_of(column) for column in batch.columns])
                done += batch.num_rows

    return Source(names, blocks, {"format": "parquet"})
