"""Finding the table in a text file: its separator, its header or shape, and where it starts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats import column_names, columns, shapes
from edgecache.inputs.formats.column_names import CONTACT_NAMES, REQUEST_NAMES, known_roles, plain
from edgecache.inputs.formats.delimited import SPACES
from edgecache.inputs.formats.sample import Sample, column_values
from edgecache.inputs.formats.wide import Wide, find_wide, may_be_wide
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import EmptyFileError, FileReport
from edgecache.inputs.trace_options import TraceOptions

CONTACT_LAYOUTS = ("sociopatterns", "haggle")
ANY_CONTACTS = "contacts"  # as a layout: whichever of the two fits

_WHOLE_LINE = "\n"  # as a separator, it splits nothing
# The role of each field in the layouts without a header.
_FIELDS = {
    "movielens": ("user", "object", None, "time"),
    "time-id-size": ("time", "object", "size"),
    "ids": ("object",),
    "arc": ("object", "blocks", None, None),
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
    wide: Wide | None = None


def find_table(
    sample: Sample,
    layout: str,
    chosen: Mapping[str, str],
    report: FileReport,
    options: TraceOptions | None = None,
) -> Table:
    """The table in `sample`.

    Args:
        sample: the file's first lines.
        layout: a value of `trace_format`, or `ANY_CONTACTS`.
        chosen: the user's column for some roles; empty for a role that is left out.
        report: gains the columns, and a note on each doubt.
        options: how to read the dates that name the columns of a wide table.
    """
    if layout in (ANY_CONTACTS, *CONTACT_LAYOUTS) and chosen:
        return _chosen_contacts(sample, chosen, report)
    table = _under_known_header(sample, layout, chosen, report)
    if table is None and layout in ("auto", "table"):
        table = _under_other_header(sample, chosen, options or TraceOptions(), report)
    return table or _by_position(sample, layout, chosen, report)


def _by_position(
    sample: Sample, layout: str, chosen: Mapping[str, str], report: FileReport
) -> Table:
    """A table whose names, if it has any, do not tell its columns."""
    separator, rows = sample.body(sample.start)
    if layout == "ids":
        separator = _WHOLE_LINE
        rows = sample.rows(sample.start, separator)
    width = len(rows[0])
    start, header = _unknown_header(sample, separator, rows)
    if header:
        rows = rows[1:] or rows

    time_is_settled = chosen.get("time") == "" or columns.is_position(chosen.get("time", ""))
    time_is_settled |= "time" not in chosen and bool(chosen.get("count"))
    numbered = time_is_settled and columns.is_position(chosen.get("object", ""))
    names_ids = width == 1 and _roles(header) == {"object"}
    if layout in ("auto", "table") and (numbered or (header and not names_ids)):
        if start == len(sample.lines):
            raise EmptyFileError("there are no data rows")
        values = column_values(sample, start, separator)
        names = header or _numbered(width)
        positions = columns.choose_columns(names, chosen, report, values=values)
        return Table("table", separator, start, width, positions)
    if layout == ANY_CONTACTS and "object" in _roles(header):
        raise InputError(f"the columns {excerpt(' '.join(header))} are of requests, not contacts")
    guessed = layout not in _FIELDS
    if guessed:
        layout = _by_shape(sample, separator, rows, layout)
    fields = shapes.checked_order(layout, rows, report) if not any(chosen.values()) else None

    positions = {
        role: i for i, role in enumerate(fields or _FIELDS[layout]) if role and role not in chosen
    }
    timed = [i for i, name in enumerate(header) if "time" in _roles([name])]
    if timed and "time" in positions and positions["time"] not in timed:
        raise InputError(f"the columns of {excerpt(' '.join(header))} are not in {layout} order")
    names = _numbered(max(width, len(_FIELDS[layout])))
    positions |= {role: columns.locate(column, names) for role, column in chosen.items() if column}
    columns.describe_columns(names, positions, report)
    report.guessed = guessed and not any(chosen.values()) and fields is None
    fixed_width = None if layout in CONTACT_LAYOUTS else len(names)
    return Table(layout, separator, start, fixed_width, positions)


def _under_known_header(
    sample: Sample, layout: str, chosen: Mapping[str, str], report: FileReport
) -> Table | None:
    """The table under the first line that names the columns that are needed."""
    wanted = {
        role: [plain(chosen[role])] if role in chosen else spellings
        for role, spellings in REQUEST_NAMES.items()
        if role in ("time", "object")
        and chosen.get(role) != ""
        and not columns.is_position(chosen.get(role, ""))
    }
    for place, separator, header in sample.top_rows():
        if len(header) < 2:
            continue
        if (
            layout in ("auto", "table")
            and wanted
            and known_roles(header, wanted) == wanted.keys()
            and _heads_the_rows_below(sample, place, separator, header)
        ):
            return _of_requests(sample, place, separator, header, chosen, report)
        contact_roles = known_roles(header, CONTACT_NAMES)
        if (
            layout in ("auto", ANY_CONTACTS, *CONTACT_LAYOUTS)
            and not chosen
            and contact_roles >= {"time", "first", "second"}
        ):
            positions = columns.choose_columns(header, {}, report, CONTACT_NAMES)
            return _of_contacts(separator, place + 1, positions)
    return None


def _under_other_header(
    sample: Sample, chosen: Mapping[str, str], options: TraceOptions, report: FileReport
) -> Table | None:
    """A wide table, or one whose names are less usual or include no time."""
    rows_so_far = set()
    for place, separator, header in sample.top_rows():
        if len(header) < 2 or (separator, len(header)) in rows_so_far:
            continue
        if may_be_wide(header) and _is_as_wide_as_the_rows_below(sample, place, separator, header):
            values = column_values(sample, place + 1, separator)
            wide = find_wide(header, chosen, options, report, values)
            if wide:
                return Table("table", separator, place + 1, len(header), wide.positions, wide)
        if _has_values(header):
            if len(header) > 2 and place >= sample.start and all(header):
                rows_so_far.add((separator, len(header)))
            continue
        roles = column_names.loose_roles(header)
        if (
            "object" in roles
            and len(roles) >= (max(2, len(header) / 2) if separator == SPACES else 2)
            and _is_as_wide_as_the_rows_below(sample, place, separator, header)
            and _has_values(sample.rows(place + 1, separator, 1)[0])
        ):
            return _of_requests(sample, place, separator, header, chosen, report)
    return None


def _of_requests(
    sample: Sample,
    place: int,
    separator: str,
    header: list[str],
    chosen: Mapping[str, str],
    report: FileReport,
) -> Table:
    values = column_values(sample, place + 1, separator)
    positions = columns.choose_columns(header, chosen, report, values=values)
    return Table("table", separator, place + 1, len(header), positions)


def _of_contacts(separator: str, first_row: int, positions: dict[str, int]) -> Table:
    layout = "haggle" if positions.keys() & {"end", "duration"} else "sociopatterns"
    return Table(layout, separator, first_row, None, positions)


def _chosen_contacts(sample: Sample, chosen: Mapping[str, str], report: FileReport) -> Table:
    """Contacts of which the user has given some columns."""
    names = {plain(name) for name in chosen.values() if not columns.is_position(name)}
    names.discard("")
    for place, separator, header in sample.top_rows() if names else ():
        if len(header) > 2 and names <= set(map(plain, header)):
            positions = columns.choose_columns(header, chosen, report, CONTACT_NAMES)
            return _of_contacts(separator, place + 1, positions)
    separator, rows = sample.body(sample.start)
    start, header = _unknown_header(sample, separator, rows)
    header = header or _numbered(len(rows[0]))
    positions = columns.choose_columns(header, chosen, report, CONTACT_NAMES)
    return _of_contacts(separator, start, positions)


def _heads_the_rows_below(sample: Sample, place: int, separator: str, header: list[str]) -> bool:
    """A title such as "Video requests over time" has the right words too."""
    below = sample.rows(place + 1, separator, 50)
    if not below:
        return True
    for row in below:
        if _has_values(row):
            break
        if {"time", "object"} <= _roles(row) and row != header[: len(row)]:
            return False
    if separator == SPACES:
        found, rows = sample.body(place + 1)
        if found in (SPACES, "\t"):
            return len(rows[0]) == len(header)
        # A user agent has separators of its own.
        return _has_values(below[0]) and all(len(row) == len(header) for row in below[:5])
    return any(separator in line for line in sample.lines[place + 1 :])


def _is_as_wide_as_the_rows_below(
    sample: Sample, place: int, separator: str, header: list[str]
) -> bool:
    widths = sample.widths(place + 1, separator, 50)
    return bool(widths) and widths.count(len(header)) > len(widths) / 2


def _unknown_header(sample: Sample, separator: str, rows: shapes.Rows) -> tuple[int, list[str]]:
    """Where the data starts, and the header above it whatever its names; empty if there is none."""
    width = len(rows[0])
    top = enumerate(sample.rows(sample.start, separator, 50), sample.start)
    place, first = next(((i, row) for i, row in top if len(row) == width), (0, ["0"]))
    if _has_values(first):
        is_header = False
    elif width == 1:
        # "video" may be an id, which shows if it comes again or has punctuation, like "/video".
        is_word = re.fullmatch("[A-Za-z_]+", first[0]) is not None
        is_header = is_word and place == sample.start and rows.count(first) == 1
        is_header = is_header and bool(_roles(first))
    else:
        # Words between spaces are a title, unless they are the names of columns.
        is_header = separator != SPACES or len(_roles(first)) >= width / 2
    return (place + 1, first) if is_header else (sample.start, [])


def _by_shape(sample: Sample, separator: str, rows: shapes.Rows, layout: str) -> str:
    begins = f"it begins {excerpt(sample.lines[sample.start])}"
    if layout == ANY_CONTACTS:
        if found := shapes.recognise_contacts(rows, separator):
            return found
        raise InputError(
            f"expected contacts, as `t i j`, `i j t` or `i j start end`, but {begins}. Give the "
            "columns by number, as in trace_columns=first=1,second=2,start=3,duration=4"
        )
    if layout == "auto":
        lines = sample.lines[sample.start :]
        single = sum(re.search(r"[,;|]|::|\S\s+\S", line) is None for line in lines)
        if single > 0.6 * len(lines):
            return "ids"
        if found := shapes.recognise_shape(rows, separator):
            return found
    raise InputError(
        f"the layout is not recognised; {begins}. Give the columns by number, as in "
        "trace_columns=time=1,object=2, with count=3 for counts of requests and time= for no "
        "times; or set trace_format"
    )


def _has_values(row: Sequence[str]) -> bool:
    """Every row has a time, and so a number; a name has at most a digit, as in "node1"."""
    return any(re.search(r"^[+-]?[0-9]|\b[0-9]{2}", field) for field in row)


def _roles(header: Sequence[str]) -> set[str]:
    return known_roles(header, REQUEST_NAMES)


def _numbered(width: int) -> list[str]:
    return [f"column {i + 1}" for i in range(width)]
