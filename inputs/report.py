"""The record of how one file was understood, and of every row that was left out."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import excerpt, printable

if TYPE_CHECKING:  # polars is slow to import, and a streamed file does without it
    import polars as pl

FEW_FILES = 4
"""Up to this many files are described one by one."""


class EmptyFileError(InputError):
    """A file holds no request. Among several files, that is only worth a note."""


@dataclass(frozen=True)
class Skip:
    """The rows of one file that were left out for one reason."""

    file: str
    reason: str
    count: int
    first_line: int  # from 1; in a binary file, the number of the record
    example: str

    def __str__(self) -> str:
        rows = "1 row" if self.count == 1 else f"{self.count:,} rows"
        example = f": {excerpt(self.example)}" if self.example else ""
        return f"{rows} skipped, {self.reason} (first at line {self.first_line}{example})"


@dataclass
class FileReport:
    """What the reader made of one file. It is filled in while the file is read."""

    path: str
    layout: str = ""
    compression: str | None = None
    encoding: str | None = None
    separator: str | None = None
    heading_lines: int = 0  # titles, comments and the header
    columns: dict[str, str] = field(default_factory=dict)  # role -> the file's column
    unused_columns: list[str] = field(default_factory=list)
    time_unit: str | None = None  # a value of trace_time_unit, or "date"
    notes: list[str] = field(default_factory=list)  # guesses that the user should check
    _skips: dict[str, Skip] = field(default_factory=dict, repr=False)
    _faults: set[str] = field(default_factory=set, repr=False)
    guessed: bool = False  # whether the order of the columns was told from their shape alone

    @property
    def skips(self) -> list[Skip]:
        """One entry per reason, in the order of the file."""
        return sorted(self._skips.values(), key=lambda skip: skip.first_line)

    def warnings(self) -> list[str]:
        """One line per reason for skipping, then one per note."""
        return [f"{printable(self.path)}: {item}" for item in (*self.skips, *self.notes)]

    def note(self, text: str) -> None:
        """Record a guess or a doubt, once."""
        if text not in self.notes:
            self.notes.append(text)

    def drop(
        self,
        rows: "pl.DataFrame",
        where: "pl.Expr | pl.Series",
        reason: str,
        show: str | None = None,
        *,
        fault: bool = True,
    ) -> "pl.DataFrame":
        """`rows` without those `where` holds or is null; this is the only way to lose a row.

        `show` is the column to quote from. A `fault` counts toward refusing the file.
        """
        lost = rows.select(where).to_series().fill_null(True)
        if not lost.any():
            return rows
        first = rows.row(lost.arg_true()[0], named=True)
        example = "" if show is None or first[show] is None else str(first[show])[:200]
        self.add(reason, int(lost.sum()), first["line"], example, fault=fault)
        return rows.filter(~lost)

    def add(
        self, reason: str, count: int, line: int, example: str = "", *, fault: bool = True
    ) -> None:
        """Record `count` rows, from `line` on, that never reached a frame."""
        skip = self._skips.get(reason) or Skip(self.path, reason, 0, line, example)
        self._skips[reason] = replace(skip, count=skip.count + count)
        if fault:
            self._faults.add(reason)

    def check_readable(self, kept: int) -> None:
        """Refuse a file that is mostly unreadable, or of which no row is left."""
        total = kept + sum(skip.count for skip in self.skips)
        unreadable = sum(skip.count for skip in self.skips if skip.reason in self._faults)
        reasons = "; ".join(map(str, self.skips))
        if unreadable > total / 2:
            dates = "; for dates, trace_date_order" if "unreadable time" in self._faults else ""
            raise InputError(
                f"{unreadable:,} of {total:,} rows are unreadable as {self.layout}: {reasons}. "
                f"If the layout or a column was mistaken, set trace_format or trace_columns{dates}"
            )
        if not kept:
            raise EmptyFileError(
                f"no row is left: {reasons}" if total else "there are no data rows"
            )


def warnings_of(reports: Sequence[FileReport]) -> list[str]:
    """The warnings on all files. Among many files, what several have in common is said once."""
    if len(reports) <= FEW_FILES:
        return [line for report in reports for line in report.warnings()]
    skips: dict[str, list[Skip]] = defaultdict(list)
    notes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for report in reports:
        for skip in report.skips:
            skips[skip.reason].append(skip)
        for note in report.notes:
            # Notes of one kind differ in their figures and examples.
            notes[re.sub(r"\d[\d,]*|\(.*\)", "", note)].append((report.path, note))

    def line(path: str, files: int, text: object) -> str:
        more = f" and {files - 1:,} more" if files > 1 else ""
        return f"{printable(path)}{more}: {text}"

    lines = []
    for alike in skips.values():
        total = replace(alike[0], count=sum(skip.count for skip in alike))
        lines.append(line(total.file, len(alike), total))
    for noted in notes.values():
        path, note = noted[0]
        lines.append(line(path, len(noted), note))
    return lines
