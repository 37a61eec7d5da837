"""A trace as the requests that one cache meets: the same for `replay` and for an environment."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from edgecache.inputs.errors import InputError
from edgecache.inputs.forks import fork_safe

if TYPE_CHECKING:
    from edgecache.inputs.trace import Trace


class TraceRequests(NamedTuple):
    """N requests in time order."""

    times: np.ndarray
    """[N] Unix seconds."""
    objects: np.ndarray
    """[N] numbered from 0."""
    sizes: np.ndarray | None
    """[N] whole bytes, if the trace has sizes."""
    left_out: int
    """The records of size 0 in oracleGeneral files."""
    notes: list[str]
    """What to tell the user, beside the trace's own warnings."""


def trace_requests(trace: "Trace") -> TraceRequests:
    """One entry per request, also where a row of `trace` stands for many."""
    known_notes = trace.notes
    trace = trace.expanded()
    notes = [note for note in trace.notes if note not in known_notes]
    if trace.sizes_bytes is None:
        return TraceRequests(trace.times, trace.objects, None, 0, notes)

    sizes = _whole_sizes(trace.objects, trace.sizes_bytes)
    if unknown := int(np.isnan(trace.sizes_bytes).sum()):
        notes.append(
            f"{unknown:,} requests state no size; each takes the last one stated for its "
            "object, else the first, else the median"
        )
    if {file.layout for file in trace.files} != {"oracle-general"} or sizes.all():
        return TraceRequests(trace.times, trace.objects, sizes, 0, notes)
    kept = sizes > 0
    left_out = len(sizes) - int(kept.sum())
    notes += size_zero_notes(left_out, len(sizes))
    return TraceRequests(trace.times[kept], trace.objects[kept], sizes[kept], left_out, notes)


def size_zero_notes(left_out: int, records: int) -> list[str]:
    """The note on oracleGeneral's records of size 0, or an error if there are no others."""
    if left_out == records:
        raise InputError(
            "every record has size 0, and such records are left out, as in libCacheSim; "
            "trace_columns=size= keeps them"
        )
    note = f"{left_out:,} of {records:,} records have size 0, and are left out as in libCacheSim"
    return [note] if left_out else []


@fork_safe
def _whole_sizes(objects: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """[N] whole bytes for every request, from the sizes that are `stated` or NaN."""
    import polars as pl  # slow to import, and a streamed file does without it

    size = pl.col("size").fill_nan(None)
    filled = size.forward_fill().backward_fill().over("object").fill_null(size.median())
    whole = filled.fill_null(1).clip(0, 2**62).ceil().cast(pl.Int64)
    table = pl.DataFrame({"object": objects, "size": stated})
    return table.select(whole)["size"].to_numpy()
