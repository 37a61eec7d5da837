"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path

from edgecache.inputs.printable import printable
from edgecache.inputs.storage import write_bytes

Row = dict[str, str | float | None]
"""A line of a table, by column."""
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def as_csv(rows: Iterable[Mapping[str, object]]) -> str:
    """A line per row, under a header of every key in the order of first appearance.

    Numbers keep all their digits. None, NaN and a missing key give an empty cell. Text that a
    spreadsheet would take for a formula gets an apostrophe in front, so pass numbers as numbers.
    """
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def write_csv(path: str | Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write `as_csv(rows)` atomically, in UTF-8."""
    write_bytes(path, as_csv(rows).encode())


def _cell(value: object) -> str:
    if value is None or isinstance(value, Real):
        return "" if value is None or math.isnan(value) else str(value)
    # Where lists are separated by semicolons, a spreadsheet starts a new cell after each.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in printable(value).split(";")
    )
