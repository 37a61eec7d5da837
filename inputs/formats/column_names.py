"""What the columns of a table are usually called."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence


def _with_ids(names: str) -> list[str]:
    return [name + ending for name in names.split() for ending in ("id", "", "name")]


_TIMES = "timestamp time unixtime unixtimestamp epoch datetime requesttime eventtime clocktime ts t"
_TIME_UNITS = {
    "s": ("s", "sec", "seconds"),
    "ms": ("ms", "millis", "milliseconds"),
    "us": ("us", "μs", "micros", "microseconds"),
    "ns": ("ns", "nanos", "nanoseconds"),
}
UNIT_OF_NAME = {
    name + ending: unit
    for name in (*_TIMES.split(), "duration")
    for unit, endings in _TIME_UNITS.items()
    for ending in endings
    if name + ending != "ts"
}
UNIT_OF_PERIOD = {"minute": "minutes", "hour": "hours", "day": "days", "week": "weeks"}
"""Names of columns that number the periods of a table."""

ALWAYS_COUNTS = ("count", "opcount", "requests", "requestcount", "numrequests", "nrequests")
"""The other names of counts may also describe the object of a single request."""

# Names are in lower case without punctuation. Where a table has several, the earlier one wins.
REQUEST_NAMES = {
    "time": [
        *_TIMES.split(),
        *(name for name in UNIT_OF_NAME if not name.startswith("duration")),
        *("timestamputc", "timeutc", "timelocal", "date"),
    ],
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
    "count": [
        *ALWAYS_COUNTS,
        *("views", "viewcount", "countviews", "numviews", "pageviews", "streams", "streamcount"),
        *("plays", "playcount", "listens", "listencount", "downloads", "downloadcount"),
        *("hits", "hitcount", "clicks", "clickcount", "accesses", "accesscount", "visits"),
        *("counts", "cnt", "numrepeat", "requestnum"),
    ],
    "operation": ["op", "operation", "optype", "opcode", "command", "cmd"],
}
# Tried only in a table that the names above do not explain, and also after a prefix such as click_.
_FURTHER_NAMES = {
    "time": [
        *("unixreviewtime", "timeiso8601", "msec", "createdat", "dt", "starttime"),
        *UNIT_OF_PERIOD,
        *("month", "period", "slot", "timeslot"),
    ],
    "object": [
        *_with_ids("article track song news product page document doc resource asset"),
        *_with_ids("book film program episode business block"),
        *("asin", "sku", "lba", "requestline", "request", "title"),
    ],
    "user": [*_with_ids("reviewer visitor customer subscriber viewer"), "remoteip", "ipaddress"],
    "cell": [],
    "size": ["valuesize", "responsesize", "responsebytes", "bytesout", "itemsize", "videosize"],
    "count": [],
}
_NEVER_AFTER_A_PREFIX = {
    *("id", "t", "host", "site", "content", "request", "size", "bytes", "sizebytes", "hits"),
    *("count", "counts", "cnt", "minute", "hour", "day", "week", "month", "period", "slot"),
}
# These words make a column describe something other than the request.
_ABOUT_OTHERS = re.compile(
    r"refer|thumbnail|image|api|server|upstream|origin(?!al)|dst|dest|prev|next|last|first|peak"
    r"|release|publish|upload|birth|regist|expir|num|^[sn]$|^is$"
)
CELL_LIKE = ("region", "country", "city", "location", "area", "pop", "datacenter")

CONTACT_NAMES = {
    "time": [*_TIMES.split(), "start", "starttime", "begin"],
    "end": ["end", "endtime", "stop"],
    "duration": ["duration", *(name for name in UNIT_OF_NAME if name.startswith("duration"))],
    "first": [
        *("i", "a", "id1", "node1", "person1", "user1", "nodea", "persona", "usera"),
        *("first", "source", "src"),
    ],
    "second": [
        *("j", "b", "id2", "node2", "person2", "user2", "nodeb", "personb", "userb"),
        *("second", "target", "dst"),
    ],
}


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """`name` as it is compared: "Content ID" and "content_id" are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).lower())


def known_roles(header: Sequence[str], usual: Mapping[str, Sequence[str]]) -> set[str]:
    """The roles for which `header` has a usual name."""
    names = set(map(plain, header))
    return {role for role, spellings in usual.items() if not names.isdisjoint(spellings)}


def words(name: str) -> list[str]:
    """The words of `name`, without a type after it as in RecBole's `timestamp:float`."""
    name = re.sub(r":(?:token|float|int|str)\w*$", "", name[:200])
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def loosely_named(header: Sequence[str], role: str) -> list[int]:
    """The positions of names that suit `role` at least in their last words, the best first."""
    spellings = [*REQUEST_NAMES[role], *_FURTHER_NAMES[role]]
    ranks = {}
    for position, name in enumerate(header):
        parts = words(name)
        for cut in range(len(parts)):
            ending = "".join(parts[cut:])
            if cut and _ABOUT_OTHERS.search(parts[cut - 1]):
                break
            if ending in spellings and not (cut and ending in _NEVER_AFTER_A_PREFIX):
                ranks[position] = (cut > 0, spellings.index(ending))
                break
    return sorted(ranks, key=ranks.__getitem__)


def loose_roles(header: Sequence[str]) -> set[str]:
    """The roles for which `header` has a name that is usual, or loosely so."""
    further = {role for role in _FURTHER_NAMES if loosely_named(header, role)}
    return further | known_roles(header, REQUEST_NAMES)
