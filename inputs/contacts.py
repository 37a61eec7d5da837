"""Contact traces: who was near whom, and when."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits
from edgecache.inputs.files import open_file
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.formats.layouts import Batches, contact_batches
from edgecache.inputs.formats.shapes import SLOT_SECONDS
from edgecache.inputs.formats.times import TimeColumn
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.names import Names, number_by_name
from edgecache.inputs.report import FileReport
from edgecache.inputs.strays import drop_strays
from edgecache.inputs.trace_options import TraceOptions

__all__ = ["Contacts", "read_contacts"]


@dataclass(frozen=True, eq=False)
class Contacts:
    """M contacts in order of their start. People are numbered in natural order of their names."""

    starts: NDArray[np.float64]  # [M] seconds, on the file's clock
    ends: NDArray[np.float64]  # [M]
    pairs: NDArray[np.int32]  # [M, 2], the lower number first
    person_names: Names
    rows: int  # the rows that were used; several may make one contact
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
def read_contacts(path: str | Path, options: TraceOptions | None = None) -> Contacts:
    """Read a SocioPatterns or Haggle file, or raise InputError. See docs/traces.md."""
    options, report = options or TraceOptions(), FileReport(str(path))
    ids = IdTable("people", limits.MAX_OBJECTS)
    with open_file(path, limits.MAX_FILE_BYTES) as file:
        table = _convert(contact_batches(file, options, report), options, ids, report)
        report.check_readable(table.height)
    if not options.trace_keep_strays:
        (table,) = drop_strays([table], [report])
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
    parts = []
    first, second = pl.col("first"), pl.col("second")
    for batch in batches:
        batch = report.drop(batch, (first == "") | (second == ""), "no person")
        batch = report.drop(batch, first == second, "one person on both sides", "first")
        if batch.is_empty():
            continue
        for role, clock in clocks.items():
            clock.add(batch["line"], batch[role])
        parts.append(pl.DataFrame([batch["line"], *map(ids.encode, batch.select(first, second))]))
    if not parts:
        return pl.DataFrame()
    table = pl.concat(parts).with_columns(clock.finish() for clock in clocks.values())
    for clock in clocks.values():
        table = clock.drop_unreadable(table)
    if "end" not in clocks:
        # SocioPatterns stamps a slot with its end.
        return table.with_columns(time=pl.col("time") - SLOT_SECONDS, end="time")
    return report.drop(table, pl.col("end") < pl.col("time"), "ends before it starts")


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
