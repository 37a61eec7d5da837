"""The columns of sizes and of counts."""

import polars as pl

from edgecache.inputs.formats.numeric import NO_VALUE, NumberColumn
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions


class SizeColumn:
    """Sizes in bytes. A request whose size is unreadable is still a request."""

    def __init__(self, options: TraceOptions, report: FileReport) -> None:
        self._numbers = NumberColumn(options.trace_decimal, report.separator, counts=True)
        self._report = report
        self._unreadable = 0
        self._first = ""

    def add(self, batch: pl.DataFrame) -> None:
        """Take one batch, with its `code` of status and its `operation` if it has them."""
        if "size" not in batch.columns:
            # In JSON Lines the key may yet appear.
            batch = batch.with_columns(size=pl.lit(None, pl.String))
        has_bare_sizes = "code" not in batch.columns and "operation" not in batch.columns
        if has_bare_sizes and self._numbers.add_if_plain(batch["line"], batch["size"]):
            return
        size = pl.col("size")
        unknown = size.is_in(NO_VALUE)
        if "code" in batch.columns:
            # A 304 sends only headers, and a 206 a part of the object.
            unknown |= pl.col("code") != 200
        if "operation" in batch.columns:
            # A key-value cache logs 0 for a read that missed.
            unknown |= size == "0"
        text = batch.select(pl.when(~unknown).then(size)).to_series()
        usable = text.set(text.str.starts_with("-").fill_null(False), None)
        bad = ~self._numbers.add(batch["line"], usable) & text.is_not_null()
        if bad.any() and not self._unreadable:
            row = bad.arg_true()[0]
            self._first = f"first at line {batch['line'][row]}: {excerpt(text[row])}"
        self._unreadable += int(bad.sum())

    def finish(self) -> pl.Series:
        """The whole column, with nulls for what is unknown."""
        if self._unreadable:
            self._report.note(
                f"unreadable size taken as unknown in {self._unreadable:,} of the rows "
                f"({self._first})"
            )
        return self._numbers.finish()


class CountColumn:
    """Whole numbers that a row cannot do without, such as the requests that it stands for."""

    def __init__(self, role: str, options: TraceOptions, report: FileReport) -> None:
        self._role = role
        self._numbers = NumberColumn(options.trace_decimal, report.separator, counts=True)
        self._report = report

    def readable(self, batch: pl.DataFrame) -> pl.DataFrame:
        """`batch` without the rows that have no number in this column."""
        text = pl.col(self._role)
        batch = self._report.drop(batch, text.is_in(NO_VALUE), f"no {self._role}", fault=False)
        number = text.str.normalize("NFKC").str.contains(r"^\+?\d[\d.,'\s\u2019]*(?:[eE]\+?\d+)?$")
        return self._report.drop(batch, ~number, f"unreadable {self._role}", self._role)

    def add(self, batch: pl.DataFrame) -> None:
        """Take one batch of `readable` rows."""
        self._numbers.add(batch["line"], batch[self._role])

    def finished(self, table: pl.DataFrame) -> pl.DataFrame:
        """`table`, which has a row for each that was added, with this column."""
        table = table.with_columns(self._numbers.finish_whole().alias(self._role))
        table = self._report.drop(table, pl.col(self._role).is_null(), f"unreadable {self._role}")
        fractional = table.filter(pl.col(self._role) % 1 != 0)
        if fractional.height:
            self._report.note(
                f"the {self._role} was rounded to a whole number in {fractional.height:,} of the "
                f"rows (first at line {fractional['line'][0]}: {fractional[self._role][0]:g})"
            )
        return table.with_columns(pl.col(self._role).round())
