"""Telling the layouts without a header apart, by the values in their first rows."""

import itertools
import re
import statistics
from collections.abc import Sequence

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.evidence import is_moment, is_number, mostly, number
from edgecache.inputs.moments import EARLIEST_DATE_S
from edgecache.inputs.report import FileReport

SLOT_SECONDS = 20  # SocioPatterns' badges report once in this time

Rows = Sequence[Sequence[str]]
_PRODUCT = re.compile(r"B[0-9][0-9A-Z]{8}|[0-9]{9}[0-9X]")  # Amazon's ASIN, or an ISBN
_REVIEWER = re.compile(r"A[0-9A-Z]{8,}")


def recognise_shape(rows: Rows, separator: str) -> str | None:
    """The layout of `rows`, which all have the same number of fields."""
    width = len(rows[0])
    if width == 4 and separator == "::":
        return "movielens"
    if width == 4 and _are_block_runs(_numeric(rows, 0, 1, 2, 3)):
        return "arc"
    if width == 4 and _are_ratings(_numeric(rows, 2, 3), separator):
        return "movielens"
    if width >= 4 and _are_intervals(_numeric(rows, 0, 1, 2, 3)):
        return "haggle"
    if width in (3, 5) and _are_slots(_numeric(rows, 0, 1, 2)):
        return "sociopatterns"
    if width >= 4 and _are_moments(rows, 2) and _same_people(rows, 0, 1):
        raise InputError(
            "the rows look like contacts, as two people and a start; give their columns, as in "
            "trace_columns=first=1,second=2,start=3,duration=4. For requests, give "
            "trace_columns=user=1,object=2,time=3"
        )
    if width == 3 and _numeric(rows, 0, 2) and not _ends_with_times(rows):
        return "time-id-size"
    if width == 3 and _ends_with_times(rows):
        pairs = {(i, j) for i, j, _ in rows}
        if _same_people(rows, 0, 1) and len(pairs) <= len(rows) / 2:
            return "sociopatterns"
        raise InputError(
            "the third column looks like times, but in `time id size` it is the size; set "
            "trace_columns=user=1,object=2,time=3 or trace_format=time-id-size, or for contacts "
            "trace_columns=first=1,second=2,start=3"
        )
    return None


def checked_order(layout: str, rows: Rows, report: FileReport) -> tuple[str | None, ...] | None:
    """The roles of the fields, where the values show another order than the layout's usual one."""
    if layout == "time-id-size" and sizes_vary(rows):
        report.note(
            "read as `time id size`, but most ids come with several sizes; if the columns are "
            "others, set trace_columns or trace_format; for counts of requests, "
            "trace_columns=time=1,object=2,count=3"
        )
    if layout == "time-id-size" and _may_be_contacts(rows):
        report.note(
            "read as `time id size`, but the first two columns draw on the same ids; for "
            "contacts, set trace_columns=first=1,second=2,start=3"
        )
    if layout == "movielens" and len(rows[0]) == 4:
        first = [row[0] for row in rows]
        second = [row[1] for row in rows]
        if mostly(_PRODUCT.fullmatch, first, 0.9) and mostly(_REVIEWER.fullmatch, second, 0.9):
            report.note(
                "read as `item user rating time`, since the ids are like Amazon's products and "
                "reviewers; for the other order, set trace_columns=user=1,object=2"
            )
            return ("object", "user", None, "time")
    if layout == "sociopatterns" and len(rows[0]) >= 3 and _people_come_first(rows):
        report.note(
            f"read as contacts `i j t`, each the {SLOT_SECONDS} s that end at t; for another "
            "order, set trace_columns=start=1,first=2,second=3, and for requests "
            "trace_columns=user=1,object=2,time=3"
        )
        return ("first", "second", "time")
    return None


def _may_be_contacts(rows: Rows) -> bool:
    return len(rows[0]) == 3 and len(rows) >= 10 and _same_people(rows, 0, 1)


def _ends_with_times(rows: Rows) -> bool:
    if not _are_moments(rows, 2) or _are_moments(rows, 0):
        return False
    first = _numeric(rows, 0)
    if first and statistics.median(row[0] for row in first) >= EARLIEST_DATE_S:
        return False
    third = [row[0] for row in _numeric(rows, 2)]
    return not third or _are_close(third)


def _are_moments(rows: Rows, position: int) -> bool:
    return mostly(is_moment, [row[position] for row in rows], 0.5)


def _overlap(rows: Rows, left: int, right: int) -> float:
    """The share of the values in two columns that appear in both."""
    one = {row[left] for row in rows}
    other = {row[right] for row in rows}
    return len(one & other) / len(one | other)


def _same_people(rows: Rows, left: int, right: int) -> bool:
    """Whether two columns draw on the same ids, but never within a row."""
    return _overlap(rows, left, right) >= 0.2 and all(row[left] != row[right] for row in rows)


def _people_come_first(rows: Rows) -> bool:
    if _are_moments(rows, 0) or not (_numeric(rows, 2) or _are_moments(rows, 2)):
        return False
    if _begin_with_slots(_numeric(rows, 0)):
        return False
    return _ends_with_times(rows) or _overlap(rows, 0, 1) > 2 * _overlap(rows, 1, 2) + 0.1


def _are_block_runs(rows: list[list[float]]) -> bool:
    """A block, how many to read, a field that is always 0, and 0 or the number of the row."""
    if not rows or any(unused or blocks < 1 or blocks % 1 for _, blocks, unused, _ in rows):
        return False
    steps = [later[3] - earlier[3] for earlier, later in itertools.pairwise(rows)]
    if not steps or rows[0][3] >= EARLIEST_DATE_S:
        return not rows[0][3]
    return sum(step >= 0 for step in steps) >= 0.9 * len(steps)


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
    if width == 4 and _are_block_runs(_numeric(rows, 0, 1, 2, 3)):
        return None
    if width >= 4 and _are_intervals(_numeric(rows, 0, 1, 2, 3)):
        return "haggle"
    if width >= 3 and _people_come_first(rows):
        # A fourth number may be a duration, an end or a weight.
        return "sociopatterns" if width == 3 or not _numeric(rows, 3) else None
    if width >= 3 and _numeric(rows, 0) and (width <= 5 or _numeric(rows, 0, 1, 2)):
        return "sociopatterns"
    return None


def _numeric(rows: Rows, *positions: int) -> list[list[float]]:
    """The values at `positions` if at least half of the rows have numbers there, else none."""
    fitting = [row for row in rows if all(is_number(row[i]) for i in positions)]
    if len(fitting) < len(rows) / 2:
        return []
    return [[number(row[i]) for i in positions] for row in fitting]


def _are_ratings(rows: list[list[float]], separator: str) -> bool:
    if not rows:
        return False
    highest_rating = max(rating for rating, _ in rows)
    typical_time = statistics.median(time for _, time in rows)
    if typical_time >= EARLIEST_DATE_S:
        return highest_rating < 1e6
    return separator == "\t" and highest_rating <= 10


def _are_intervals(rows: list[list[float]]) -> bool:
    """Two devices with small numbers, then a start and an end. Some contacts must last."""
    fitting = sum(i != j and max(i, j) < 1e5 and start <= end for i, j, start, end in rows)
    if len(rows) > 2 and all(start == end for _, _, start, end in rows):
        return False
    if len(rows) > 2 and all(start == 0 for _, _, start, _ in rows):
        return False
    return fitting > len(rows) / 2


def _begin_with_slots(rows: list[list[float]]) -> bool:
    times = sorted({row[0] for row in rows})
    steps = [later - earlier for earlier, later in itertools.pairwise(times)]
    return SLOT_SECONDS in steps and sum(s % SLOT_SECONDS == 0 for s in steps) >= 0.9 * len(steps)


def _are_slots(rows: list[list[float]]) -> bool:
    """`t i j` looks like `time id size`, but has 20 s steps and people in both columns."""
    if not _begin_with_slots(rows):
        return False
    pairs = {(i, j) for _, i, j in rows}
    left = {i for i, _ in pairs}
    right = {j for _, j in pairs}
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
