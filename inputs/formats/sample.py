"""The first lines of a text file, from which its layout is recognised."""

import functools
import re
from collections import Counter

from edgecache.inputs.formats.delimited import SPACES, split_sample
from edgecache.inputs.formats.evidence import Values

VALUES_SHOWN = 500
"""The rows whose values a guess is checked against."""

# In order of trust: a file with semicolons may well have commas in its numbers.
_SEPARATORS = ("::", "\t", ";", ",", "|", SPACES)
_MAX_TITLE_LINES = 50
# The space matters: "#N/A" and "#tag" begin rows. "#Version: 1.0" is from a W3C log.
_COMMENT = re.compile(r"\s*(?:#+|%|//)(?:\s|$|[-=*]{3}|[A-Z][A-Za-z-]+:)")
_BEFORE_HEADER = re.compile(r"^\s*(?:#Fields:|#+|%|//) *")


class Sample:
    """Lines that hold something. A place is an index into `lines`."""

    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.start = next((i for i, line in enumerate(lines) if not _COMMENT.match(line)), 0)
        self._separators = [s for s in _SEPARATORS if s == SPACES or any(s in x for x in lines)]

    def top_rows(self) -> list[tuple[int, str, list[str]]]:
        """Each line that could be the header: its place, a separator and the fields."""
        return self._top_rows

    @functools.cached_property
    def _top_rows(self) -> list[tuple[int, str, list[str]]]:
        top = [_BEFORE_HEADER.sub("", line) for line in self.lines[:_MAX_TITLE_LINES]]
        split = {separator: split_sample(top, separator) for separator in self._separators}
        return [(i, s, split[s][i]) for i in range(len(top)) for s in self._separators]

    def rows(self, start: int, separator: str, count: int | None = None) -> list[list[str]]:
        """The fields of the lines from `start` on, without empty fields at the end."""
        rows = split_sample(self.lines[start:][:count], separator)
        for row in rows:
            while len(row) > 1 and not row[-1]:
                row.pop()
        return rows

    def widths(self, start: int, separator: str, count: int) -> list[int]:
        """The number of fields in `count` lines from `start` on, the empty ones too."""
        return [len(row) for row in split_sample(self.lines[start : start + count], separator)]

    def body(self, start: int) -> tuple[str, list[list[str]]]:
        """The separator that cuts most lines from `start` on alike, and those lines' fields."""
        for separator in self._separators:
            rows = self.rows(start, separator)
            counts = Counter(map(len, rows))
            count, width = max((count, width) for width, count in counts.items())
            # Rows differ in width where their last fields are optional.
            if width > 1 and (count > len(rows) / 2 or counts[1] < len(rows) / 10):
                break
        return separator, [row for row in rows if len(row) == width]


def column_values(sample: Sample, start: int, separator: str) -> Values:
    """The first values of each column of the rows from `start` on, split only if asked for."""
    rows = functools.cache(lambda: sample.rows(start, separator, VALUES_SHOWN))
    return lambda i: [row[i] for row in rows() if i < len(row) and row[i]]
