"""Decodes Parquet in a process of its own: on a damaged file, polars may abort the process.

It is run by its path, so that it imports nothing but polars. Standard input is the file, and the
arguments are the rows to decode at once and the positions of the columns. Standard output gets
batches in Arrow's format, each after its length in eight bytes.
"""

import io
import os
import sys

import polars as pl

_BATCH_ROWS = 2**17
_BATCH_BYTES = 2**25


def main(step: int, *positions: int) -> None:
    """Copy the columns at `positions` from standard input to standard output."""
    os.lseek(sys.stdin.fileno(), 0, os.SEEK_SET)
    table = pl.scan_parquet(sys.stdin.buffer)
    table = table.select(pl.nth(position).alias(str(i)) for i, position in enumerate(positions))
    table = table.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    for start in range(0, table.select(pl.len()).collect().item(), step):
        part = table.slice(start, step).collect()
        # A dictionary stores a long value once, but a batch repeats it in every row.
        lengths = part.select(pl.col(pl.String, pl.Binary).cast(pl.Binary).bin.size().max())
        row_bytes = 1 + sum(column.sum() for column in lengths)
        for batch in part.iter_slices(min(_BATCH_ROWS, 1 + _BATCH_BYTES // int(row_bytes))):
            data = io.BytesIO()
            batch.write_ipc_stream(data)
            sys.stdout.buffer.write(data.tell().to_bytes(8, "little") + data.getvalue())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
