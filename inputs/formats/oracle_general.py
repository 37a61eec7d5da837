"""libCacheSim's oracleGeneral: packed records of time, id, size and next access."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from edgecache.inputs.files import OpenFile
from edgecache.inputs.report import FileReport

if TYPE_CHECKING:
    import polars as pl

_RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
HEAD_BYTES = 1000 * _RECORD.itemsize
"""How much of a file `is_oracle_general` looks at."""
CHUNK_BYTES = 2**16 * _RECORD.itemsize
FIELDS = {"time": "time", "object": "id", "size": "size"}


def is_oracle_general(head: bytes) -> bool:
    """The format has no magic number, but its last field is a request's number or "never"."""
    records = np.frombuffer(head, _RECORD, min(len(head), HEAD_BYTES) // _RECORD.itemsize)
    # Zeros alone are padding, or what a crash left of a file.
    if np.count_nonzero(records) <= len(records) / 2:
        return False
    following = records["next"]
    # Text is above this bound in any encoding, even UTF-32 with its many zeros.
    plausible = (following >= -2) & (following < 2**35) | (following == np.iinfo(np.int64).max)
    return bool(plausible.all())


def read_oracle_general(file: OpenFile, report: FileReport) -> Iterator["pl.DataFrame"]:
    """The records, numbered from 1 in place of lines."""
    import polars as pl  # slow to import, and a streamed file does without it

    from edgecache.inputs.formats.lines import check_rows

    check_rows(file.size // _RECORD.itemsize)
    report.time_unit = "s"
    file.stream.seek(0)
    line = 1
    chunks = iter(partial(file.stream.read, 4 * CHUNK_BYTES), b"")
    for records in records_in(chunks, report):
        batch = pl.DataFrame({role: records[role].copy() for role in report.columns})
        yield batch.cast(pl.String).with_row_index("line", line)
        line += len(records)


def records_in(chunks: Iterable[bytes], report: FileReport) -> Iterator[np.ndarray]:
    """A file's bytes, however they are cut, as batches of records. No batch is empty."""
    count = 0
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)
        count += len(records)
        rest = data[records.nbytes :]
        if len(records):
            yield records
    if rest:
        report.add("record cut short", 1, count + 1)
