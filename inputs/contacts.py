"""Contact traces: who was near whom, and when."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import named
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.formats.column_names import UNIT_OF_NAME, plain
from edgecache.inputs.formats.layouts import Batches, contact_batches
from edgecache.inputs.formats.numeric import NumberColumn
from edgecache.inputs.formats.shapes import SLOT_SECONDS
from edgecache.inputs.formats.times import TimeColumn, in_seconds
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.names import Names, number_by_name
from edgecache.inputs.notices import announced
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.report import FileReport
from edgecache.inputs.sources import open_sources
from edgecache.inputs.span import Span
from edgecache.inputs.strays import drop_strays
from edgecache.inputs.trace_options import TraceOptions

__all__ = ["Contacts", "read_contacts"]


@dataclass(frozen=True, eq=False)
class Contacts:
    """M contacts in order of their start. People are numbered in natural order of their names.

    Attributes:
        starts: [M] seconds, on the file's clock.
        ends: [M] seconds.
        pairs: [M, 2] the two people, the lower number first.
        person_names: the id in the file of each person.
        rows: the rows that were used; several may make one contact.
        file: how the file was understood.
    """

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    pairs: NDArray[np.int32]
    person_names: Names
    rows: int
    file: FileReport

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def person_count(self) -> int:
        """The number of distinct people."""
        return len(self.person_names)

    @property
    def skipped(self) -> int:
        """The number of rows that were left out."""
        return sum(skip.count for skip in self.file.skips)

    def warnings(self) -> list[str]:
        """Lines for a command to print: one per reason for skipping, and one per doubt."""
        return self.file.warnings() + self.person_names.spreadsheet_damage()


@fork_safe
@announced("reading the contacts")
def read_contacts(path: str | Path, options: TraceOptions | None = None) -> Contacts:
    """Read who was near whom, and when.

    The layout is recognised from the content: SocioPatterns' `t i j`, Haggle's `i j start end`, or
    a table with a header. Rows of one pair that touch or overlap become one contact.

    Args:
        path: the file, or a folder or an archive with no other data in it. It may be compressed.
        options: overrule what the reader would work out. A span keeps the rows that begin in it.

    Returns:
        The contacts. Their `warnings()` name the rows that were left out, and each guess.

    Raises:
        InputError: if the file is missing, holds no contacts, is mostly unreadable, can be read in
            two ways or is beyond a limit; or if `options` has a `trace_sample`.
    """
    options = options or TraceOptions()
    if options.trace_sample < 1:
        raise InputError("trace_sample applies to requests, not to contacts")
    ids = IdTable("people", limits.MAX_OBJECTS)
    report = FileReport(str(path))
    with closing(open_sources(path, report.notes)) as sources:
        source = next(sources)
        if source.container is not None:
            raise InputError(
                f"{printable(path)} holds several files, and contacts are read from one; "
                f"name it, as in {printable(source.name)}"
            )
        report.path = source.name
        with named(source.name):
            table = _convert(contact_batches(source.file, options, report), options, ids, report)
            report.check_readable(table.height)
            if report.guessed:
                _check_people(table)
    if not options.trace_keep_strays:
        (table,) = drop_strays([table], [report])
    if options.selects:
        starts = table["time"].to_numpy()
        span = Span.of(options, starts.min(), starts.max())
        table = table.filter(span.holds(starts))
        report.note(span.note(table.height, len(starts)))
    people, names = number_by_name(pl.concat([table["first"], table["second"]]), ids.names())
    low, high = np.sort(people.reshape(2, -1), axis=0)
    contacts = _merge(table.select("time", "end", low=pl.Series(low), high=pl.Series(high)))
    return Contacts(
        starts=contacts["time"].to_numpy(),
        ends=contacts["end"].to_numpy(),
        pairs=contacts.select("low", "high").to_numpy(order="c"),
        person_names=names,
        rows=table.height,
        file=report,
    )


def _convert(
    batches: Batches, options: TraceOptions, ids: IdTable, report: FileReport
) -> pl.DataFrame:
    """Rows of `line`, `first`, `second`, `time` and `end`."""
    clocks = {r: TimeColumn(r, options, report) for r in ("time", "end") if r in report.columns}
    durations = NumberColumn(options.trace_decimal, report.separator)
    parts = []
    first = pl.col("first")
    second = pl.col("second")
    for batch in batches:
        batch = report.drop(batch, (first == "") | (second == ""), "no person")
        batch = report.drop(batch, first == second, "one person on both sides", "first")
        if batch.is_empty():
            continue
        for role, clock in clocks.items():
            clock.add(batch["line"], batch[role])
        if "duration" in batch.columns:
            durations.add(batch["line"], batch["duration"])
        parts.append(pl.DataFrame([batch["line"], *map(ids.encode, batch.select(first, second))]))
    if not parts:
        return pl.DataFrame()
    table = pl.concat(parts).with_columns(clock.finish() for clock in clocks.values())
    if "duration" in report.columns:
        table = table.with_columns(end=pl.col("time") + _seconds(durations.finish(), report))
    for clock in clocks.values():
        table = clock.drop_unreadable(table)
    if "duration" in report.columns:
        table = report.drop(table, pl.col("end").is_null(), "unreadable duration")
    if "end" not in table.columns:
        # SocioPatterns stamps a slot with its end.
        return table.with_columns(time=pl.col("time") - SLOT_SECONDS, end="time")
    return report.drop(table, pl.col("end") < pl.col("time"), "ends before it starts")


def _seconds(durations: pl.Series, report: FileReport) -> pl.Series:
    """Durations are in the unit that their name states, else in that of the starts."""
    name = report.columns["duration"]
    unit = UNIT_OF_NAME.get(plain(name))
    if unit is None:
        unit = "s" if report.time_unit in (None, "date", "spreadsheet") else str(report.time_unit)
        report.note(f"the durations in {excerpt(name)} were taken to be in {unit}")
    return pl.Series(in_seconds(durations.to_numpy(writable=True), unit), nan_to_null=True)


def _check_people(table: pl.DataFrame) -> None:
    """People meet again. A column in which nobody does holds something else, such as times."""
    for side, other in (("first", "second"), ("second", "first")):
        people = table[side].unique()
        shared = len(np.intersect1d(people, table[other].unique()))
        if table.height >= 30 and len(people) > 0.9 * table.height and shared < len(people) / 20:
            raise InputError(
                f"{len(people):,} people in {table.height:,} rows show that the columns were "
                "mistaken; give them by number, as in trace_columns=first=1,second=2,start=3"
            )


def _merge(rows: pl.DataFrame) -> pl.DataFrame:
    """One contact for the rows of a pair that touch or overlap, whichever side saw the other."""
    pair = ("low", "high")
    latest_end = pl.col("end").cum_max().shift().over(pair)
    is_new = (pl.col("time") > latest_end).fill_null(True)
    return (
        rows.sort(*pair, "time")
        .with_columns(contact=is_new.cum_sum())
        .group_by("contact")
        .agg(pl.col(*pair, "time").first(), pl.col("end").max())
        .sort("time", *pair)
    )
