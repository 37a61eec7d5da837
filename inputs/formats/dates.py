"""Dates in the usual spellings, as Unix seconds. A date without a zone is in UTC."""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

# English names, whatever the locale; strptime would follow the locale.
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES, 1)
    for spelling in (name, name[:3], name[:4])
}
# Only abbreviations with one common meaning: CST, IST and BST each have several.
_ZONE_HOURS = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "JST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

# The second alternative is ISO 8601's basic form, 20240131T103000.
_CLOCK = "[Tt ,:_][0-9]{1,2}:[0-9]{2}|T[0-9]{6}"
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>[A-Z]*)\s*"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?(?:\s+UTC|\s*\(.*\))?\]?"
)
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\bat\b")
# ISO 8601 and the common log's dates, whose digits stand in fixed places.
_REGULAR = re.compile(
    r"(?P<day>[0-9]{4}-[0-9]{2}-[0-9]{2}(?=[T ])|[0-9]{2}/[A-Z][a-z]{2}/[0-9]{4}(?=:))."
    r"(?P<clock>[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?)(?P<zone>|Z| UTC| ?[+-][0-9:]{2,5})"
)


def regular_dates(text: pl.Series) -> pl.Series | None:
    """The seconds of the dates that are spelled like the middle one, as `parse_dates` has them.

    Returns:
        A column that is null for all other values; None if the middle one is not regular.
    """
    model = _REGULAR.fullmatch(text[len(text) // 2] or "")
    if model is None:
        return None
    length = model.end()
    fits = (text.str.len_bytes() == length).fill_null(False)
    joined = bytearray(text.filter(fits).str.join("").cast(pl.Binary).item())
    signs = np.frombuffer(joined, np.uint8).reshape(-1, length)

    places = [place for place in range(*model.span("clock")) if model[0][place].isdigit()]
    digits = np.ascontiguousarray(signs[:, places].T) - np.uint8(ord("0"))  # [places, dates]
    hour = _number(digits[0:2])
    minute = _number(digits[2:4])
    second = _number(digits[4:]) / 10.0 ** (len(places) - 6)
    is_valid = (digits.max(axis=0) <= 9) & (hour < 24) & (minute < 60) & (second < 61)

    # With their clocks at zero, the dates come in long runs, of which Python reads each once.
    signs[:, places] = ord("0")
    days = signs.view(f"V{length}").ravel()
    run_starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    distinct, day_of_run = np.unique(days[run_starts], return_inverse=True)
    meanings = np.array([_midnight_and_offset(bytes(day), model.span("clock")) for day in distinct])
    day_of_date = np.repeat(day_of_run, np.diff(run_starts, append=len(days)))
    midnight = meanings[:, 0][day_of_date]
    offset = meanings[:, 1][day_of_date]

    seconds = np.full(len(text), np.nan)
    into_day = hour * 3600 + minute * 60 - offset + second
    seconds[fits.to_numpy()] = np.where(is_valid, midnight + into_day, np.nan)
    return pl.Series(seconds, nan_to_null=True)


def _number(digits: NDArray[np.uint8]) -> NDArray[np.float64]:
    """[numbers] from their [places, numbers] digits."""
    number = digits[0].astype(np.float64)
    for digit in digits[1:]:
        number *= 10
        number += digit
    return number


@functools.lru_cache(maxsize=2**14)
def _midnight_and_offset(date: bytes, clock: tuple[int, int]) -> tuple[float, float]:
    """Both in seconds; NaN unless `date` is regular, with its clock time in the span `clock`."""
    found = _REGULAR.fullmatch(date.decode("latin-1"))
    if found is None or found.span("clock") != clock:
        return np.nan, np.nan
    midnight = _midnight(found["day"], "ymd")
    _, offset = _half_and_offset(found["zone"])
    if midnight is None or offset is None:
        return np.nan, np.nan
    return midnight, offset


def parse_dates(text: pl.Series, orders: Sequence[str]) -> dict[str, pl.Series]:
    """The seconds under each order of day, month and year; null where there is no such date.

    A file has few distinct days and zones, so Python reads those and polars does the rest.
    """
    # C's asctime puts the year last: "Wed Jan 31 10:30:00 2024".
    if text.str.contains(" [0-9]{4}$").any():
        text = text.str.replace(
            r"^([^:]+?)( +[0-9]{1,2}:[0-9:.]+(?: [^ ]+)?)( [0-9]{4})$", "$1$3$2"
        )
    parts = _split(text)
    day = parts["day"]
    seconds = _seconds_into_day(parts["clock"], parts["suffix"])
    days = day.drop_nulls().unique().to_list()
    results: dict[tuple[float | None, ...], pl.Series] = {}
    by_order = {}
    for order in orders:
        midnights = tuple(_midnight(each, order) for each in days)
        if midnights not in results:
            results[midnights] = _looked_up(day, days, midnights) + seconds
        by_order[order] = results[midnights]
    return by_order


def _split(text: pl.Series) -> pl.DataFrame:
    """The day, the clock time as hh:mm[:ss] and what follows it."""
    # find() counts bytes and slice() characters, so other scripts are masked first.
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.normalize("NFKC").str.replace_all("[年月日]", " ")
        text = text.str.replace_all(r"[^\x00-\x7f]", "?")
    value = pl.col("value")
    start = pl.col("start")
    rest = pl.col("rest")
    parts = (
        text.to_frame("value")
        .with_columns(start=value.str.find(_CLOCK).fill_null(value.str.len_bytes()))
        .select(day=value.str.head(start), rest=value.str.slice(start + 1))
        .with_columns(suffix=rest.str.strip_chars_start("0123456789:.,").fill_null(""))
        .with_columns(clock=rest.str.strip_suffix(pl.col("suffix")).replace("", "0:00"))
    )
    if not parts["clock"].str.contains(":", literal=True).all():
        parts = parts.with_columns(pl.col("clock").str.replace(r"^(\d\d)(\d\d)(\d)", "$1:$2:$3"))
    return parts


def _seconds_into_day(clock: pl.Series, suffix: pl.Series) -> pl.Series:
    pieces = clock.str.replace(",", ".", literal=True).str.splitn(":", 3).struct.unnest()
    hour, minute, second = (
        piece.fill_null("0").cast(pl.Float64, strict=False) for piece in pieces.get_columns()
    )
    suffixes = suffix.unique().to_list()
    meanings = [_half_and_offset(each) for each in suffixes]
    half = _looked_up(suffix, suffixes, [meaning[0] for meaning in meanings])
    offset = _looked_up(suffix, suffixes, [meaning[1] for meaning in meanings])
    valid = (hour <= 12).zip_with(half.is_not_null(), hour < 24) & (minute < 60) & (second < 61)
    hour = (hour % 12 + half).zip_with(half.is_not_null(), hour)
    return (hour * 3600 + minute * 60 - offset + second).set(~valid.fill_null(False), None)


def _looked_up(text: pl.Series, keys: list[str], values: Sequence[float | None]) -> pl.Series:
    old = pl.Series(keys, dtype=pl.String)
    new = pl.Series(values, dtype=pl.Float64)
    return text.replace_strict(old, new, default=None, return_dtype=pl.Float64)


def _half_and_offset(suffix: str) -> tuple[float | None, float | None]:
    """The hours that AM or PM adds, and the zone's seconds east of UTC; None if unreadable."""
    found = _AFTER_CLOCK.fullmatch(suffix.upper()) if len(suffix) < 80 else None
    if not found or found["zone"] not in _ZONE_HOURS:
        return None, None
    offset = 3600.0 * _ZONE_HOURS[found["zone"]]
    if found["sign"]:
        offset = 3600.0 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        offset *= -1 if found["sign"] == "-" else 1
    return {"A": 0.0, "P": 12.0}.get(found["half"]), offset


def _midnight(day: str, order: str) -> float | None:
    """The start of `day`. `order` decides only what the spelling leaves open."""
    if len(day) > 60:
        return None
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _FILLER.sub(" ", day.lower()))
    words = re.findall(r"[0-9]+|[^0-9\s/.,\[-]+", day)
    if len(words) == 2 and len(words[0] if words[0].isdigit() else words[1]) == 4:
        # A month, as in 2024-03 or Mar 2024, begins on its first day.
        words = [*words, "1"] if words[0].isdigit() else [words[1], words[0], "1"]
        if not re.fullmatch(r"(?:19|20)\d\d[-/ ]\w+|[a-z]+[- ]\d+", day.strip()):
            return None
    if len(words) != 3:
        return None
    if len(words[0]) == 4 and words[0].isdigit():
        order = "ymd"
    elif words[0] in _MONTHS:
        order = "mdy"
    elif words[1] in _MONTHS:
        order = "dmy"
    year, month, date = (words[order.index(part)] for part in "ymd")
    if len(year) not in (2, 4) or len(date) > 2:
        return None
    try:
        # Two-digit years turn over where POSIX has them do so.
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        start = datetime.datetime(
            century + int(year), _MONTHS.get(month) or int(month), int(date), tzinfo=datetime.UTC
        )
    except (ValueError, OverflowError):
        return None
    return start.timestamp()
