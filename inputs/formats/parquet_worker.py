"""What is done to a Parquet file in a `Worker`: on a damaged one, a decoder may abort its process.

Each function takes the worker's `file_handle` first.
"""

import functools
import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import IO

import polars as pl

from edgecache.inputs.processes import open_shared

_BATCH_ROWS = 2**17
_BATCH_BYTES = 2**25


@dataclass(frozen=True)
class Footer:
    """A file's columns, and the totals over its row groups."""

    columns: list[str]
    rows: int
    rows_in_largest_group: int
    uncompressed_bytes: int


def read_footer(file_handle: int) -> Footer:
    """What the file declares. Nothing is decompressed for it."""
    import pyarrow.parquet  # polars does not tell the sizes

    metadata = pyarrow.parquet.read_metadata(_rewound(file_handle))
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    rows = [group.num_rows for group in groups]
    sizes_bytes = [
        group.column(column).total_uncompressed_size
        for group in groups
        for column in range(group.num_columns)
    ]
    if sum(rows) != metadata.num_rows or min(rows + sizes_bytes, default=0) < 0:
        raise ValueError("the totals disagree")
    return Footer(
        columns=pl.scan_parquet(_rewound(file_handle)).collect_schema().names(),
        rows=sum(rows),
        rows_in_largest_group=max(rows, default=0),
        uncompressed_bytes=sum(sizes_bytes),
    )


def first_values(file_handle: int, position: int, count: int) -> pl.Series:
    """Up to `count` values from the top of the column at `position`."""
    batches = decode(file_handle, [position], count)
    return next(batches, pl.DataFrame({"": []})).to_series()


def decode(
    file_handle: int, positions: Sequence[int], rows_at_once: int
) -> Generator[pl.DataFrame, None, None]:
    """The columns at `positions`, in batches that are small however long the values are."""
    columns = [pl.nth(position).alias(str(place)) for place, position in enumerate(positions)]
    table = pl.scan_parquet(_rewound(file_handle)).select(columns)
    table = table.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    rows = table.select(pl.len()).collect().item()
    for start in range(0, rows, rows_at_once):
        part = table.slice(start, rows_at_once).collect()
        # A dictionary stores a long value once, but a batch repeats it in every row.
        longest = part.select(pl.col(pl.String, pl.Binary).cast(pl.Binary).bin.size().max())
        row_bytes = 1 + int(sum(column.sum() for column in longest))
        yield from part.iter_slices(min(_BATCH_ROWS, 1 + _BATCH_BYTES // row_bytes))


_opened = functools.cache(open_shared)


def _rewound(file_handle: int) -> IO[bytes]:
    file = _opened(file_handle)
    file.seek(0, os.SEEK_END)  # empties Python's buffer; polars has moved the descriptor under it
    file.seek(0)
    return file
