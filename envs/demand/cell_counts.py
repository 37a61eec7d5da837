"""A trace's rows dealt out to cells. A row of many requests from nowhere is split among them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edgecache.inputs import draws
from edgecache.inputs.limits import MAX_ROWS, check_limit
from edgecache.inputs.trace import Trace

_SPREAD_SALT = 3
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class CellCounts:
    """E entries in the order of the trace's N rows, each of one object in one cell."""

    objects: np.ndarray
    """[E]."""
    cells: np.ndarray
    """[E]."""
    counts: np.ndarray | None = None
    """[E] requests; None where each entry is one."""
    first_entry: np.ndarray | None = None
    """[N + 1] where each row's entries begin, then E; None where each row is one entry."""

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """The first entry of each of `rows`."""
        return rows if self.first_entry is None else self.first_entry[rows]

    def load(self, begins: np.ndarray, cells: int) -> np.ndarray:
        """[P, cells] the requests in P periods, whose entries begin at `begins` [P + 1]."""
        load = np.zeros((len(begins) - 1, cells))
        for period, (begin, end) in enumerate(pairwise(begins)):
            counts = None if self.counts is None else self.counts[begin:end]
            load[period] = np.bincount(self.cells[begin:end], counts, cells)
        return load


def by_cell(trace: Trace, cells: int) -> CellCounts:
    """The trace's requests by cell. Those without a cell or user fall by a seeded draw."""
    homes = trace.cells_for(cells)
    if trace.counts is None:
        return CellCounts(trace.objects, homes)
    if trace.cells is not None:
        return CellCounts(trace.objects, homes, trace.counts.copy())
    spread = trace.counts > 1
    if trace.users is not None:
        spread &= trace.users < 0
    most = int(np.where(spread, np.minimum(trace.counts, cells), 1).sum())
    check_limit("rows of counts x cells", most, MAX_ROWS, "use fewer cells, or a shorter span")

    entry_cells = np.empty(most, dtype=np.int32)
    entry_counts = np.empty(most, dtype=np.int64)
    entries_per_row = np.empty(len(trace), dtype=np.int64)
    filled = 0
    block_rows = max(1, _BLOCK_ENTRIES // cells)
    for begin in range(0, len(trace), block_rows):
        rows = np.arange(begin, min(begin + block_rows, len(trace)))
        table = np.zeros((len(rows), cells), dtype=np.int64)
        table[rows - begin, homes[rows]] = trace.counts[rows]
        split = rows[spread[rows]]
        table[split - begin] = _multinomial(trace.counts[split], cells, split)
        in_row, in_cell = np.nonzero(table)
        entries = slice(filled, filled + len(in_row))
        entry_cells[entries] = in_cell
        entry_counts[entries] = table[in_row, in_cell]
        entries_per_row[rows] = np.bincount(in_row, minlength=len(rows))
        filled = entries.stop
    return CellCounts(
        objects=np.repeat(trace.objects, entries_per_row),
        cells=entry_cells[:filled],
        counts=entry_counts[:filled],
        first_entry=np.append(0, entries_per_row.cumsum()),
    )


def _multinomial(counts: np.ndarray, cells: int, rows: np.ndarray) -> np.ndarray:
    """[rows, cells] each cell in turn takes its binomial share of the requests that are left."""
    keys = draws.mixed(rows, _SPREAD_SALT)
    shares = np.empty((len(counts), cells), dtype=np.int64)
    left = counts.copy()
    for cell in range(cells):
        shares[:, cell] = draws.binomial(left, 1 / (cells - cell), draws.mixed(keys, cell))
        left -= shares[:, cell]
    return shares
