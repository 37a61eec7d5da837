"""Wide tables of counts: a column for each period, or a column for each object."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats import evidence
from edgecache.inputs.formats.column_names import UNIT_OF_PERIOD, loose_roles, loosely_named, plain
from edgecache.inputs.formats.columns import choose_columns, locate
from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.formats.numeric import NO_VALUE
from edgecache.inputs.formats.times import SECONDS_IN, TimeColumn
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions

CELLS_OF_COUNTS = "their values"
"""What a report calls the column of counts in a wide table."""
_TOTALS = ("total", "totals", "sum", "grandtotal")
_UNIT_OF_PREFIX = {
    **dict.fromkeys(("min", "minute"), "minutes"),
    **dict.fromkeys(("h", "hour"), "hours"),
    **dict.fromkeys(("d", "day"), "days"),
    **dict.fromkeys(("w", "week"), "weeks"),
    **dict.fromkeys(("", "t", "p", "period", "slot"), ""),
}


@dataclass(frozen=True)
class Wide:
    """How to turn each cell of a wide table into a row of a long one."""

    kept: dict[str, int]
    """The position of each role that a row states once."""
    role: str
    """What the names of the other columns are: "time" or "object"."""
    labels: dict[int, str]
    """The value of that role for each column of counts, by position."""

    @property
    def positions(self) -> dict[str, int]:
        """The columns to read, by the names that `lengthened` expects."""
        return self.kept | {f"count {position}": position for position in self.labels}

    def lengthened(
        self, batches: Iterable[pl.DataFrame], report: FileReport
    ) -> Iterator[pl.DataFrame]:
        """A row for each cell that holds something."""
        columns = [f"count {position}" for position in self.labels]
        labels = pl.Series(self.role, list(self.labels.values()))
        cells = 0
        empty = 0
        for batch in batches:
            stated = "object" if self.role == "time" else "time"
            is_total = pl.col(stated).str.to_lowercase().str.replace_all(" ", "").is_in(_TOTALS)
            batch = report.drop(batch, is_total.fill_null(False), "a total", stated, fault=False)
            rows, places = np.divmod(np.arange(batch.height * len(columns)), len(columns))
            by_column = pl.concat(batch.select(columns).get_columns(), rechunk=True)
            counts = by_column.gather(places * batch.height + rows).alias("count")
            long = batch.select("line", *self.kept)[rows]
            long = long.with_columns(labels.gather(places), counts)
            long = long.filter(~pl.col("count").is_in(NO_VALUE))
            cells += long.height
            empty += len(rows) - long.height
            check_rows(cells)
            yield long
        if empty:
            report.note(f"{empty:,} of the {cells + empty:,} places for a count are empty")


def may_be_wide(header: Sequence[str]) -> bool:
    """A quick look at the names alone."""
    return len(header) > 2 and bool(_period_columns(header) or _time_column(header, {}) is not None)


def find_wide(
    header: Sequence[str],
    chosen: Mapping[str, str],
    options: TraceOptions,
    report: FileReport,
    values: evidence.Values,
) -> Wide | None:
    """The wide table under `header`, if the values bear that reading out."""
    if len(header) < 3 or "count" in chosen:
        return None
    periods = _period_columns(header)
    if periods:
        # The first of the contacts `i j start end` looks like such a header.
        is_row = evidence.is_number(header[periods[0]]) and all(
            evidence.mostly(evidence.is_moment, values(i), 0.9) for i in periods[:2]
        )
        if "time" not in chosen and not is_row and _hold_counts(periods, values):
            return _by_period(header, periods, chosen, options, report, values)
        return None
    time = _time_column(header, chosen)
    if time is None or "object" in chosen:
        return None
    others = [i for i, name in enumerate(header) if i != time and name]
    times = values(time)
    name = plain(header[time])
    is_numbered = name in (*UNIT_OF_PERIOD, "period", "slot") and evidence.are_period_numbers(times)
    is_dated = evidence.mostly(evidence.is_moment, times) and evidence.are_period_starts(times)
    if (
        len(others) < 2
        or loose_roles([header[i] for i in others]) - {"count"}
        or not 3 <= len(set(times)) == len(times)
        or not (is_numbered or is_dated)
        or not _hold_counts(others, values)
    ):
        return None
    labels = {i: header[i] for i in others if plain(header[i]) not in _TOTALS}
    spread = f"the names of {len(labels):,} columns"
    report.columns = {"time": header[time], "object": spread, "count": CELLS_OF_COUNTS}
    report.time_unit = UNIT_OF_PERIOD.get(name) if is_numbered else None
    report.unused_columns = [header[i] for i in others if i not in labels]
    report.note(
        "read as a wide table: each column is an object, and each value was taken as a count; "
        "if one column holds the objects, name it with trace_columns=object=NAME"
    )
    return Wide({"time": time}, "object", labels)


def _time_column(header: Sequence[str], chosen: Mapping[str, str]) -> int | None:
    if chosen.get("time"):
        names = [plain(name) for name in header]
        is_here = plain(chosen["time"]) in names or chosen["time"] == "1"
        return locate(chosen["time"], header) if is_here else None
    # pandas leaves the name of an index empty.
    return 0 if not header[0] or loosely_named(header[:1], "time") else None


def _label(name: str) -> str:
    # R puts an X before a name that begins with a digit.
    return re.sub(r"^X(?=\d)", "", name)


def _period_columns(header: Sequence[str]) -> list[int]:
    """The positions of the names that are dates, or that number periods."""
    names = [_label(name) for name in header]
    found = [i for i, name in enumerate(names) if evidence.is_moment(name)]
    found = found or [i for i, name in enumerate(names) if evidence.lacks_year(name)]
    if len(found) < 2:
        found = _numbered_columns(names)
    others = [name for i, name in enumerate(names) if i not in set(found)] if found else []
    if not others or any(map(evidence.is_number, others)) or len(found) < len(others) / 2:
        return []
    return found


def _numbered_columns(names: Sequence[str]) -> list[int]:
    """Columns such as day_1, day_2, day_3."""
    parts = {i: found for i, name in enumerate(names) if (found := _split_label(name))}
    prefixes = {prefix for prefix, _ in parts.values()}
    numbers = [number for _, number in parts.values()]
    if len(parts) < 3 or len(prefixes) > 1 or not prefixes <= _UNIT_OF_PREFIX.keys():
        return []
    # A first row of data, such as a,1,2,3, may count up by chance.
    is_header = any(prefixes) or len(parts) >= 8 or not names[0] or "object" in loose_roles(names)
    return list(parts) if is_header and (np.diff(numbers) == 1).all() else []


def _split_label(name: str) -> tuple[str, int] | None:
    found = re.fullmatch(r"([A-Za-z]*)[ _.]?([0-9]{1,6})", name)
    return (found[1].lower(), int(found[2])) if found else None


def _hold_counts(positions: Sequence[int], values: evidence.Values) -> bool:
    some = {positions[0], positions[len(positions) // 2], positions[-1]}
    columns = [[value for value in values(i) if value not in NO_VALUE] for i in some]
    columns = [column for column in columns if column]
    return bool(columns) and all(
        evidence.is_whole(column[0]) and evidence.mostly(evidence.is_whole, column)
        for column in columns
    )


def _by_period(
    header: Sequence[str],
    periods: Sequence[int],
    chosen: Mapping[str, str],
    options: TraceOptions,
    report: FileReport,
    values: evidence.Values,
) -> Wide:
    is_period = set(periods)
    names = ["" if i in is_period else name for i, name in enumerate(header)]
    chosen = {**chosen, "time": "", "count": "", "date": ""}
    if "object" not in chosen:
        named = loosely_named(names, "object")
        others = [i for i, name in enumerate(names) if i not in is_period]
        others = [i for i in others if plain(names[i]) not in _TOTALS] or others
        # pandas writes the numbers of the rows in a first column without a name.
        best = max(others, key=lambda i: (bool(names[i]), len(set(values(i)))))
        chosen["object"] = str(1 + (named[0] if named else best))
    kept = choose_columns(names, chosen, report, values=values)
    seconds = _seconds([_label(header[i]) for i in periods], options, report)
    report.columns |= {"time": f"the names of {len(periods):,} columns", "count": CELLS_OF_COUNTS}
    report.note(
        f"read as a wide table: the columns from {excerpt(header[periods[0]])} to "
        f"{excerpt(header[periods[-1]])} are periods, and each value was taken as a count"
    )
    return Wide(kept, "time", dict(zip(periods, map(repr, seconds), strict=True)))


def _seconds(labels: Sequence[str], options: TraceOptions, report: FileReport) -> list[float]:
    """The start of each period."""
    report.time_unit = "date"  # The seconds need no further conversion.
    numbered = list(filter(None, map(_split_label, labels)))
    if len(numbered) == len(labels) and numbered[0][0] in _UNIT_OF_PREFIX:
        unit: str = options.trace_time_unit
        if unit == "auto":
            unit = _UNIT_OF_PREFIX[numbered[0][0]]
        if not unit:
            unit = "hours"
            report.note("the periods have only numbers, and count as hours; see trace_time_unit")
        if unit in SECONDS_IN:
            return [number * SECONDS_IN[unit] for _, number in numbered]
    clock = TimeColumn("time", options, FileReport(report.path, columns={"time": "date"}))
    clock.add(pl.Series([report.heading_lines + 1] * len(labels)), pl.Series(labels))
    seconds = clock.finish()
    if seconds.has_nulls():
        label = labels[seconds.is_null().arg_true()[0]]
        raise InputError(f"the column {excerpt(label)} stands among dates, but is no valid one")
    if seconds.is_duplicated().any():
        label = labels[seconds.is_duplicated().arg_true()[0]]
        raise InputError(f"two columns are for the period {excerpt(label)}")
    return seconds.to_list()
