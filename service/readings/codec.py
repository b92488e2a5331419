"""Some readings of one asset as bytes, without loss. A layout, once released, is read for ever.

The first byte names the layout. A few cells are plain records (1). More are columns (2), compressed
with Zstandard: the times, and then each signal's values. A number that is a short decimal, as most
that gauges give are, is stored as a whole number's difference from the one before; any other by its
bits, or by its place in a table where values recur.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prognostics.arrays import Bools, Floats, Ints

_RECORDS, _COLUMNS = 1, 2
_RECORD = np.dtype([("time", "<f8"), ("signal", "<i2"), ("quality", "u1"), ("value", "<f8")])
_MOST_RECORDS = 64  # below this, compression saves less than it costs
_HEADER = struct.Struct("<B5I")  # layout, payload's size, rows, cells, signals, table's size
_SCALES: Floats = np.array([float(10**decimals) for decimals in range(10)])
_SAMPLE = np.arange(16) / 16  # the places in a column that choose its number of decimals
_LARGEST_WHOLE = 2.0**53


class Cells(NamedTuple):
    """An entry a value. `signal` is a place in `Fleet.signal_names`, or -1 in a row with none."""

    time: Floats
    signal: NDArray[np.int16]
    quality: NDArray[np.uint8]
    value: Floats

    def take(self, which: slice | Ints | Bools) -> "Cells":
        return Cells(self.time[which], self.signal[which], self.quality[which], self.value[which])

    def by_time(self) -> "Cells":
        return self.take(np.lexsort((self.signal, self.time)))


def joined(parts: Sequence[Cells]) -> Cells:
    return parts[0] if len(parts) == 1 else Cells(*map(np.concatenate, zip(*parts, strict=True)))


def pack(cells: Cells) -> bytes:
    """`cells` are in order of time, in fewer than 32,768 rows."""
    if cells.time.size <= _MOST_RECORDS:
        records = np.empty(cells.time.size, _RECORD)
        for name, column in zip(Cells._fields, cells, strict=True):
            records[name] = column
        return bytes([_RECORDS]) + records.tobytes()
    import pyarrow as pa

    opens = np.append(True, cells.time[1:] != cells.time[:-1])
    times, order = cells.time[opens], np.argsort(cells.signal, kind="stable")
    rows = opens.cumsum(dtype=np.int16)[order]
    rows[1:] -= rows[:-1].copy()
    tally = np.bincount(cells.signal + 1)
    signals = np.flatnonzero(tally)
    counts, numbers = np.append(times.size, tally[signals]), np.append(times, cells.value[order])
    decimals = _decimals(numbers, counts)
    whole, exact = _scaled(numbers, np.repeat(_SCALES[decimals], counts))
    others, table = numbers[~exact].view(np.int64), np.empty(0, np.int64)
    if others.size and 2 * (found := np.unique(others)).size < others.size:
        others, table = found.searchsorted(others), found
    payload = b"".join(
        part.tobytes()
        for part in (
            *((signals - 1).astype("<i2"), counts.astype("<u4"), decimals.astype("u1")),
            *(rows.astype("<i2"), cells.quality[order], np.packbits(exact)),
            _planes(np.concatenate([whole[exact] if others.size else whole, others, table])),
        )
    )
    sizes = len(payload), times.size, order.size, signals.size, table.size
    return _HEADER.pack(_COLUMNS, *sizes) + bytes(pa.compress(payload, "zstd", asbytes=True))


def unpack(chunks: Sequence[bytes]) -> Cells:
    """The cells of chunks that follow each other. Each signal's are in order of time."""
    if any(data[0] != _RECORDS for data in chunks):
        return joined([_columns(d) if d[0] == _COLUMNS else _records([d]) for d in chunks])
    return _records(chunks)


def _records(chunks: Sequence[bytes]) -> Cells:
    if any(data[0] != _RECORDS for data in chunks):
        raise ValueError("a later release of Wearcast stored these readings")
    records = np.frombuffer(b"".join([data[1:] for data in chunks]), _RECORD)
    return Cells(records["time"], records["signal"], records["quality"], records["value"])


def _columns(data: bytes) -> Cells:
    import pyarrow as pa

    _, size, rows, cells, signal_count, table_size = _HEADER.unpack_from(data)
    payload, at = pa.decompress(data[_HEADER.size :], size, "zstd", asbytes=True), 0

    def read(kind: str, count: int) -> Any:
        nonlocal at
        part = np.frombuffer(payload, kind, count, at)
        at += part.nbytes
        return part

    signals, counts = read("<i2", signal_count), read("<u4", signal_count + 1)
    decimals, steps = read("u1", signal_count + 1), read("<i2", cells)
    quality, total = read("u1", cells), rows + cells
    exact = np.unpackbits(read("u1", (total + 7) // 8), count=total).view(bool)
    stored, count = _from_planes(read("u1", -1), total + table_size), int(exact.sum())
    others, numbers = stored[count:total], np.empty(total)
    numbers[exact] = stored[:count] / np.repeat(_SCALES[decimals], counts)[exact]
    numbers[~exact] = (stored[total:][others] if table_size else others).view(np.float64)
    return Cells(
        numbers[steps.cumsum() - 1], np.repeat(signals, counts[1:]), quality, numbers[rows:]
    )


def _scaled(numbers: Floats, scales: Floats) -> tuple[Ints, Bools]:
    """The nearest whole numbers, and where dividing them gives back the very same bits."""
    with np.errstate(invalid="ignore", over="ignore"):
        rounded = np.rint(numbers * scales)
        whole = rounded.astype(np.int64)
    same = (whole / scales).view(np.int64) == numbers.view(np.int64)
    return whole, same & (np.abs(rounded) < _LARGEST_WHOLE)


def _decimals(numbers: Floats, counts: Ints) -> Ints:
    """For each column, the fewest that fit most of a sample."""
    places = (counts.cumsum() - counts)[:, None] + (counts[:, None] * _SAMPLE).astype(np.int64)
    return np.asarray(
        _scaled(numbers[places], _SCALES[:, None, None])[1].sum(axis=2).argmax(axis=0)
    )


def _planes(numbers: Ints) -> NDArray[np.uint8]:
    """Differences, with the sign in the lowest bit: all their first bytes, then their second..."""
    steps = numbers.copy()
    steps[1:] -= numbers[:-1]
    folded = ((steps << 1) ^ (steps >> 63)).view(np.uint64)
    width = max((int(folded.max()).bit_length() + 7) // 8, 1)
    return np.ascontiguousarray(folded.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :width].T)


def _from_planes(planes: NDArray[np.uint8], count: int) -> Ints:
    whole = np.zeros((count, 8), np.uint8)
    for place, plane in enumerate(planes.reshape(-1, count)):
        whole[:, place] = plane
    folded = whole.view("<u8").ravel()
    return ((folded >> 1).view(np.int64) ^ -(folded & 1).view(np.int64)).cumsum()
