"""A column of times, as numbers in some unit or as dates, turned into Unix seconds."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats import evidence
from edgecache.inputs.formats.column_names import words
from edgecache.inputs.formats.dates import parse_dates, regular_dates
from edgecache.inputs.formats.numeric import NumberColumn
from edgecache.inputs.formats.readings import Readings
from edgecache.inputs.moments import EARLIEST_DATE_S, LATEST_DATE_S
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
SECONDS_IN = {"minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "weeks": 604_800.0}
SECONDS_IN |= {unit: 1 / per_second for unit, per_second in _PER_SECOND.items()}
# A spreadsheet's numbers for the first days of these years.
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_1990 = 32_874
_SPREADSHEET_2050 = 54_789
# The years 1 to 9999, less a day at either end: beyond them a time cannot even be printed.
_POSSIBLE = (-62_135_510_400, 253_402_214_400)
_COMPACT_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class TimeColumn:
    """Collects a column of text, batch by batch, and gives its seconds or nulls."""

    def __init__(self, name: str, options: TraceOptions, report: FileReport) -> None:
        self._name = name
        self._unit = options.trace_time_unit
        self._report = report
        self._first_unreadable: dict[int, str] = {}
        order = options.trace_date_order
        self._orders = ("dmy", "mdy", "ymd") if order == "auto" else (order,)
        self._numbers = NumberColumn(options.trace_decimal, report.separator)
        self._dates = Readings("trace_date_order", "the order of day, month and year")
        self._is_number: list[pl.Series] = []

    def add(self, lines: pl.Series, text: pl.Series) -> None:
        """Take one batch."""
        if not self._is_number:
            self._check_year(text.drop_nulls().head(500).to_list())
        regular = regular_dates(text)
        others = text if regular is None else text.set(regular.is_not_null(), None)
        is_number = self._numbers.add(lines, others)
        self._is_number.append(is_number)
        if is_number.all():
            return
        lines = lines.filter(~is_number)
        text = text.filter(~is_number)
        if regular is None:
            dates = parse_dates(text, self._orders)
        else:
            dates = self._completed(regular.filter(~is_number), text)
        self._dates.add(lines, text, dates)
        unreadable = pl.DataFrame(dates).select(pl.all_horizontal(pl.all().is_null())).to_series()
        if not self._first_unreadable and unreadable.any():
            row = unreadable.arg_true()[0]
            self._first_unreadable[lines[row]] = (text[row] or "")[:200]

    def finish(self) -> pl.Series:
        """The whole column, with nulls for what is unreadable or impossible."""
        is_number = pl.concat(self._is_number).to_numpy()
        dates = pl.Series(dtype=pl.Float64) if is_number.all() else self._dates.settle()
        if dates.count() > is_number.sum():
            # Among dates, a bare number is more likely a total or a slip than a Unix time.
            self._report.time_unit = "date"
            seconds = np.full(len(is_number), np.nan)
        else:
            seconds = self._to_seconds(self._numbers.finish().to_numpy(writable=True))
        seconds[~is_number] = dates.to_numpy()
        seconds[(seconds < _POSSIBLE[0]) | (seconds > _POSSIBLE[1])] = np.nan
        return pl.Series(self._name, seconds, nan_to_null=True)

    def drop_unreadable(self, table: pl.DataFrame) -> pl.DataFrame:
        """`table`, which holds the finished column, without the rows in which that is null."""
        lost = table[self._name].is_null()
        if not lost.any():
            return table
        line = table["line"][lost.arg_true()[0]]
        example = self._first_unreadable.get(line, "")
        self._report.add(f"unreadable {self._name}", int(lost.sum()), line, example)
        return table.filter(~lost)

    def _completed(self, regular: pl.Series, text: pl.Series) -> dict[str, pl.Series]:
        """The dates in `text` under each order, given those that are `regular`."""
        if not regular.has_nulls():
            return dict.fromkeys(self._orders, regular)
        rows = regular.is_null().arg_true()
        others = parse_dates(text.gather(rows), self._orders)
        # Orders that agree share one column, which saves memory and comparisons.
        filled = {id(each): regular.clone().scatter(rows, each) for each in others.values()}
        return {order: filled[id(each)] for order, each in others.items()}

    def _names_days(self) -> bool:
        """Whether the column's name says that it holds days, or something longer."""
        name = words(self._report.columns.get(self._name, ""))
        return name[-1:] in (["date"], ["day"], ["week"], ["month"])

    def _check_year(self, values: list[str]) -> None:
        if self._unit != "auto" or not evidence.mostly(evidence.lacks_year, values, 0.9):
            return
        # 28.09 may be seconds, unless it is called a date or has a neighbour such as 01.10.
        if (
            self._names_days()
            or not evidence.mostly(evidence.is_number, values)
            or any(value.startswith("0") for value in values)
        ):
            raise InputError(
                f"the year is missing from dates such as {excerpt(values[0])}; write them as "
                "YYYY-MM-DD, or if they are seconds, set trace_time_unit=s"
            )

    def _to_seconds(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        unit: str | None = self._report.time_unit
        if unit == "date":
            return numbers
        if self._unit != "auto":
            unit = self._unit
        if unit is None:
            known = numbers[~np.isnan(numbers)]
            sample = known[:: max(len(known) // 10_000, 1)]
            pattern = _compact_pattern(sample)
            if pattern:
                self._report.time_unit = "date"
                return _compact_dates(numbers, pattern)
            unit = self._guess_unit(sample)
        self._report.time_unit = unit
        if unit == "spreadsheet":
            # A spreadsheet keeps times to the millisecond; more digits are rounding error.
            return np.round((numbers.clip(-1e9, 1e9) - _SPREADSHEET_1970) * 86_400, 3)
        return in_seconds(numbers, unit)

    def _guess_unit(self, sample: NDArray[np.float64]) -> str:
        if not len(sample):
            return "s"
        low, typical, high = np.quantile(sample, [0.1, 0.5, 0.9], method="lower")
        may_be_serial = _SPREADSHEET_1990 <= low <= high < _SPREADSHEET_2050
        if self._names_days() and may_be_serial:
            self._report.note(f"dates such as {typical:.12g} were read as a spreadsheet's")
            return "spreadsheet"
        if self._names_days() and high < EARLIEST_DATE_S:
            raise InputError(
                f"the column {excerpt(self._report.columns[self._name])} holds numbers such as "
                f"{typical:.12g}, which are no dates; set trace_time_unit to their unit, as in "
                "trace_time_unit=days"
            )
        if self._report.layout == "table" and may_be_serial:
            raise InputError(
                f"times such as {typical:.12g} may be seconds or a spreadsheet's dates; "
                "set trace_time_unit=s or trace_time_unit=spreadsheet"
            )
        if typical < LATEST_DATE_S:
            return "s"
        if np.count_nonzero((sample > 5e8) & (sample < LATEST_DATE_S)) > max(len(sample) / 100, 1):
            raise InputError(
                f"times such as {typical:.15g} are mixed with Unix seconds; convert them to one "
                "unit, or set trace_time_unit"
            )
        # No time lies between those dates in two units.
        for unit, per_second in _PER_SECOND.items():
            if EARLIEST_DATE_S <= typical / per_second < LATEST_DATE_S:
                return unit
        raise InputError(
            f"times such as {typical:.15g} are not Unix times in any usual unit; "
            "set trace_time_unit to s, ms, us or ns"
        )


def in_seconds(numbers: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    """`numbers` of a `unit`, converted in place. Dividing keeps whole milliseconds exact."""
    if unit in _PER_SECOND:
        numbers /= _PER_SECOND[unit]
    else:
        numbers *= SECONDS_IN[unit]
    return numbers


def _compact_pattern(sample: NDArray[np.float64]) -> str | None:
    """The pattern of numbers such as 20240131103000, if nearly all of `sample` are such dates."""
    for digits, pattern in _COMPACT_DATES.items():
        year = sample // 10 ** (digits - 4)
        # Unix seconds have ten digits too, and reach 1990000000 in 2033.
        first_year = 1990 if digits == 10 else 1980
        fitting = sample[(year >= first_year) & (year < 2100) & (sample % 1 == 0)]
        if len(fitting) > len(sample) / 2:
            valid = ~np.isnan(_compact_dates(fitting, pattern))
            if valid.mean() > 0.95:
                return pattern
    return None


def _compact_dates(numbers: NDArray[np.float64], pattern: str) -> NDArray[np.float64]:
    digits = pl.Series(numbers).cast(pl.Int64, strict=False).cast(pl.String)
    if pattern.endswith("%H"):
        # polars takes no hour without a minute.
        digits += "00"
        pattern += "%M"
    dates = digits.str.to_datetime(pattern, strict=False, time_unit="ms")
    return dates.dt.epoch("ms").to_numpy() / 1e3
