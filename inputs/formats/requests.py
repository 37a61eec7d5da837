"""One file's requests: from fields of text to times, ids and sizes."""

from collections.abc import Iterable, Mapping

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import open_file
from edgecache.inputs.formats.layouts import request_batches
from edgecache.inputs.formats.numeric import NumberColumn
from edgecache.inputs.formats.times import TimeColumn
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions

_NO_VALUE = ["", "-", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "\\N"]


def read_requests(
    report: FileReport, options: TraceOptions, id_tables: Mapping[str, IdTable]
) -> pl.DataFrame:
    """The requests in `report.path`: `line`, `time`, `object` and any of `user`, `cell`, `size`."""
    with open_file(report.path, limits.MAX_FILE_BYTES) as file:
        table = _convert(request_batches(file, options, report), options, id_tables, report)
        for role in ("user", "cell", "size"):
            if role in table.columns and table[role].null_count() == table.height:
                table = table.drop(role)
                report.unused_columns.append(report.columns.pop(role))
        if "cell" in table.columns:
            table = report.drop(table, pl.col("cell").is_null(), "no cell")
        report.check_readable(table.height)
    return table


def _convert(
    batches: Iterable[pl.DataFrame],
    options: TraceOptions,
    id_tables: Mapping[str, IdTable],
    report: FileReport,
) -> pl.DataFrame:
    times, sizes = TimeColumn("time", options, report), _SizeColumn(options, report)
    parts = []
    for batch in batches:
        batch = _only_requests(batch, report)
        batch = report.drop(batch, pl.col("object") == "", "no object")
        if batch.is_empty():
            continue
        if "time" in batch.columns:
            times.add(batch["line"], _with_date(batch))
        sizes.add(batch)
        if "user" in batch.columns:
            # Logs write a dash for a user who is not known.
            batch = batch.with_columns(pl.col("user").replace("-", None))
        ids = [id_tables[role].encode(batch[role]) for role in id_tables if role in batch.columns]
        parts.append(pl.DataFrame([batch["line"], *ids]))
    if not parts:
        return pl.DataFrame()
    table = pl.concat(parts, how="diagonal")
    if "size" in report.columns:
        table = table.with_columns(size=sizes.finish())
    if "time" not in report.columns:
        return table.with_columns(time=pl.int_range(pl.len()).cast(pl.Float64))
    return times.drop_unreadable(table.with_columns(times.finish()))


def _only_requests(batch: pl.DataFrame, report: FileReport) -> pl.DataFrame:
    """In a web log, only a GET that delivered or confirmed the object is a request."""
    if "status" in batch.columns:
        code = pl.col("status").str.replace(r"^(?:[A-Z_]+/)?([0-9]+)[,. ].*$|^[A-Z_]+/", "$1")
        batch = batch.with_columns(code=code.cast(pl.Int32, strict=False))
        batch = report.drop(batch, pl.col("code").is_null(), "unreadable status", "status")
    if "method" in batch.columns:
        other = pl.col("method").str.to_uppercase() != "GET"
        batch = report.drop(batch, other, "not a GET", "method", fault=False)
    if "status" in batch.columns:
        other = ~pl.col("code").is_in([200, 206, 304])
        batch = report.drop(batch, other, "status not 200, 206 or 304", "status", fault=False)
    return batch


def _with_date(batch: pl.DataFrame) -> pl.Series:
    """The times, each after its day where a table gives day and clock time separately."""
    if "date" not in batch.columns:
        return batch["time"]
    if batch["time"].str.contains("^[0-9]{1,6}$").fill_null(False).all():
        raise InputError(
            f"beside a date column, the time {excerpt(batch['time'][0])} is ambiguous; "
            "write it as hh:mm:ss, or leave the dates out with trace_columns=date="
        )
    time = pl.col("time")
    joined = pl.concat_str("date", time, separator=" ")
    only_clock = time.str.contains("^[0-9]{1,2}:[0-9]{2}")
    return batch.select(pl.when(only_clock).then(joined).otherwise(time)).to_series()


class _SizeColumn:
    """Sizes in bytes. A request whose size is unreadable is still a request."""

    def __init__(self, options: TraceOptions, report: FileReport) -> None:
        self._numbers = NumberColumn(options.trace_decimal, report.separator, counts=True)
        self._report = report
        self._unreadable, self._first = 0, ""

    def add(self, batch: pl.DataFrame) -> None:
        if "size" not in batch.columns:
            # In JSON Lines the key may yet appear.
            batch = batch.with_columns(size=pl.lit(None, pl.String))
        size = pl.col("size")
        unknown = size.is_in(_NO_VALUE)
        if "code" in batch.columns:
            # A 304 has no body, so its 0 says nothing about the object.
            unknown |= (pl.col("code") == 304) & size.str.contains("^0([.,]0*)?$")
        text = batch.select(pl.when(~unknown).then(size)).to_series()
        usable = text.set(text.str.starts_with("-").fill_null(False), None)
        bad = ~self._numbers.add(batch["line"], usable) & text.is_not_null()
        if bad.any() and not self._unreadable:
            row = bad.arg_true()[0]
            self._first = f"first at line {batch['line'][row]}: {excerpt(text[row])}"
        self._unreadable += int(bad.sum())

    def finish(self) -> pl.Series:
        if self._unreadable:
            self._report.notes.append(
                f"unreadable size taken as unknown in {self._unreadable:,} of the rows "
                f"({self._first})"
            )
        return self._numbers.finish()
