"""Telling the layouts without a header apart, by the values in their first rows."""

import itertools
import re
import statistics
from collections.abc import Sequence

from edgecache.inputs.errors import InputError

SLOT_SECONDS = 20  # SocioPatterns' badges report once in this time
_UNIX_1973 = 1e8

Rows = Sequence[Sequence[str]]
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]{1,2})?")


def _is_number(text: str) -> bool:
    """Whether `text` is a plain number, with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def recognise_shape(rows: Rows, separator: str) -> str | None:
    """The layout of `rows`, which all have the same number of fields."""
    width = len(rows[0])
    if width == 4 and separator == "::":
        return "movielens"
    if width == 4 and _are_ratings(_numeric(rows, 2, 3), separator):
        return "movielens"
    if width >= 4 and _are_intervals(_numeric(rows, 0, 1, 2, 3)):
        return "haggle"
    if width in (3, 5) and _are_slots(_numeric(rows, 0, 1, 2)):
        return "sociopatterns"
    if width == 3 and (numbers := _numeric(rows, 0, 2)):
        first, third = map(statistics.median, zip(*numbers, strict=True))
        if first < _UNIX_1973 and 5e8 < third < 2.2e9 and _are_close([row[1] for row in numbers]):
            raise InputError(
                "the third column looks like times, but in `time id size` it is the size; set "
                "trace_columns=user=1,object=2,time=3 or trace_format=time-id-size"
            )
        return "time-id-size"
    return None


def sizes_vary(rows: Rows) -> bool:
    """Whether most ids that come again in `time id size` rows do so with another size."""
    sizes: dict[str, list[str]] = {}
    for row in rows:
        if len(row) >= 3:
            sizes.setdefault(row[1], []).append(row[2])
    varying = [len(set(each)) > 1 for each in sizes.values() if len(each) > 1]
    return sum(varying) > max(len(varying) / 2, 5)


def _are_close(values: list[float]) -> bool:
    """Unix times of one trace lie within a factor of two; the sizes of large files do not."""
    return min(values) < max(values) < 2 * min(values)


def recognise_contacts(rows: Rows, separator: str) -> str | None:
    """The layout of `rows` that the user says are contacts."""
    width = len(rows[0])
    if separator == "::" or (width == 4 and _are_ratings(_numeric(rows, 2, 3), "")):
        return None
    if width >= 4 and _are_intervals(_numeric(rows, 0, 1, 2, 3)):
        return "haggle"
    if width >= 3 and _numeric(rows, 0) and (width <= 5 or _numeric(rows, 0, 1, 2)):
        return "sociopatterns"
    return None


def _numeric(rows: Rows, *positions: int) -> list[list[float]]:
    """The values at `positions` if at least half of the rows have numbers there, else none."""
    fitting = [row for row in rows if all(_is_number(row[i]) for i in positions)]
    if len(fitting) < len(rows) / 2:
        return []
    return [[float(row[i].replace(",", ".")) for i in positions] for row in fitting]


def _are_ratings(rows: list[list[float]], separator: str) -> bool:
    if not rows:
        return False
    highest_rating = max(rating for rating, _ in rows)
    typical_time = statistics.median(time for _, time in rows)
    if typical_time >= _UNIX_1973:
        return highest_rating < 1e6
    return separator == "\t" and highest_rating <= 10


def _are_intervals(rows: list[list[float]]) -> bool:
    """Two devices with small numbers, then a start and an end."""
    fitting = sum(i != j and max(i, j) < 1e5 and start <= end for i, j, start, end in rows)
    return fitting > len(rows) / 2


def _are_slots(rows: list[list[float]]) -> bool:
    """`t i j` looks like `time id size`, but has 20 s steps and people in both columns."""
    times = sorted({time for time, _, _ in rows})
    steps = [later - earlier for earlier, later in itertools.pairwise(times)]
    if SLOT_SECONDS not in steps or sum(s % SLOT_SECONDS == 0 for s in steps) < 0.9 * len(steps):
        return False
    pairs = {(i, j) for _, i, j in rows}
    left, right = {i for i, _ in pairs}, {j for _, j in pairs}
    same_people = len(left & right) >= len(right) / 4
    several_partners = len(pairs) > len(left)
    if same_people and several_partners:
        return True
    if same_people and not any(i == j for i, j in pairs):
        raise InputError(
            "the rows may be requests (time id size) or contacts (t i j); "
            "set trace_format=time-id-size or trace_format=sociopatterns"
        )
    return False
