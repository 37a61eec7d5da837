"""Which column of a table plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError, nearest
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport


def _with_ids(names: str) -> list[str]:
    return [name + ending for name in names.split() for ending in ("id", "", "name")]


_TIMES = "timestamp time unixtime unixtimestamp epoch datetime requesttime eventtime clocktime ts t"
_TIME_UNITS = {
    "s": ("s", "sec", "seconds"),
    "ms": ("ms", "millis", "milliseconds"),
    "us": ("us", "μs", "micros", "microseconds"),
    "ns": ("ns", "nanos", "nanoseconds"),
}
_UNIT_OF_NAME = {
    name + ending: unit
    for name in _TIMES.split()
    for unit, endings in _TIME_UNITS.items()
    for ending in endings
    if name + ending != "ts"
}

# Usual names in lower case without punctuation. Where a table has several, the earlier one wins.
REQUEST_NAMES = {
    "time": [*_TIMES.split(), *_UNIT_OF_NAME, "timestamputc", "timeutc", "timelocal", "date"],
    "object": [
        *_with_ids("content object obj item video movie"),
        *("url", "uri", "requesturi", "csuristem", "lbn", "path", "key"),
        *_with_ids("file"),
        "id",
    ],
    "user": [*_with_ids("user client"), "clientip", "remoteaddr", "cip", "host", "uid", "ip"],
    "cell": _with_ids("cell site rrh basestation"),
    "size": [
        *("size", "bytes", "sizebytes", "sizeinbytes", "objectsize", "objsize", "contentsize"),
        *("filesize", "contentlength", "bytessent", "bodybytessent", "scbytes"),
    ],
    "method": ["method", "httpmethod", "requestmethod", "csmethod"],
    "status": ["status", "statuscode", "httpstatus", "response", "responsecode", "scstatus"],
    "date": ["date"],
}
CONTACT_NAMES = {
    "time": [*_TIMES.split(), "start", "starttime", "begin"],
    "end": ["end", "endtime", "stop"],
    "first": ["i", "a", "id1", "node1", "person1", "user1", "nodea", "persona", "usera"],
    "second": ["j", "b", "id2", "node2", "person2", "user2", "nodeb", "personb", "userb"],
}


def plain(name: str) -> str:
    """`name` as it is compared: "Content ID" and "content_id" are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).lower())


def known_roles(header: Sequence[str], usual: Mapping[str, Sequence[str]]) -> set[str]:
    """The roles for which `header` has a usual name."""
    names = set(map(plain, header))
    return {role for role, spellings in usual.items() if not names.isdisjoint(spellings)}


def choose_columns(
    header: Sequence[str],
    chosen: Mapping[str, str],
    report: FileReport,
    usual: Mapping[str, Sequence[str]] = REQUEST_NAMES,
) -> dict[str, int]:
    """The position of each role: the user's `chosen` columns first, then the `usual` names."""
    limits.check_limit("the number of columns", len(header), limits.MAX_COLUMNS)
    names = [plain(name) for name in header]
    positions = {role: locate(column, header) for role, column in chosen.items() if column}
    for role, spellings in usual.items():
        free = [i for i, name in enumerate(names) if name in spellings]
        free = [i for i in free if i not in positions.values()]
        if role in chosen or not free:
            continue
        best, *others = sorted(free, key=lambda i: spellings.index(names[i]))
        if others and names[others[0]] == names[best]:
            raise InputError(
                f"columns {best + 1} and {others[0] + 1} are both called {excerpt(header[best])}; "
                f"choose one, as in trace_columns={role}={best + 1}"
            )
        positions[role] = best
        rivals = [i for i in others if names[i] not in ("id", "date")]
        if rivals:
            note = (
                f"the {role} was taken from {excerpt(header[best])}, not from "
                f"{excerpt(header[rivals[0]])}; trace_columns can change that"
            )
            report.notes += [] if note in report.notes else [note]
    if not {"method", "status"} <= positions.keys():
        # Alone, either name may mean anything.
        positions = {
            r: i for r, i in positions.items() if r not in ("method", "status") or r in chosen
        }
    for role in ("time", "object") if "object" in usual else ():
        if role not in positions:
            raise InputError(
                f"no {role} column among {_listed(header)}; name it with trace_columns, "
                f"as in trace_columns={role}=NAME"
            )
    describe_columns(header, positions, report)
    if "time" in positions:
        report.time_unit = _UNIT_OF_NAME.get(names[positions["time"]])
    return positions


def describe_columns(
    header: Sequence[str], positions: Mapping[str, int], report: FileReport
) -> None:
    """Record which columns are used, and which are not."""
    report.columns = {role: header[i] for role, i in positions.items()}
    used = set(positions.values())
    report.unused_columns = [name for i, name in enumerate(header) if name and i not in used]


def locate(column: str, header: Sequence[str]) -> int:
    """The position of a `column` that the user gave by name, or by number from 1."""
    for spelled in (str, plain):
        matches = [i for i, name in enumerate(header) if spelled(name) == spelled(column) != ""]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"several columns are called {excerpt(column)}; give its number")
    if is_position(column) and 1 <= int(column) <= len(header):
        return int(column) - 1
    guess = "" if is_position(column) else nearest(column, header)
    raise InputError(
        f"trace_columns names {excerpt(column)}, but the columns are {_listed(header)}"
        + (f"; did you mean {excerpt(guess)}?" if guess else "")
    )


def is_position(column: str) -> bool:
    """Whether the user gave `column` as a number."""
    return re.fullmatch("[0-9]{1,6}", column) is not None


def _listed(header: Sequence[str]) -> str:
    names = [excerpt(name, 40) for name in header[:20]]
    return ", ".join(names) + (", ..." if len(header) > 20 else "")
