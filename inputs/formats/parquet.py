"""Parquet tables."""

import functools
import io
import os
import subprocess
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, check_expansion
from edgecache.inputs.forks import import_paths
from edgecache.inputs.formats import parquet_worker
from edgecache.inputs.formats.column_names import REQUEST_NAMES, known_roles
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.formats.parquet_footer import Footer, read_footer
from edgecache.inputs.formats.sample import VALUES_SHOWN
from edgecache.inputs.formats.wide import find_wide
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING
from edgecache.inputs.trace_options import TraceOptions

_BYTES_PER_ROW = 16  # a time and an id


def read_parquet(
    file: OpenFile,
    chosen: Mapping[str, str],
    report: FileReport,
    options: TraceOptions | None = None,
) -> Iterator[pl.DataFrame]:
    """The columns that play a role, as text. Rows are numbered from 1 in place of lines."""
    footer = read_footer(file)
    check_rows(footer.rows)
    # A run of equal values takes no room even before compression, but does in memory.
    size = max(footer.uncompressed_bytes, footer.rows * _BYTES_PER_ROW)
    check_expansion(size, file.stored_size, limits.MAX_FILE_BYTES)

    @functools.cache
    def values(position: int) -> list[str]:
        with closing(_decoded(file, VALUES_SHOWN, [position])) as batches:
            column = next(batches, pl.DataFrame({"": []})).to_series()
        if column.dtype.is_nested() or column.dtype == pl.Binary:
            return []
        _text_bytes(column)
        return [text for text in _as_text(column, report).to_list() if text]

    wide = None
    if not {"time", "object"} <= known_roles(footer.columns, REQUEST_NAMES):
        wide = find_wide(footer.columns, chosen, options or TraceOptions(), report, values)
    if wide:
        return wide.lengthened(_batches(file, footer, wide.positions, report), report)
    return _batches(
        file, footer, choose_columns(footer.columns, chosen, report, values=values), report
    )


def _batches(
    file: OpenFile, footer: Footer, positions: Mapping[str, int], report: FileReport
) -> Iterator[pl.DataFrame]:
    # Decoding part of a row group costs as much as decoding all of it.
    step = max(footer.rows_in_largest_group, 2**20)
    rows = text_bytes = 0
    with closing(_decoded(file, step, positions.values())) as batches:
        for batch in batches:
            batch.columns = list(positions)
            text_bytes += sum(map(_text_bytes, batch))
            check_expansion(text_bytes, file.stored_size, limits.MAX_FILE_BYTES)
            text = pl.DataFrame([_as_text(column, report) for column in batch])
            yield text.with_row_index("line", rows + 1)
            rows += batch.height
    if rows != footer.rows:
        raise InputError(f"this Parquet file is damaged: it has {rows:,} of {footer.rows:,} rows")


def _decoded(
    file: OpenFile, step: int, positions: Iterable[int]
) -> Generator[pl.DataFrame, None, None]:
    # The worker shares the descriptor's position. Seeking to the end empties Python's buffer,
    # which would otherwise rely on that position.
    file.stream.seek(0, os.SEEK_END)
    command = [sys.executable, "-P", parquet_worker.__file__, *map(str, (step, *positions))]
    # The worker must find polars wherever this process did.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, import_paths()))}
    with subprocess.Popen(
        command,
        stdin=file.stream,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    ) as worker:
        assert worker.stdout is not None
        try:
            while length := int.from_bytes(worker.stdout.read(8), "little"):
                data = worker.stdout.read(length)
                if len(data) == length:
                    yield pl.read_ipc_stream(io.BytesIO(data))
            if worker.wait():
                raise InputError("this Parquet file is damaged, or too large for the memory")
        finally:
            worker.kill()


def _text_bytes(column: pl.Series) -> int:
    if column.dtype not in (pl.String, pl.Binary):
        return 0
    lengths = column.cast(pl.Binary).bin.size().fill_null(0).to_numpy()
    longest = int(lengths.max(initial=0))
    limits.check_limit(f"the length of one {column.name}", longest, limits.MAX_LINE_LENGTH)
    return int(lengths.sum(dtype="int64"))


def _as_text(column: pl.Series, report: FileReport) -> pl.Series:
    kind, role = column.dtype, column.name
    if kind.is_nested():
        name = excerpt(report.columns.get(role, role))
        raise InputError(
            f"the column {name} holds lists or records, not a {role}; "
            "choose another with trace_columns"
        )
    if role == "time" and kind in (pl.Datetime, pl.Date, pl.Duration):
        report.time_unit = "date"
        micros = column.dt.total_microseconds() if kind == pl.Duration else column.dt.epoch("us")
        return pl.Series(role, micros.to_numpy() / 1e6, nan_to_null=True).cast(pl.String)
    if kind == pl.Binary:
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    if kind.is_float():
        # pandas turns a column of whole numbers into floats as soon as one is missing.
        return column.cast(pl.Float64).fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String).str.strip_chars(PADDING)
