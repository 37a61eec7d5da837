"""Parquet tables."""

from collections.abc import Iterator, Mapping

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, check_expansion
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.formats.parquet_footer import read_footer
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

_BYTES_PER_ROW = 16  # a time and an id


def read_parquet(
    file: OpenFile, chosen: Mapping[str, str], report: FileReport
) -> Iterator[pl.DataFrame]:
    """The columns that play a role, as text. Rows are numbered from 1 in place of lines."""
    footer = read_footer(file)
    check_rows(footer.rows)
    # A run of equal values takes no room even before compression, but does in memory.
    size = max(footer.uncompressed_bytes, footer.rows * _BYTES_PER_ROW)
    check_expansion(size, file.stored_size, limits.MAX_FILE_BYTES)
    try:
        file.stream.seek(0)
        table = pl.scan_parquet(file.stream)
        schema = table.collect_schema()
        header = schema.names()
        positions = choose_columns(header, chosen, report)
        table = table.select(pl.nth(i).alias(role) for role, i in positions.items())
        # Reading part of a row group costs as much as reading all of it.
        step, text_bytes = max(footer.rows_in_largest_group, 2**20), 0
        for start in range(0, footer.rows, step):
            part = table.slice(start, step).collect()
            # A dictionary stores a long value once, however many rows repeat it.
            text_bytes += sum(map(_text_bytes, part))
            check_expansion(text_bytes, file.stored_size, limits.MAX_FILE_BYTES)
            for batch in part.with_row_index("line", start + 1).iter_slices(2**17):
                yield batch.with_columns(_as_text(batch[role], report) for role in positions)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"this Parquet file is damaged: {excerpt(str(error))}") from None


def _text_bytes(column: pl.Series) -> int:
    if column.dtype not in (pl.String, pl.Binary, pl.Categorical, pl.Enum):
        return 0
    sizes = (
        column.bin.size() if column.dtype == pl.Binary else column.cast(pl.String).str.len_bytes()
    )
    lengths = sizes.fill_null(0).to_numpy()
    longest = int(lengths.max(initial=0))
    limits.check_limit(f"the length of one {column.name}", longest, limits.MAX_LINE_LENGTH)
    return int(lengths.sum(dtype="int64"))


def _as_text(column: pl.Series, report: FileReport) -> pl.Series:
    kind, role = column.dtype, column.name
    if kind.is_nested():
        raise InputError(
            f"the column {excerpt(report.columns[role])} holds lists or records, not a {role}; "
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
