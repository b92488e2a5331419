"""Lays incoming values over stored ones. The same again is a duplicate, and another a conflict."""

from typing import NamedTuple

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from service.readings import codec
from service.readings.codec import Cells


class Merged(NamedTuple):
    """`cells` are those that stand, in order, each in its group in `groups`.

    The others have an entry for each incoming cell: whether it `changes` what is stored, whether
    it `differs` from the value that was there first, and that value.
    """

    groups: Ints
    cells: Cells
    changes: Bools
    differs: Bools
    standing: Floats


def in_order(groups: Ints, cells: Cells) -> Ints | slice:
    """What sorts cells by group, time and signal. Equal ones keep their order."""
    order: Ints | slice = slice(None)
    if (groups[1:] < groups[:-1]).any():
        # Most uploads are in order of time, and sorting by a short key alone is ten times quicker.
        order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    group, time, signal = groups[order], cells.time[order], cells.signal[order]
    back = (time[1:] < time[:-1]) | ((time[1:] == time[:-1]) & (signal[1:] < signal[:-1]))
    unsorted = (back & (group[1:] == group[:-1])).any()
    return np.lexsort((cells.signal, cells.time, groups)) if unsorted else order


def merge(groups: Ints, new: Cells, stored: dict[int, Cells], *, replace: bool) -> Merged:
    """`new` are in order. `stored` has the cells that some of their `groups` hold already."""
    count, cells = groups.size, new
    incoming = np.ones(count, dtype=bool)
    if stored:
        held = np.repeat(list(stored), [part.time.size for part in stored.values()])
        groups, cells = np.append(held, groups), codec.joined([*stored.values(), new])
        order = np.lexsort((cells.signal, cells.time, groups))
        groups, cells, incoming = groups[order], cells.take(order), order >= held.size
    time, signal, quality, value = cells
    opens_row, opens_cell = np.ones((2, time.size), dtype=bool)
    opens_row[1:] = (groups[1:] != groups[:-1]) | (time[1:] != time[:-1])
    opens_cell[1:] = opens_row[1:] | (signal[1:] != signal[:-1])
    if opens_cell.all() and signal.min() >= 0:
        return Merged(groups, cells, np.ones(count, bool), np.zeros(count, bool), new.value)

    # The first of a run of cells in one place is the stored one, or else came first.
    first = np.flatnonzero(opens_cell)[opens_cell.cumsum() - 1]
    same = (value == value[first]) | (np.isnan(value) & np.isnan(value[first]))
    differs = (signal >= 0) & ~(same & (quality == quality[first]))
    kept = np.append(opens_cell[1:], True) if replace else opens_cell
    row = opens_row.cumsum() - 1
    was_stored, has_values = (np.bincount(row, mask)[row] > 0 for mask in (~incoming, signal >= 0))
    changes = (kept & differs | opens_cell) & ((signal >= 0) | ~was_stored)
    kept = kept & ((signal >= 0) | ~has_values)
    return Merged(
        groups[kept], cells.take(kept), changes[incoming], differs[incoming], value[first][incoming]
    )
