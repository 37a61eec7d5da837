"""Each data set's published form as a table, and the fingerprint of such a table.

Requests have the columns `time` in Unix seconds and `object`, and may have `user`, `cell`, `size`
in bytes and `count`. Contacts have `start`, `end`, `first` and `second`. Rows are in time order.
"""

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import open_file
from edgecache.inputs.limits import check_limit
from edgecache.inputs.printable import printable
from edgecache.inputs.sources import open_sources
from edgecache.inputs.trace import Trace, read_trace

_MAX_BYTES = 2**29  # unpacked; the largest set has 221 MB
_GLOBO_FILE = re.compile(r"(?:^|/)clicks_hour_(\d+)\.csv$")
_GLOBO_COLUMNS = ("click_timestamp", "click_article_id", "user_id", "click_region")
_WIKIPEDIA_FILE = re.compile(r"(?:^|/)data/(\d{4}/\d\d/\d\d/\d\d)\.json$")
_OTHER_CONTENT = (ValueError, RecursionError, KeyError, TypeError, pl.exceptions.PolarsError)


def read_published(name: str, path: Path) -> pl.DataFrame:
    """The table of the data set `name` from the file or folder at `path`, not yet checked."""
    try:
        return _READERS[name](path)
    except InputError:
        raise
    except _OTHER_CONTENT as error:
        cause = printable(str(error).partition("\n")[0])
        raise InputError(f"{printable(path)} is damaged or holds other data: {cause}") from error


def fingerprint(table: pl.DataFrame) -> str:
    """A hash of the values in `table`, in their order."""
    digest = hashlib.sha256()
    for column in table:
        digest.update(f"{column.name}:{len(column)}:".encode())
        if column.dtype == pl.String:
            digest.update(column.str.join("\n").item().encode())
        else:
            digest.update(column.fill_null(-1).to_numpy().astype("<f8").data)
    return digest.hexdigest()[:32]


def _globo(path: Path) -> pl.DataFrame:
    hours = {
        int(number): pl.read_csv(
            content,
            columns=_GLOBO_COLUMNS,
            schema_overrides=dict.fromkeys(_GLOBO_COLUMNS, pl.Int64),
        )
        for number, content in _members(path, _GLOBO_FILE)
        if content.strip()
    }
    clicks = pl.concat(hours[number] for number in sorted(hours))
    milliseconds = clicks["click_timestamp"].to_numpy()
    return clicks.select(
        time=milliseconds / 1000,  # NumPy's division is exact to the last bit on every machine.
        object="click_article_id",
        user="user_id",
        cell="click_region",
    ).sort("time", maintain_order=True)


def _wikipedia(path: Path) -> pl.DataFrame:
    hours = []
    for hour, content in _members(path, _WIKIPEDIA_FILE):
        pages = json.loads(content.strip() or b"[]")
        start = datetime.strptime(hour, "%Y/%m/%d/%H").replace(tzinfo=UTC)
        columns = {
            "time": [start.timestamp()] * len(pages),
            "object": [page["page"] for page in pages],
            "count": [int(page["count"]) for page in pages],
        }
        schema = {"time": pl.Float64, "object": pl.String, "count": pl.Int64}
        hours.append(pl.DataFrame(columns, schema))
    return pl.concat(hours).sort("time", maintain_order=True)


def _movietweetings(path: Path) -> pl.DataFrame:
    return _as_table(read_trace([path]))


def _nasa(path: Path) -> pl.DataFrame:
    """Hosts become host1, host2 and so on, so that copies with and without their names agree."""
    with open_file(path, _MAX_BYTES) as file:
        header, *rows = file.head(file.size).splitlines()
    numbers: dict[bytes, int] = {}
    lines = [header]
    for row in rows:
        host, _, rest = row.partition(b"\t")
        lines.append(b"host%d\t%s" % (numbers.setdefault(host, len(numbers) + 1), rest))
    with tempfile.TemporaryDirectory(prefix="edgecache-") as folder:
        renamed = Path(folder) / path.name
        renamed.write_bytes(b"\n".join(lines))
        try:
            return _as_table(read_trace([renamed]))
        except InputError as error:
            raise InputError(str(error).replace(printable(renamed), printable(path))) from None


def _workplace(path: Path) -> pl.DataFrame:
    contacts = read_contacts(path)
    people = contacts.person_names.series()
    first, second = (people.gather(side) for side in contacts.pairs.T)
    columns = {"start": contacts.starts, "end": contacts.ends, "first": first, "second": second}
    return pl.DataFrame(columns)


_READERS: dict[str, Callable[[Path], pl.DataFrame]] = {
    "globo": _globo,
    "wikipedia": _wikipedia,
    "movietweetings": _movietweetings,
    "nasa": _nasa,
    "workplace": _workplace,
}


def _as_table(trace: Trace) -> pl.DataFrame:
    columns = {
        "time": pl.Series(trace.times),
        "object": trace.object_names.series().gather(trace.objects),
    }
    if trace.users is not None and trace.user_names is not None:
        columns["user"] = trace.user_names.series().gather(trace.users)
    if trace.sizes_bytes is not None:
        columns["size"] = pl.Series(trace.sizes_bytes, nan_to_null=True)
    return pl.DataFrame(columns)


def _members(path: Path, pattern: re.Pattern[str]) -> Iterator[tuple[str, bytes]]:
    """For each file whose name has `pattern`: the group that it finds there, and the file's bytes.

    Args:
        path: a file, a folder or an archive.
        pattern: files whose names do not match it are passed over.
    """
    total = 0
    files = 0
    for source in open_sources(path, notes=[]):
        if found := pattern.search(source.name.replace("\\", "/")):
            total += source.file.size
            files += 1
            what = f"the size in bytes of the data set in {printable(path)}"
            check_limit(what, total, _MAX_BYTES)
            yield found[1], source.file.head(source.file.size)
    if not files:
        raise InputError(f"{printable(path)} holds none of the data set's files")
