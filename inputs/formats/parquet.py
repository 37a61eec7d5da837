"""Parquet tables."""

import functools
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, check_expansion
from edgecache.inputs.formats.column_names import REQUEST_NAMES, known_roles
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.formats.parquet_worker import Footer, decode, first_values, read_footer
from edgecache.inputs.formats.sample import VALUES_SHOWN
from edgecache.inputs.formats.wide import find_wide
from edgecache.inputs.printable import excerpt
from edgecache.inputs.processes import Worker
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING
from edgecache.inputs.trace_options import TraceOptions

_BYTES_PER_ROW = 16  # a time and an id
_DAMAGED = "this Parquet file is damaged, or too large for the memory"


def read_parquet(
    file: OpenFile,
    chosen: Mapping[str, str],
    report: FileReport,
    options: TraceOptions | None = None,
) -> Iterator[pl.DataFrame]:
    """The columns that play a role, as text. Rows are numbered from 1 in place of lines.

    Args:
        file: the Parquet file.
        chosen: the column that the user has named for each role.
        report: learns which columns were taken.
        options: the reader's.
    """
    _check_ending(file)
    # The worker shares the descriptor's position. Seeking to the end empties Python's buffer,
    # which would otherwise rely on that position.
    file.stream.seek(0, os.SEEK_END)
    with ExitStack() as on_failure:
        worker = on_failure.enter_context(Worker(quiet=True, shared_file=file.stream))
        footer = _checked_footer(file, worker)
        values = functools.cache(functools.partial(_first_values, worker, report))
        wide = None
        if not {"time", "object"} <= known_roles(footer.columns, REQUEST_NAMES):
            wide = find_wide(footer.columns, chosen, options or TraceOptions(), report, values)
        if wide:
            positions = wide.positions
        else:
            positions = choose_columns(footer.columns, chosen, report, values=values)
        on_failure.pop_all()
    batches = _batches(file, worker, footer, positions, report)
    return wide.lengthened(batches, report) if wide else batches


def _check_ending(file: OpenFile) -> None:
    """A whole file ends with its footer, that footer's length in four bytes, and `PAR1`."""
    file.stream.seek(max(file.size - 8, 0))
    footer_bytes = int.from_bytes(file.stream.read(4), "little")
    if file.stream.read(4) != b"PAR1" or footer_bytes > file.size - 12:
        raise InputError("this is not a whole Parquet file: its footer is missing")
    what = "the size in bytes of the Parquet footer"
    limits.check_limit(what, footer_bytes, limits.MAX_JSON_BYTES)


def _checked_footer(file: OpenFile, worker: Worker) -> Footer:
    """The footer of a file that is within the limits."""
    with _failing_as("the footer of this Parquet file is damaged"):
        footer = worker.call(read_footer, worker.file_handle)
    check_rows(footer.rows)
    # A run of equal values takes no room even before compression, but does in memory.
    size_bytes = max(footer.uncompressed_bytes, footer.rows * _BYTES_PER_ROW)
    check_expansion(size_bytes, file.stored_size, limits.MAX_FILE_BYTES)
    return footer


def _first_values(worker: Worker, report: FileReport, position: int) -> list[str]:
    """The top of the column at `position` as text, by which its role can be guessed."""
    with _failing_as(_DAMAGED):
        column = worker.call(first_values, worker.file_handle, position, VALUES_SHOWN)
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        return []
    _text_bytes(column)
    return [text for text in _as_text(column, report).to_list() if text]


def _batches(
    file: OpenFile,
    worker: Worker,
    footer: Footer,
    positions: Mapping[str, int],
    report: FileReport,
) -> Iterator[pl.DataFrame]:
    """The column at each role's position, as text. The worker is closed after them."""
    # Decoding part of a row group costs as much as decoding all of it.
    rows_at_once = max(footer.rows_in_largest_group, 2**20)
    rows = 0
    text_bytes = 0
    with worker:
        for batch in _decoded(worker, list(positions.values()), rows_at_once):
            batch.columns = list(positions)
            text_bytes += sum(map(_text_bytes, batch))
            check_expansion(text_bytes, file.stored_size, limits.MAX_FILE_BYTES)
            text = pl.DataFrame([_as_text(column, report) for column in batch])
            yield text.with_row_index("line", rows + 1)
            rows += batch.height
    if rows != footer.rows:
        raise InputError(f"this Parquet file is damaged: it has {rows:,} of {footer.rows:,} rows")


def _decoded(worker: Worker, positions: list[int], rows_at_once: int) -> Iterator[pl.DataFrame]:
    with _failing_as(_DAMAGED):
        yield from worker.stream(decode, worker.file_handle, positions, rows_at_once)


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    """Damage shows as the worker's death, or as an exception of nearly any kind."""
    try:
        yield
    except ImportError:  # the install's fault, not the file's
        raise
    except Exception:
        raise InputError(message) from None


def _text_bytes(column: pl.Series) -> int:
    """The length of all values together. One that is too long raises an InputError."""
    if column.dtype not in (pl.String, pl.Binary):
        return 0
    lengths = column.cast(pl.Binary).bin.size().fill_null(0).to_numpy()
    longest = int(lengths.max(initial=0))
    limits.check_limit(f"the length of one {column.name}", longest, limits.MAX_LINE_LENGTH)
    return int(lengths.sum(dtype="int64"))


def _as_text(column: pl.Series, report: FileReport) -> pl.Series:
    """A column that is named after its role, as a text file would have it."""
    kind = column.dtype
    role = column.name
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
