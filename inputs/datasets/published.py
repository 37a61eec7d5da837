"""Each data set's published form as a table, and the fingerprint of such a table.

Requests have the columns `time` in Unix seconds and `object`, and may have `user`, `cell`, `size`
in bytes and `count`. Contacts have `start`, `end`, `first` and `second`. Rows are in time order.
"""

import hashlib
import json
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import polars as pl

from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.printable import printable
from edgecache.inputs.trace import Trace, read_trace

_MAX_BYTES = 2**29  # unpacked; the largest set has 221 MB
_GLOBO_FILE = re.compile(r"(?:^|/)clicks_hour_(\d+)\.csv$")
_GLOBO_COLUMNS = ("click_timestamp", "click_article_id", "user_id", "click_region")
_WIKIPEDIA_FILE = re.compile(r"(?:^|/)data/(\d{4}/\d\d/\d\d/\d\d)\.json$")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, tarfile.TarError, RuntimeError)
_OTHER_CONTENT = (ValueError, KeyError, TypeError, pl.exceptions.PolarsError)


def read_published(name: str, path: Path) -> pl.DataFrame:
    """The table of the data set `name` from the file or folder at `path`, not yet checked."""
    try:
        return _READERS[name](path)
    except InputError:
        raise
    except (*_DAMAGE, *_OTHER_CONTENT) as error:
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
    with path.open("rb") as file:
        header, *rows = _limited(file, 0).splitlines()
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
    people = pl.Series(list(contacts.person_names))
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
        "object": pl.Series(list(trace.object_names)).gather(trace.objects),
    }
    if trace.users is not None and trace.user_names is not None:
        columns["user"] = pl.Series(list(trace.user_names)).gather(trace.users)
    if trace.sizes_bytes is not None:
        columns["size"] = pl.Series(trace.sizes_bytes, nan_to_null=True)
    return pl.DataFrame(columns)


def _members(path: Path, pattern: re.Pattern[str]) -> Iterator[tuple[str, bytes]]:
    """The group that `pattern` finds in a file's name, and its bytes. Nothing is unpacked to disk.

    Args:
        path: a folder, a zip archive or a tar archive.
        pattern: files whose names do not match it are passed over.
    """
    total = files = 0
    for name, file in _opened(path):
        if found := pattern.search(name):
            content = _limited(file, total)
            total += len(content)
            files += 1
            yield found[1], content
    if not files:
        raise InputError(f"{printable(path)} holds none of the data set's files")


def _opened(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    if path.is_dir():
        for inner in filter(Path.is_file, path.rglob("*")):
            with inner.open("rb") as file:
                yield inner.as_posix(), file
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as zipped:
            for name in zipped.namelist():
                with zipped.open(name) as member:
                    yield name, member
    else:
        with tarfile.open(path) as archive:
            for entry in archive:
                if entry.isfile() and (stream := archive.extractfile(entry)):
                    yield entry.name, stream


def _limited(file: IO[bytes], read_before: int) -> bytes:
    """All of `file`, unless that takes the bytes read for one data set past the limit."""
    content = bytearray()
    while chunk := file.read(2**20):
        content += chunk
        check_limit("the size in bytes of a data set", read_before + len(content), _MAX_BYTES)
    return bytes(content)
