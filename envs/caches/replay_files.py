"""Caches over trace files, as `edgecache replay` runs them."""

import tempfile
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from edgecache.envs.caches.capacity import Capacity
from edgecache.envs.caches.compiled_numbering import CompiledNumbering
from edgecache.envs.caches.own_rule import EvictionRule, rule_name
from edgecache.envs.caches.replay import Cache
from edgecache.envs.caches.trace_requests import size_zero_notes, trace_requests
from edgecache.inputs import limits
from edgecache.inputs.doubts import repeat_doubts
from edgecache.inputs.errors import InputError
from edgecache.inputs.notices import announced
from edgecache.inputs.printable import printable
from edgecache.inputs.record_stream import NotStreamableError, stream_records
from edgecache.inputs.report import FileReport
from edgecache.inputs.trace_options import TraceOptions

if TYPE_CHECKING:
    from edgecache.inputs.trace import Trace

__all__ = ["Replayed", "replay_curves", "replay_files"]

Item = TypeVar("Item")
Paths = Sequence[str | Path] | str | Path

_BATCH = 2**20  # requests that a cache is given at a time
_SPOOLED = np.dtype([("object", "u4"), ("size", "u4")])


@dataclass(frozen=True)
class Replayed:
    """One policy at one capacity. Requests of the warm-up count nowhere.

    Attributes:
        requests: The requests that were counted.
        misses: Those of them that missed.
        byte_miss_ratio: The share of their bytes that missed.
        skipped: The rows of the files that were left out.
        notes: What the reader guessed or doubts, to be shown to the user.
        policy: The rule's name.
        capacity: In objects or bytes, also where it was given as a percentage.
        in_bytes: Which of the two.
        warmup: The requests that were played before counting began.
    """

    requests: int
    misses: int
    byte_miss_ratio: float
    skipped: int
    notes: tuple[str, ...]
    policy: str = ""
    capacity: int = 0
    in_bytes: bool = False
    warmup: int = 0

    @property
    def miss_ratio(self) -> float:
        """The share of the requests that missed."""
        return self.misses / self.requests


class _Reading(NamedTuple):
    """How the reading of a trace went."""

    requests: int
    skipped: int
    notes: list[str]


def replay_files(
    paths: Paths,
    policy: str | EvictionRule,
    capacity: int,
    in_bytes: bool = False,
    options: TraceOptions | None = None,
    seed: int = 0,
    warmup: int | float = 0,
) -> Replayed:
    """Play a trace through one cache.

    Args:
        paths: the files of the trace.
        policy: a rule's name, or a function from a `FullCache` to the position of the victim.
        capacity: in objects, or in bytes.
        in_bytes: which of the two.
        options: the reader's.
        seed: for `random`.
        warmup: the requests at the start that are not counted: a number, or a share below 1.
    """
    size = Capacity(capacity, "bytes" if in_bytes else "objects")
    return replay_curves(paths, [policy], [size], options=options, seed=seed, warmup=warmup)[0]


@announced("replaying the requests")
def replay_curves(
    trace: "Paths | Trace",
    policies: Sequence[str | EvictionRule],
    capacities: Sequence[int | str | Capacity],
    *,
    options: TraceOptions | None = None,
    seed: int = 0,
    warmup: int | float = 0,
) -> list[Replayed]:
    """Read a trace once, and count the misses of each policy at each capacity.

    Every cache starts empty. A single oracleGeneral file that is in order of time is streamed, so
    it may be larger than the memory.

    Args:
        trace: The trace's files, or what `read_trace` returned.
        policies: Names of rules, or functions that choose each victim, as `replay` takes them.
        capacities: Each a number of objects (`1000`), a size (`"128MiB"`), or a share of the
            working set (`"10%"`). The share is of its bytes if the trace has sizes, and else of
            its objects.
        options: Overrule what the reader would work out from the files.
        seed: The seed of the rule `random`.
        warmup: The requests at the start that are played but not counted: a number, or a share
            below 1.

    Returns:
        One `Replayed` for each pair: the first policy at every capacity, then the second, and so
            on. Each has `requests`, `misses`, `miss_ratio`, `byte_miss_ratio` and the reader's
            `notes`.

    Raises:
        InputError: If a file cannot be read as a trace, a policy or capacity is not understood, a
            capacity is in bytes but the trace has no sizes, the warm-up leaves no request to
            count, or `options` come with a trace that has been read.
    """
    sizes = [size if isinstance(size, Capacity) else Capacity.parse(size) for size in capacities]
    plan = _Plan(list(policies), sizes, seed, warmup)
    plan.check()
    if isinstance(trace, Path | Iterable):
        paths = [trace] if isinstance(trace, str | Path) else list(trace)
        return _from_files(paths, options or TraceOptions(), plan)
    if options is not None:
        raise InputError("the reader's options apply to files, not to a trace that was read")
    return _from_trace(trace, plan)


def _from_files(paths: list[str | Path], options: TraceOptions, plan: "_Plan") -> list[Replayed]:
    if len(paths) == 1:
        with suppress(NotStreamableError):
            return _streamed(paths[0], options, plan)
    from edgecache.inputs.trace import read_trace  # it loads polars, which a stream does without

    return _from_trace(read_trace(paths, options), plan)


def _from_trace(trace: "Trace", plan: "_Plan") -> list[Replayed]:
    requests = trace_requests(trace)
    notes = trace.warnings() + requests.notes
    reading = _Reading(len(requests.objects), trace.skipped + requests.left_out, notes)
    return plan.play(requests.objects, requests.sizes, reading)


@dataclass(frozen=True)
class _Plan:
    """The caches that are to be run: every policy at every capacity."""

    policies: list[str | EvictionRule]
    capacities: list[Capacity]
    seed: int
    warmup: int | float

    def check(self) -> None:
        """Refuse what is wrong before any file is read."""
        if not self.policies or not self.capacities:
            raise InputError("replay needs at least one policy and one capacity")
        is_share = 0 <= self.warmup < 1
        is_count = self.warmup >= 1 and self.warmup % 1 == 0
        if not (is_share or is_count):
            raise InputError(
                f"the warm-up is a number of requests, or a share below 1; not {self.warmup}"
            )
        for policy in self.policies:
            for capacity in self.capacities:
                Cache(policy, int(capacity.amount), in_bytes=False, seed=self.seed)

    @property
    def needs_one_pass(self) -> bool:
        """Whether there is one cache, which needs to know nothing of the trace beforehand."""
        if len(self.policies) * len(self.capacities) > 1 or 0 < self.warmup < 1:
            return False
        # A user's function may keep state, which a stream that is given up would spoil.
        plain = isinstance(self.policies[0], str) and self.policies[0] != "belady"
        return plain and self.capacities[0].unit != "%"

    def warmup_of(self, requests: int) -> int:
        """The warm-up in requests, for a trace of so many."""
        given = Fraction(str(self.warmup))  # so that 0.29 of 100 is 29
        warmup = int(given * requests if given < 1 else given)
        if warmup >= requests:
            raise InputError(
                f"a warm-up of {warmup:,} requests leaves none of the trace's {requests:,} to count"
            )
        return warmup

    def play(
        self, objects: np.ndarray, sizes: np.ndarray | None, reading: _Reading
    ) -> list[Replayed]:
        """One cache after the other, so that memory does not grow with their number.

        Args:
            objects: [N] each request's, numbered from 0.
            sizes: [N] in bytes, if the trace has sizes.
            reading: goes into the results.
        """
        warmup = self.warmup_of(len(objects))
        capacities, notes = _resolved(self.capacities, objects, sizes)
        charged = np.broadcast_to(1, len(objects)) if sizes is None else sizes
        results = []
        for policy in self.policies:
            batch = len(objects) if policy == "belady" else _BATCH
            for capacity in capacities:
                in_bytes = capacity.unit == "bytes"
                cache = Cache(policy, int(capacity.amount), in_bytes, self.seed, warmup)
                for first in range(0, len(objects), batch):
                    cache.play(objects[first : first + batch], charged[first : first + batch])
                own_notes = list(notes)
                if policy == "belady" and in_bytes and charged.min() != charged.max():
                    own_notes.append(
                        "the sizes differ, so Belady's rule is a reference here and not a bound"
                    )
                results.append(_result(cache, policy, capacity, reading, own_notes))
        return results


def _resolved(
    capacities: list[Capacity], objects: np.ndarray, sizes: np.ndarray | None
) -> tuple[list[Capacity], list[str]]:
    """The capacities in objects or bytes, and a note on the working set if one is a share of it."""
    if sizes is None and any(capacity.unit == "bytes" for capacity in capacities):
        raise InputError(
            "the capacity is in bytes, but the trace has no sizes; "
            "give a number of objects, or name the size column with --trace-columns"
        )
    if all(capacity.unit != "%" for capacity in capacities):
        return capacities, []

    first_sizes = _first_sizes(objects, sizes)
    whole = Capacity(int(first_sizes.sum(dtype=float)), "objects" if sizes is None else "bytes")
    note = f"the working set is {len(first_sizes):,} objects"
    if sizes is not None:
        note += f" of {whole.amount:,} bytes in all; a percentage is of the bytes"
    resolved = [
        whole._replace(amount=int(capacity.amount * whole.amount) // 100)
        if capacity.unit == "%"
        else capacity
        for capacity in capacities
    ]
    return resolved, [note]


def _first_sizes(objects: np.ndarray, sizes: np.ndarray | None) -> np.ndarray:
    """[distinct objects] the size on each one's first request; 1 if there are no `sizes`."""
    unseen = -1
    first_sizes = np.full(int(objects.max()) + 1, unseen)
    for first in range(0, len(objects), _BATCH):
        batch = objects[first : first + _BATCH]
        new = np.flatnonzero(first_sizes[batch] == unseen)
        found, earliest = np.unique(batch[new], return_index=True)
        first_sizes[found] = 1 if sizes is None else sizes[first + new[earliest]]
    return first_sizes[first_sizes != unseen]


def _streamed(path: str | Path, options: TraceOptions, plan: _Plan) -> list[Replayed]:
    """Play a file as it is read, or else from a temporary file of its numbered requests."""
    if plan.needs_one_pass:
        policy = plan.policies[0]
        capacity = plan.capacities[0]
        in_bytes = capacity.unit == "bytes"
        cache = Cache(policy, int(capacity.amount), in_bytes, plan.seed, int(plan.warmup))
        reading = _stream(path, options, cache.play)
        plan.warmup_of(reading.requests)  # refuses one that left nothing to count
        return [_result(cache, policy, capacity, reading, [])]

    with tempfile.TemporaryFile(buffering=0) as spool:

        def keep(objects: np.ndarray, sizes: np.ndarray) -> None:
            records = np.empty(len(objects), _SPOOLED)
            records["object"] = objects
            records["size"] = sizes
            try:
                records.tofile(spool)
            except OSError as error:
                raise InputError(
                    f"cannot keep the requests in {tempfile.gettempdir()} ({error}); "
                    "set TMPDIR to a folder with room"
                ) from None

        reading = _stream(path, options, keep)
        kept = np.memmap(spool, _SPOOLED, "r")
        return plan.play(kept["object"], kept["size"], reading)


def _stream(
    path: str | Path, options: TraceOptions, take: Callable[[np.ndarray, np.ndarray], object]
) -> _Reading:
    """Give `take` the objects and sizes. Reading, numbering and `take` work at the same time."""
    report = FileReport(str(path))
    numbering = CompiledNumbering()

    def numbered() -> Generator[tuple[np.ndarray, np.ndarray], None, None]:
        with closing(_ahead(stream_records(report, options))) as batches:
            for records in batches:
                objects = numbering.numbers(records["object"])
                what = f"{printable(path)}: the number of distinct objects"
                limits.check_limit(what, numbering.count, limits.MAX_OBJECTS)
                yield objects, records["size"].astype(np.int64)

    records = 0
    requests = 0
    with closing(_ahead(numbered())) as batches:
        for objects, sizes in batches:
            with_size = int(np.count_nonzero(sizes))
            kept = slice(None) if with_size == len(sizes) else sizes > 0
            take(objects[kept], sizes[kept])
            records += len(sizes)
            requests += with_size
    notes = report.warnings() + repeat_doubts(records, numbering.count)
    notes += size_zero_notes(records - requests, records)
    skipped = sum(skip.count for skip in report.skips) + records - requests
    return _Reading(requests, skipped, notes)


def _ahead(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """`items`, each made by another thread while the one before it is in use."""
    with closing(items), ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = worker.submit(next, items, None)
            yield item


def _result(
    cache: Cache,
    policy: str | EvictionRule,
    capacity: Capacity,
    reading: _Reading,
    notes: list[str],
) -> Replayed:
    return Replayed(
        requests=cache.requests,
        misses=cache.misses,
        byte_miss_ratio=cache.missed_volume / (cache.volume or 1),
        skipped=reading.skipped,
        notes=(*reading.notes, *notes),
        policy=rule_name(policy),
        capacity=int(capacity.amount),
        in_bytes=capacity.unit == "bytes",
        warmup=reading.requests - cache.requests,
    )
