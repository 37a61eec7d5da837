"""A data set's checked table, with a parsed copy in the cache folder for the next time."""

import hashlib
import io
from contextlib import suppress
from pathlib import Path

import polars as pl

from edgecache.inputs.datasets.catalogue import Dataset
from edgecache.inputs.datasets.places import cache_folder, locate
from edgecache.inputs.datasets.published import fingerprint, read_published
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import write_bytes


def load_table(dataset: Dataset) -> pl.DataFrame:
    """The table of the copy on this machine. One with another fingerprint is refused."""
    path = locate(dataset)
    parsed = cache_folder() / "parsed" / f"{dataset.name}-{_stamp(path)}.arrow"
    with suppress(OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        table = pl.read_ipc(parsed.read_bytes())
        if fingerprint(table) == dataset.fingerprint:
            return table
    table = checked_table(dataset, path)
    buffer = io.BytesIO()
    table.write_ipc(buffer, compression="zstd")
    with suppress(InputError):  # without a writable cache the files are just parsed again
        write_bytes(parsed, buffer.getvalue())
    return table


def checked_table(dataset: Dataset, path: Path) -> pl.DataFrame:
    """The table in the published form at `path`, if it has the data set's fingerprint."""
    table = read_published(dataset.name, path)
    if (found := fingerprint(table)) != dataset.fingerprint:
        raise InputError(
            f"{printable(path)} is not the data set {dataset.name}: its {table.height:,} "
            f"rows have the fingerprint {found}, not {dataset.fingerprint}. The right one is "
            f"{dataset.source}. Other data can be played with the setting "
            f"{'trace' if dataset.kind == 'requests' else 'contacts'}"
        )
    return table


def _stamp(path: Path) -> str:
    """A key that changes with the bytes of a file, or of the files in a folder."""
    digest = hashlib.sha256()
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    try:
        for file in filter(Path.is_file, files):
            with file.open("rb") as stream:
                digest.update(bytes(file.relative_to(path)))
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    except OSError as error:
        raise InputError(f"cannot read {printable(path)}: {error.strerror}") from error
    return digest.hexdigest()[:16]
