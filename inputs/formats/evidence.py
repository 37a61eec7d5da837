"""What the first values of a column show of it. A name alone is only a guess."""

import itertools
import re
from collections.abc import Callable, Sequence
from http import HTTPStatus

from edgecache.inputs.moments import EARLIEST_DATE_S

Values = Callable[[int], Sequence[str]]
"""The first values of the column at a position, without the empty ones."""

READS = ("GET", "GETS", "GET_LEASE", "GAT", "GATS", "MGET", "HGET", "READ", "R")
OTHER_OPERATIONS = (
    *("SET", "SET_LEASE", "ADD", "REPLACE", "CAS", "APPEND", "PREPEND", "DELETE", "DEL", "INCR"),
    *("DECR", "TOUCH", "HSET", "PUT", "POST", "HEAD", "WRITE", "W"),
)
REQUEST_LINE = r"^([A-Z]+) +(\S.*?)(?: +HTTP/[0-9.]+)?$"

_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r"\d+(?:[.,]0+)?|\d{1,3}(?:[,.'\s]\d{3})+(?:[.,]0+)?|\d(?:[.,]\d+)?[eE]\+?\d+")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?i)(?<![\d.])(?:\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))(?![\d.])"
    rf"|\b{_MONTH}\b.*\d{{4}}|\d[- /]{_MONTH}[- /]\d\d|^(?:19|20)\d\d[-/][01]\d$"
    r"|^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:$|T)"
)
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_MONTH_NUMBER = r"(?:0?[1-9]|1[0-2])"
_WITHOUT_YEAR = re.compile(
    rf"(?i)(?:{_DAY}[-/.]{_MONTH_NUMBER}\.?|{_MONTH_NUMBER}[-/.]{_DAY}"
    rf"|{_DAY}[-/. ]+{_MONTH}|{_MONTH}[-/. ]+{_DAY})(?:[ :T]+\d\d?:\d\d(?::[\d.]+)?)?"
)
_STATUSES = {str(status.value) for status in HTTPStatus}


def is_number(text: str) -> bool:
    """Whether `text` is a plain number, with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def number(text: str) -> float:
    """The value of a `text` that `is_number`."""
    return float(text.replace(",", "."))


def is_whole(text: str) -> bool:
    """Whether `text` can be a count."""
    return _WHOLE.fullmatch(text) is not None


def is_date(text: str) -> bool:
    """Whether `text` holds a date, as opposed to a Unix time."""
    return _DATE.search(text[:80]) is not None


def is_moment(text: str) -> bool:
    """Whether `text` is a date, or a Unix time in some unit."""
    if is_number(text) and any(5e8 < number(text) / unit < 2.2e9 for unit in (1, 1e3, 1e6, 1e9)):
        return True
    return is_date(text) or re.fullmatch(r"(?:19|20)\d{10}(?:\d\d)?", text) is not None


def lacks_year(text: str) -> bool:
    """Whether `text` can be a day and a month, such as 28.09 or Sep 28."""
    return _WITHOUT_YEAR.fullmatch(text) is not None


def mostly(test: Callable[[str], object], values: Sequence[str], share: float = 0.6) -> bool:
    """Whether there are `values`, and at least this `share` of them pass the `test`."""
    return len(values) > 0 and sum(bool(test(value)) for value in values) >= share * len(values)


def can_be_times(values: Sequence[str]) -> bool:
    """Whether `values` are moments, or numbers that count up as the seconds of a trace would."""
    if mostly(is_moment, values):
        return True
    numbers = [number(value) for value in values if is_number(value)]
    if not mostly(is_number, values) or (len(numbers) > 1 and max(numbers) == 0):
        return False
    falls = sum(later < earlier for earlier, later in itertools.pairwise(numbers))
    return falls <= len(numbers) / 20


def are_period_starts(values: Sequence[str]) -> bool:
    """Whether times all fall on whole minutes, as those of totals do and those of events do not."""

    def is_round(text: str) -> bool:
        if is_number(text) and not is_date(text):
            return number(text) < EARLIEST_DATE_S or number(text) % 60 == 0 or text.endswith("0000")
        return re.search(r"(?<![+-])\b\d\d?:\d\d:(?!00)|T\d\d:\d\d:(?!00)", text) is None

    return mostly(is_round, values, 0.95)


def are_period_numbers(values: Sequence[str]) -> bool:
    """Whether `values` are small whole numbers, as those of days or hours are."""
    return mostly(re.compile(r"\d{1,4}").fullmatch, values)


def are_statuses(values: Sequence[str]) -> bool:
    """Whether `values` are HTTP's status codes."""
    codes = [value.removesuffix(".0") for value in values]
    return mostly(_STATUSES.__contains__, codes, 0.8) and bool({"200", "206", "304"} & set(codes))


def are_operations(values: Sequence[str]) -> bool:
    """Whether `values` name reads and writes."""
    return mostly(lambda value: value.upper() in READS + OTHER_OPERATIONS, values)


def are_request_lines(values: Sequence[str]) -> bool:
    """Whether `values` are like `GET /index.html HTTP/1.1`."""
    return mostly(re.compile(r"[A-Z]+ +\S.* HTTP/[0-9.]+").fullmatch, values)
