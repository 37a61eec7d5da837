"""One moment as a user writes it in a setting, and as a message shows it."""

import datetime
import math
import re
from contextlib import suppress

from edgecache.inputs.forks import fork_safe
from edgecache.inputs.printable import excerpt

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
# Unix seconds pass these in 1973 and 2128.
EARLIEST_DATE_S = 1e8
LATEST_DATE_S = 5e9


def parse_moment(text: str, date_order: str = "auto", *, dated: bool = True) -> float:
    """`text` as Unix seconds, or a ValueError. A date without a zone is in UTC.

    Args:
        text: a date, or a number of seconds.
        date_order: a value of `trace_date_order`.
        dated: whether the trace's times are dates, so that 20240131 is a day and not seconds.
    """
    compact_day = dated and re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)
    try:
        seconds = math.nan if compact_day else float(text)
    except ValueError:
        seconds = math.nan
    if math.isfinite(seconds):
        if abs(seconds) > LATEST_DATE_S:
            raise ValueError(f"{excerpt(text)} is too large for Unix seconds; is it milliseconds?")
        return seconds
    with suppress(ValueError):
        moment = datetime.datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp()
    return _in_another_spelling(text, date_order)


@fork_safe
def _in_another_spelling(text: str, date_order: str) -> float:
    import polars as pl  # slow to import, and seldom needed

    from edgecache.inputs.formats.dates import parse_dates

    orders = ("dmy", "mdy") if date_order == "auto" else (date_order,)
    readings = {dates[0] for dates in parse_dates(pl.Series([text]), orders).values()} - {None}
    if len(readings) > 1:
        raise ValueError(f"in {excerpt(text)} day and month could be swapped; write YYYY-MM-DD")
    if not readings:
        raise ValueError(f"{excerpt(text)} is neither a date such as 2024-01-31 nor Unix seconds")
    return float(readings.pop())


def show_moment(seconds: float) -> str:
    """A time as `trace_start` and `trace_end` take it: a date in UTC, or seconds if it is none."""
    if not EARLIEST_DATE_S <= seconds <= LATEST_DATE_S:
        return f"{seconds:.15g}"
    moment = _EPOCH + datetime.timedelta(seconds=float(seconds))
    return moment.replace(tzinfo=None).isoformat().removesuffix("T00:00:00")
