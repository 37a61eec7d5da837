"""One cache over trace files, as `edgecache replay` runs it."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from edgecache.envs.caches.numbering import Numbering
from edgecache.envs.caches.replay import Cache
from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import printable
from edgecache.inputs.record_stream import NotStreamableError, stream_records
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace import read_trace, repeat_doubts
from edgecache.inputs.trace_options import TraceOptions

__all__ = ["Replayed", "replay_files"]

Item = TypeVar("Item")


@dataclass(frozen=True)
class Replayed:
    requests: int
    misses: int
    byte_miss_ratio: float
    skipped: int
    """The rows of the files that were left out."""
    notes: tuple[str, ...]

    @property
    def miss_ratio(self) -> float:
        return self.misses / self.requests


def replay_files(
    paths: Sequence[str | Path] | str | Path,
    policy: str,
    capacity: int,
    in_bytes: bool = False,
    options: TraceOptions | None = None,
    seed: int = 0,
) -> Replayed:
    """Play a trace through a cache of `capacity` objects, or bytes. See docs/replay.md."""
    paths = [paths] if isinstance(paths, str | Path) else list(paths)
    options, cache = options or TraceOptions(), Cache(policy, capacity, in_bytes, seed)
    if len(paths) == 1 and policy != "belady":
        with suppress(NotStreamableError):
            return _streamed(paths[0], options, Cache(policy, capacity, in_bytes, seed))

    trace = read_trace(paths, options)
    notes, sizes = trace.warnings(), np.ones(len(trace), dtype=np.int64)
    if trace.sizes_bytes is not None:
        sizes = _whole_sizes(trace.objects, trace.sizes_bytes)
        if unknown := int(np.isnan(trace.sizes_bytes).sum()):
            notes.append(
                f"{unknown:,} requests state no size; each takes the last one stated for its "
                "object, else the first, else the median"
            )
    elif in_bytes:
        raise InputError(
            "the capacity is in bytes, but the trace has no sizes; "
            "give a number of objects, or name the size column with --trace-columns"
        )
    if in_bytes and policy == "belady" and sizes.min() != sizes.max():
        notes.append("the sizes differ, so Belady's rule is a reference here and not a bound")
    cache.play(trace.objects, sizes)
    return _result(cache, trace.skipped, notes)


def _streamed(path: str | Path, options: TraceOptions, cache: Cache) -> Replayed:
    """Reading, numbering and the cache each work on a batch of their own, at the same time."""
    report, numbering = FileReport(str(path)), Numbering()

    def numbered() -> Generator[tuple[np.ndarray, np.ndarray], None, None]:
        with closing(_ahead(stream_records(report, options))) as batches:
            for records in batches:
                objects = numbering.numbers(records["object"])
                what = f"{printable(path)}: the number of distinct objects"
                limits.check_limit(what, numbering.count, limits.MAX_OBJECTS)
                yield objects, records["size"].astype(np.int64)

    with closing(_ahead(numbered())) as batches:
        for batch in batches:
            cache.play(*batch)
    notes = report.warnings() + repeat_doubts(cache.requests, numbering.count)
    return _result(cache, sum(skip.count for skip in report.skips), notes)


def _ahead(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """`items`, each made by another thread while the one before it is in use."""
    with closing(items), ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = worker.submit(next, items, None)
            yield item


def _result(cache: Cache, skipped: int, notes: list[str]) -> Replayed:
    byte_miss_ratio = cache.missed_volume / (cache.volume or 1)
    return Replayed(cache.requests, cache.misses, byte_miss_ratio, skipped, tuple(notes))


def _whole_sizes(objects: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Whole bytes for every request."""
    size = pl.col("size").fill_nan(None)
    filled = size.forward_fill().backward_fill().over("object").fill_null(size.median())
    table = pl.DataFrame({"object": objects, "size": stated})
    return table.select(filled.fill_null(1).clip(0, 2**62).ceil().cast(pl.Int64))["size"].to_numpy()
