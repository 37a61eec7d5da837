"""One pass over an oracleGeneral file that needs no sorting, in memory that does not grow.

Nothing here loads polars, which would take as long as replaying millions of requests.
"""

import itertools
from collections.abc import Generator

import numpy as np

from edgecache.inputs.files import open_chunks
from edgecache.inputs.formats.oracle_general import CHUNK_BYTES, is_oracle_general, records_in
from edgecache.inputs.report import FileReport
from edgecache.inputs.sources import is_plain_file
from edgecache.inputs.strays import ALWAYS_NEAR_S
from edgecache.inputs.trace_options import TraceOptions

_ANY_LENGTH = 2**63  # nothing is kept, so only the growth on decompression has a limit


class NotStreamableError(Exception):
    """The file needs `read_trace`, and whatever was read of it is void."""


def stream_records(report: FileReport, options: TraceOptions) -> Generator[np.ndarray, None, None]:
    """Batches of the very requests that `read_trace` would give, with `object` and `size`.

    Args:
        report: names the file, and learns what was left out of it.
        options: the reader's.

    Raises:
        NotStreamableError: at any point, if the file is of another layout, is out of order, or may
            hold stray times.
    """
    if not _take_records_as_they_are(options) or not is_plain_file(report.path):
        raise NotStreamableError
    with open_chunks(report.path, _ANY_LENGTH, CHUNK_BYTES) as chunks:
        head = next(chunks)
        recognised = is_oracle_general(head) and not head.startswith(b"PAR1")
        if options.trace_format == "auto" and not recognised:
            raise NotStreamableError
        report.layout = "oracle-general"
        count = 0
        latest_s = None
        for records in records_in(itertools.chain([head], chunks), report):
            times_s = records["time"].astype(np.int64)
            gaps_s = np.diff(times_s)
            first_gap_s = 0 if latest_s is None else times_s[0] - latest_s
            in_order = gaps_s.min(initial=first_gap_s) >= 0
            if not in_order or gaps_s.max(initial=first_gap_s) > ALWAYS_NEAR_S:
                raise NotStreamableError
            count += len(records)
            latest_s = times_s[-1]
            yield records
        report.check_readable(count)


def _take_records_as_they_are(options: TraceOptions) -> bool:
    return (
        options.trace_format in ("auto", "oracle-general")
        and options.trace_time_unit in ("auto", "s")
        and not options.trace_columns
        and not options.selects
    )
