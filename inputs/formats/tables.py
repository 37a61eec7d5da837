"""Finding the table in a text file: its separator, its header or shape, and where it starts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats import columns, shapes
from edgecache.inputs.formats.delimited import SPACES, split_sample
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport

CONTACT_LAYOUTS = ("sociopatterns", "haggle")
COMMENT = re.compile(r"\s*(?:#Fields:|#+|%|//(?=\s))\s*")

_SEPARATORS = ("::", "\t", ";", ",", "|", SPACES)
_MAX_TITLE_LINES = 50
# The role of each field in the layouts without a header. Other names are not used.
_FIELDS = {
    "movielens": ("user", "object", "rating", "time"),
    "time-id-size": ("time", "object", "size"),
    "ids": ("object",),
    "sociopatterns": ("time", "first", "second"),
    "haggle": ("first", "second", "time", "end"),
}


@dataclass(frozen=True)
class Table:
    """How to cut a file's lines into columns."""

    layout: str
    separator: str
    first_row: int  # the place in the sample at which the data starts
    width: int | None  # None where further fields may follow
    positions: dict[str, int]


class Sample:
    """A file's first lines, split at each separator that occurs in them."""

    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.first_uncommented = next((i for i, s in enumerate(lines) if not COMMENT.match(s)), 0)
        self._separators = [s for s in _SEPARATORS if s == SPACES or any(s in x for x in lines)]

    def top_rows(self) -> list[tuple[int, str, list[str]]]:
        """Each line that could be the header: its place, a separator and the fields."""
        top = [
            line[mark.end() :] if (mark := COMMENT.match(line)) else line
            for line in self.lines[:_MAX_TITLE_LINES]
        ]
        split = {separator: split_sample(top, separator) for separator in self._separators}
        return [(i, s, split[s][i]) for i in range(len(top)) for s in self._separators]

    def body(self, start: int | None = None) -> tuple[str, list[list[str]]]:
        """The separator that cuts most lines from `start` on alike, and those lines' fields."""
        lines = self.lines[self.first_uncommented if start is None else start :]
        for separator in self._separators:
            rows = [_without_empty_end(row) for row in split_sample(lines, separator)]
            width = shapes.usual_width(rows)
            alike = [row for row in rows if len(row) == width]
            if separator == SPACES or (width > 1 and len(alike) > len(rows) / 2):
                break
        return separator, alike


def find_table(sample: Sample, layout: str, chosen: Mapping[str, str], report: FileReport) -> Table:
    """The table in `sample`. `layout` and the `chosen` columns are the user's, if any."""
    if layout in ("auto", "table", *CONTACT_LAYOUTS, "contacts"):
        table = _by_header(sample, layout, chosen, report)
        if table is not None:
            return table
    separator, rows = sample.body()
    start, width = sample.first_uncommented, len(rows[0])
    first = _without_empty_end(split_sample([sample.lines[start]], separator)[0])
    has_header = len(first) == width and _is_header(first, rows, separator)
    if layout in ("auto", "table"):
        placed = all(columns.is_position(chosen.get(role, "")) for role in ("time", "object"))
        if has_header and (width > 1 or layout == "table") and not placed:
            columns.choose_columns(first, chosen, report)
        if placed:
            header = first if has_header else [f"column {i + 1}" for i in range(width)]
            positions = columns.choose_columns(header, chosen, report)
            return Table("table", separator, start + has_header, width, positions)
    if layout in ("auto", "table", "contacts"):
        layout = _recognise(sample, rows[has_header:] or rows, separator, layout, chosen)
    if (
        layout == "ids"
        and has_header
        and columns.known_roles(first, columns.REQUEST_NAMES) != {"object"}
    ):
        columns.choose_columns(first, chosen, report)
    if layout == "ids":
        return _without_header(
            layout, SPACES if width == 1 else "\n", start + has_header, 1, {}, report
        )
    return _without_header(layout, separator, start + has_header, width, chosen, report)


def _by_header(
    sample: Sample, layout: str, chosen: Mapping[str, str], report: FileReport
) -> Table | None:
    """The table under the first line that names the columns that are needed."""
    wanted = {
        role: [columns.plain(chosen[role])] if chosen.get(role) else spellings
        for role, spellings in columns.REQUEST_NAMES.items()
        if not columns.is_position(chosen.get(role, ""))
    }
    needed = {"time", "object"} & wanted.keys()
    for place, separator, header in sample.top_rows():
        if len(header) < 2:
            continue
        roles = columns.known_roles(header, wanted)
        if layout in ("auto", "table") and needed and needed <= roles:
            if _fits_rows_below(sample, place, separator, header):
                positions = columns.choose_columns(header, chosen, report)
                return Table("table", separator, place + 1, len(header), positions)
        elif layout != "table" and {"time", "first", "second"} <= columns.known_roles(
            header, columns.CONTACT_NAMES
        ):
            positions = columns.choose_columns(header, {}, report, columns.CONTACT_NAMES)
            kind = "haggle" if "end" in positions else "sociopatterns"
            return Table(kind, separator, place + 1, None, positions)
    return None


def _fits_rows_below(sample: Sample, place: int, separator: str, header: list[str]) -> bool:
    """A title such as "Video requests over time" has the right words, but not the rows' shape."""
    below = sample.lines[place + 1 : place + 200]
    if not below:
        return True
    if separator == SPACES:
        found, rows = sample.body(place + 1)
        return (
            found in (SPACES, "\t")
            and len(rows[0]) == len(header)
            and not any(
                _names_columns(row) for row in split_sample(below[:5], SPACES) if row != header
            )
        )
    rows = split_sample(below, separator)
    return any(len(row) > 1 for row in rows) and not any(
        _names_columns(row) for row in rows[:_MAX_TITLE_LINES] if row != header
    )


def _names_columns(row: Sequence[str]) -> bool:
    return {"time", "object"} <= columns.known_roles(row, columns.REQUEST_NAMES) and not any(
        re.match("[0-9]", field) for field in row
    )


def _is_header(first: list[str], rows: shapes.Rows, separator: str) -> bool:
    """Whether the `first` row holds names of columns, whichever names they are."""
    if any(re.match("[+-]?[0-9]", field) for field in first):
        return False
    if len(first) == 1:
        # "video" or "/item" may be an id, which shows if it comes again or has punctuation.
        once = sum(list(row) == first for row in rows) == 1
        word = re.fullmatch(r"[A-Za-z_]+", first[0]) is not None
        return once and word and bool(columns.known_roles(first, columns.REQUEST_NAMES))
    return separator != SPACES or bool(columns.known_roles(first, columns.REQUEST_NAMES))


def _recognise(
    sample: Sample, rows: shapes.Rows, separator: str, layout: str, chosen: Mapping[str, str]
) -> str:
    width = len(rows[0])
    if layout == "contacts":
        found = shapes.recognise_contacts(rows, separator)
    elif layout == "table":
        found = None
    elif width == 1 and len(rows) > 0.6 * len(sample.lines[sample.first_uncommented :]):
        found = "ids"
    else:
        found = shapes.recognise_shape(rows, separator)
    if found is not None:
        return found
    begins = f"it begins {excerpt(sample.lines[sample.first_uncommented])}"
    if layout == "contacts":
        raise InputError(f"expected contacts, as `t i j` or `i j start end`, but {begins}")
    for _, between, header in sample.top_rows():
        # Below a title there may be a header with names that are not the usual ones.
        if between == separator and len(header) == width and _is_header(header, rows, separator):
            columns.choose_columns(header, chosen, FileReport(""))
    raise InputError(
        f"the layout is not recognised; {begins}. Give the columns by number, as in "
        "trace_columns=time=1,object=2, or set trace_format"
    )


def _without_header(
    layout: str,
    separator: str,
    start: int,
    width: int,
    chosen: Mapping[str, str],
    report: FileReport,
) -> Table:
    fields = _FIELDS[layout]
    width = max(width, len(fields))
    header = [f"column {i + 1}" for i in range(width)]
    positions = {role: i for i, role in enumerate(fields) if role != "rating"}
    if layout not in CONTACT_LAYOUTS:
        positions = {role: i for role, i in positions.items() if role not in chosen}
        positions |= {r: columns.locate(column, header) for r, column in chosen.items() if column}
    columns.describe_columns(header, positions, report)
    return Table(layout, separator, start, None if layout in CONTACT_LAYOUTS else width, positions)


def _without_empty_end(row: list[str]) -> list[str]:
    while len(row) > 1 and not row[-1]:
        row = row[:-1]
    return row
