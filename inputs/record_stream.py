"""One pass over an oracleGeneral file that needs no sorting, in memory that does not grow."""

import itertools
from collections.abc import Generator

import numpy as np

from edgecache.inputs.files import open_chunks
from edgecache.inputs.formats.layouts import recognise_binary
from edgecache.inputs.formats.oracle_general import CHUNK_BYTES, records_in
from edgecache.inputs.report import FileReport
from edgecache.inputs.sources import is_plain_file
from edgecache.inputs.strays import ALWAYS_NEAR_S
from edgecache.inputs.trace_options import TraceOptions

_ANY_LENGTH = 2**63  # nothing is kept, so only the growth on decompression has a limit


class NotStreamableError(Exception):
    """The file needs `read_trace`, and whatever was read of it is void."""


def stream_records(report: FileReport, options: TraceOptions) -> Generator[np.ndarray, None, None]:
    """Batches of the very requests that `read_trace` would give, with `object` and `size`."""
    layout, in_seconds = options.trace_format, options.trace_time_unit in ("auto", "s")
    if layout not in ("auto", "oracle-general") or options.trace_columns or not in_seconds:
        raise NotStreamableError
    if options.selects or not is_plain_file(report.path):
        raise NotStreamableError
    with open_chunks(report.path, _ANY_LENGTH, CHUNK_BYTES) as chunks:
        head, count, latest = next(chunks), 0, None
        if layout == "auto" and recognise_binary(head) != "oracle-general":
            raise NotStreamableError
        report.layout = "oracle-general"
        for records in records_in(itertools.chain([head], chunks), report):
            times = records["time"].astype(np.int64)
            gaps, first = np.diff(times), 0 if latest is None else times[0] - latest
            if gaps.min(initial=first) < 0 or gaps.max(initial=first) > ALWAYS_NEAR_S:
                raise NotStreamableError
            count, latest = count + len(records), times[-1]
            yield records
        report.check_readable(count)
