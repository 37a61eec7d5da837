"""One file's requests: from fields of text to times, ids, sizes and counts."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, open_file
from edgecache.inputs.formats import lines
from edgecache.inputs.formats.evidence import READS, REQUEST_LINE
from edgecache.inputs.formats.layouts import request_batches
from edgecache.inputs.formats.quantities import CountColumn, SizeColumn
from edgecache.inputs.formats.times import TimeColumn
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions

_SPELLINGS_OF_GET = [g + e + t for g in "Gg" for e in "Ee" for t in "Tt"]


def read_requests(
    report: FileReport, options: TraceOptions, id_tables: Mapping[str, IdTable]
) -> pl.DataFrame:
    """`requests_in` the one file at `report.path`. Without times, a row's time is its place."""
    with open_file(report.path, limits.MAX_FILE_BYTES) as file:
        table = requests_in(file, report, options, id_tables)
    if "time" in table.columns:
        return table
    return table.with_columns(time=pl.int_range(pl.len()).cast(pl.Float64))


def requests_in(
    file: OpenFile, report: FileReport, options: TraceOptions, id_tables: Mapping[str, IdTable]
) -> pl.DataFrame:
    """The columns `line` and `object`, and any of `time`, `user`, `cell`, `size` and `count`."""
    batches = request_batches(file, options, report)
    is_long_text = report.encoding is not None and file.size > lines.BATCH_BYTES
    with _made_ahead(batches) if is_long_text else nullcontext(batches) as batches:
        table = _convert(batches, options, id_tables, report)
    for role in ("user", "cell", "size"):
        if role in table.columns and table[role].null_count() == table.height:
            table = table.drop(role)
            if role in report.columns:
                report.unused_columns.append(report.columns.pop(role))
    if "cell" in table.columns:
        table = report.drop(table, pl.col("cell").is_null(), "no cell")
    report.check_readable(table.height)
    return table


@contextmanager
def _made_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[Iterator[pl.DataFrame]]:
    """The same batches and errors, each cut on a thread while the one before is converted."""

    def in_turn() -> Iterator[pl.DataFrame]:
        coming = thread.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = thread.submit(next, batches, None)
            yield batch

    with ThreadPoolExecutor(max_workers=1) as thread:
        yield in_turn()


def _convert(
    batches: Iterable[pl.DataFrame],
    options: TraceOptions,
    id_tables: Mapping[str, IdTable],
    report: FileReport,
) -> pl.DataFrame:
    times = TimeColumn("time", options, report)
    sizes = SizeColumn(options, report)
    counts = CountColumn("count", options, report)
    parts = []
    for batch in batches:
        batch = _only_requests(batch, report)
        batch = report.drop(batch, pl.col("object") == "", "no object")
        if "count" in batch.columns:
            batch = counts.readable(batch)
        if "hour" in batch.columns:
            hour = pl.col("hour").cast(pl.Float64, strict=False)
            batch = report.drop(batch, ~hour.is_between(0, 24), "unreadable hour", "hour")
            batch = batch.with_columns(hour)
        if batch.is_empty():
            continue
        if "time" in batch.columns:
            times.add(batch["line"], _with_date(batch))
        if "count" in batch.columns:
            counts.add(batch)
        sizes.add(batch)
        if "user" in batch.columns and (batch["user"] == "-").any():
            # Logs write a dash for a user who is not known.
            batch = batch.with_columns(pl.col("user").replace("-", None))
        ids = [id_tables[role].encode(batch[role]) for role in id_tables if role in batch.columns]
        parts.append(pl.DataFrame([*batch.select("line", pl.col("^hour$")), *ids]))
    if not parts:
        return pl.DataFrame()
    table = pl.concat(parts, how="diagonal")
    if "size" in report.columns:
        table = table.with_columns(size=sizes.finish())
    if "time" in report.columns:
        table = table.with_columns(times.finish())
    if "count" in report.columns:
        table = counts.finished(table)
    if "time" not in report.columns:
        return table
    if "hour" in table.columns:
        table = table.with_columns(pl.col("time") + 3600 * pl.col("hour")).drop("hour")
    return times.drop_unreadable(table)


def _only_requests(batch: pl.DataFrame, report: FileReport) -> pl.DataFrame:
    """A request is a read; in a web log, a GET that delivered or confirmed the object."""
    if "request line" in batch.columns:
        parts = pl.col("request line").str.extract_groups(REQUEST_LINE).struct
        batch = batch.with_columns(method=parts.field("1"), object=parts.field("2"))
    if "status" in batch.columns:
        batch = batch.with_columns(code=_status_codes(batch["status"]))
        batch = report.drop(batch, pl.col("code").is_null(), "unreadable status", "status")
    if "method" in batch.columns:
        other = ~pl.col("method").is_in(_SPELLINGS_OF_GET)
        batch = report.drop(batch, other, "not a GET", "method", fault=False)
    if "status" in batch.columns:
        other = ~pl.col("code").is_in([200, 206, 304])
        batch = report.drop(batch, other, "status not 200, 206 or 304", "status", fault=False)
    if "operation" in batch.columns:
        other = ~pl.col("operation").str.to_uppercase().is_in(READS)
        reason = "not a read; trace_columns=operation= keeps such rows"
        batch = report.drop(batch, other, reason, "operation", fault=False)
    return batch


def _status_codes(status: pl.Series) -> pl.Series:
    """The numbers in statuses such as `200`, `200 OK` and `TCP_HIT/200`."""
    codes = status.cast(pl.Int32, strict=False)
    if codes.has_nulls():
        bare = status.str.replace(r"^(?:[A-Z_]+/)?([0-9]+)[,. ].*$|^[A-Z_]+/", "$1")
        codes = bare.cast(pl.Int32, strict=False)
    return codes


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
