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
from edgecache.inputs.sources import stamp
from edgecache.inputs.storage import write_bytes


def load_table(dataset: Dataset) -> pl.DataFrame:
    """The table of the copy on this machine. One with another fingerprint is refused."""
    path = locate(dataset)
    state = hashlib.sha256(repr(stamp(path)).encode()).hexdigest()[:16]
    parsed = cache_folder() / "parsed" / f"{dataset.name}-{state}.arrow"
    with suppress(OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        table = pl.read_ipc(parsed.read_bytes())
        if fingerprint(table) == dataset.fingerprint:
            return table
    table = checked_table(dataset, path)
    buffer = io.BytesIO()
    table.write_ipc(buffer, compression="zstd")
    with suppress(InputError, OSError):  # without a writable cache the files are just parsed again
        for outdated in parsed.parent.glob(f"{dataset.name}-*.arrow"):
            outdated.unlink(missing_ok=True)
        write_bytes(parsed, buffer.getvalue())
    return table


def checked_table(dataset: Dataset, path: Path) -> pl.DataFrame:
    """The table in the published form at `path`, if it has the data set's fingerprint."""
    table = read_published(dataset.name, path)
    found = fingerprint(table)
    if found != dataset.fingerprint:
        raise InputError(
            f"{printable(path)} is not the data set {dataset.name}: its {table.height:,} "
            f"rows have the fingerprint {found}, not {dataset.fingerprint}. The right one is "
            f"{dataset.source}. Other data can be played with the setting "
            f"{'trace' if dataset.kind == 'requests' else 'contacts'}"
        )
    return table
