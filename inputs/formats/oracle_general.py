"""libCacheSim's oracleGeneral: packed records of time, id, size and next access."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from edgecache.inputs.files import OpenFile
from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.report import FileReport

_RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
FIELDS = {"time": "time", "object": "id", "size": "size"}


def is_oracle_general(file: OpenFile) -> bool:
    """The format has no magic number, but its last field is a request's number or "never"."""
    head = file.head(1000 * _RECORD.itemsize)
    records = np.frombuffer(head, _RECORD, len(head) // _RECORD.itemsize)
    # Zeros alone are padding, or what a crash left of a file.
    if np.count_nonzero(records) <= len(records) / 2:
        return False
    following = records["next"]
    # Text is above this bound in any encoding, even UTF-32 with its many zeros.
    plausible = (following >= -2) & (following < 2**35) | (following == np.iinfo(np.int64).max)
    return bool(plausible.all())


def read_oracle_general(file: OpenFile, report: FileReport) -> Iterator[pl.DataFrame]:
    """The records, numbered from 1 in place of lines."""
    count, remainder = divmod(file.size, _RECORD.itemsize)
    check_rows(count)
    report.time_unit = "s"
    file.stream.seek(0)
    for start in range(0, count, 2**18):
        data = file.stream.read(min(2**18, count - start) * _RECORD.itemsize)
        records = np.frombuffer(data, _RECORD)
        batch = pl.DataFrame({role: records[role].copy() for role in report.columns})
        yield batch.cast(pl.String).with_row_index("line", start + 1)
    if remainder:
        report.add("record cut short", 1, count + 1)
