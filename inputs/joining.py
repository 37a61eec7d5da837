"""The requests of all files as one table, and what the files are to each other."""

import datetime
import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import named
from edgecache.inputs.formats.column_names import plain
from edgecache.inputs.formats.columns import TIMELESS_NOTE
from edgecache.inputs.formats.requests import requests_in
from edgecache.inputs.formats.wide import CELLS_OF_COUNTS
from edgecache.inputs.id_table import IdTable, id_tables
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.report import EmptyFileError, FileReport
from edgecache.inputs.sources import Source, open_sources
from edgecache.inputs.spellings import merge_spellings, spelling_doubts
from edgecache.inputs.strays import drop_strays
from edgecache.inputs.trace_options import TraceOptions

_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./\\]?([01]\d)[-_./\\]?([0-3]\d)"
    r"(?:[-_./\\T ]?([01]\d|2[0-3])(?:[-:]?([0-5]\d)(?:[-:]?([0-5]\d))?)?)?(?!\d)"
)
_ONE_OF_MANY = "if the files do not belong together, name the one to read, as in "


@dataclass
class Rows:
    """Requests in the order of their files, with ids as codes."""

    table: pl.DataFrame
    """`time` and `object`, and any of `user`, `cell`, `size`, `count` and `file`."""
    names: dict[str, pl.Series]
    """The ids by code, for each of `object`, `user`, `cell` and `file`."""
    reports: tuple[FileReport, ...]
    notes: list[str]
    has_times: bool = True
    bursts: bool = False
    """Whether a count is of requests that came back to back, rather than a period's total."""


@dataclass
class _File:
    table: pl.DataFrame
    report: FileReport
    cell: str
    container: str | None


def read_rows(paths: Sequence[str | Path], options: TraceOptions) -> Rows:
    """Read every file that `paths` stand for."""
    ids = id_tables()
    notes: list[str] = []
    files, reports = _read_each(paths, options, ids, notes)
    names = {role: ids.pop(role).names() for role in list(ids)}
    _check_alike(files, notes)

    has_times = "time" in files[0].table.columns
    counted = [file.report for file in files if "count" in file.table.columns]
    bursts = any(map(_counts_bursts, counted))
    tables = [file.table for file in files]
    cells = list(dict.fromkeys(file.cell for file in files))
    has_cells = "cell" in tables[0].columns
    are_cells = options.trace_files == "cells" and len(cells) > 1 and not has_cells
    if not has_times:
        many = any((t["count"] != 1).any() for t in tables if "count" in t.columns)
        tables = _with_places(tables, totals=many and not bursts, parallel=are_cells)
    elif not options.trace_keep_strays:
        tables = drop_strays(tables, [file.report for file in files])
    if are_cells:
        numbers = {cell: number for number, cell in enumerate(cells)}
        tables = [
            table.with_columns(file=pl.lit(numbers[file.cell], pl.Int32))
            for table, file in zip(tables, files, strict=True)
        ]
        names["file"] = pl.Series([printable(cell) for cell in cells])
        if has_times and len(cells) == len(files):
            notes += _succession_doubts(tables)

    table = pl.concat(tables, how="diagonal").drop("line")
    if counted:
        table = table.with_columns(pl.col("count").fill_null(1))
    for role in ("object", "user", "cell"):
        if role in table.columns:
            table = table.with_columns(merge_spellings(table[role], names[role], notes))
            notes += spelling_doubts(role, names[role])
    return Rows(table, names, tuple(reports), notes, has_times, bursts)


def _read_each(
    paths: Sequence[str | Path],
    options: TraceOptions,
    ids: Mapping[str, IdTable],
    notes: list[str],
) -> tuple[list[_File], list[FileReport]]:
    """The files that hold requests, and the reports on all."""
    files: list[_File] = []
    reports: list[FileReport] = []
    empty: list[InputError] = []
    rows = 0
    for path in paths:
        with closing(open_sources(path, notes)) as sources:
            for source in sources:
                report = FileReport(source.name)
                reports.append(report)
                limits.check_limit("the number of trace files", len(reports), limits.MAX_FILES)
                try:
                    with named(source.name):
                        table = requests_in(source.file, report, options, ids)
                except EmptyFileError as error:
                    empty.append(error)
                    report.note("it holds no request, and was left out")
                    continue
                except InputError as error:
                    if source.container is None:
                        raise
                    advice = _ONE_OF_MANY + printable(Path(source.container, "NAME"))
                    raise type(error)(f"{error}. Or, {advice}") from None
                files.append(_described(table, report, source))
                rows += table.height
                limits.check_limit("the number of requests in the files", rows, limits.MAX_ROWS)
    if not files:
        raise empty[0]
    return files, reports


def _described(table: pl.DataFrame, report: FileReport, source: Source) -> _File:
    """Note the column of counts. Totals of one period take their time from the file's name."""
    file = _File(table, report, source.name, source.container)
    if "count" not in table.columns:
        return file
    if report.columns["count"] != CELLS_OF_COUNTS and (table["count"] != 1).any():
        report.note(
            f"{excerpt(report.columns['count'])} was taken as a count: each row stands for that "
            "many requests; trace_columns=count= makes each row one"
        )
    start_s = _date_in_name(source)
    if "time" in table.columns or _counts_bursts(report) or start_s is None:
        return file
    report.columns["time"] = "the file's name"
    report.time_unit = "date"
    report.notes = [note for note in report.notes if note != TIMELESS_NOTE]
    report.note("the rows have no time, so the date in the file's name was taken")
    file.table = table.with_columns(time=pl.lit(start_s))
    # Files that differ only by their date are periods of one cell.
    file.cell = _DATE_IN_NAME.sub("*", source.name)
    return file


def _date_in_name(source: Source) -> float | None:
    """In Unix seconds. A date further up in the path is that of some folder of the user's."""
    own_from = len(source.container or source.name.removesuffix(Path(source.name).name))
    dates = [date for date in _DATE_IN_NAME.finditer(source.name) if date.end() > own_from]
    if not dates:
        return None
    year, month, day, hour, minute, second = map(int, dates[0].groups("0"))
    try:
        start = datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC)
    except ValueError:
        return None
    return start.timestamp()


def _counts_bursts(report: FileReport) -> bool:
    return "operation" in report.columns or plain(report.columns["count"]) == "opcount"


def _check_alike(files: Sequence[_File], notes: list[str]) -> None:
    """Refuse files that cannot be one trace, and point out those that may not be."""
    for role in ("time", "cell"):
        example = {role in file.table.columns: file for file in files}
        if len(example) > 1:
            having, lacking = (printable(example[has].report.path) for has in (True, False))
            advice = f"; {_ONE_OF_MANY}{having}" if example[True].container else ""
            raise InputError(
                f"{having} has a {role} column and {lacking} has none, "
                f"so they cannot be read as one trace{advice}"
            )
    for one, other in itertools.pairwise(files):
        together = one.container is not None and one.container == other.container
        if together and _form(one.report) != _form(other.report):
            first = printable(one.report.path)
            second = printable(other.report.path)
            notes.append(f"{first} and {second} differ in their columns; {_ONE_OF_MANY}{first}")
            break


def _form(report: FileReport) -> set[str]:
    return {*report.columns.values(), *report.unused_columns}


def _with_places(
    tables: Sequence[pl.DataFrame], *, totals: bool, parallel: bool
) -> list[pl.DataFrame]:
    """For want of times, each row's place. A table of `totals` is one period, in no order."""
    placed = []
    before = 0
    for table in tables:
        place = pl.lit(0) if totals else pl.int_range(pl.len())
        placed.append(table.with_columns(time=(place + before).cast(pl.Float64)))
        if not parallel:
            before += 1 if totals else table.height
    return placed


def _succession_doubts(tables: Sequence[pl.DataFrame]) -> list[str]:
    """Cells are busy at the same time. Files that take turns are the parts of one log."""
    ordered = (table["time"].sort() for table in tables if table.height)
    spans = sorted((times[len(times) // 4], times[len(times) * 3 // 4]) for times in ordered)
    follow = sum(later[0] > earlier[1] for earlier, later in itertools.pairwise(spans))
    if follow <= (len(spans) - 1) / 2:
        return []
    return [
        f"the {len(tables):,} files follow each other in time, yet each was made a cell; "
        "if they are parts of one log, set trace_files=joined"
    ]
