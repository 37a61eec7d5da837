"""The threads that a batch's work is shared between."""

import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from typing import Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_TRIALS = 2  # of each number of threads, before any is preferred; the first may have to compile
_REMEMBERED = 3  # timings, of which the best counts
_RETRY_EVERY = 32  # calls


class _Pace:
    """Finds the number of threads on which one kind of work is fastest.

    Kernels gain from threads and Python loses, so that depends on the system, the size of the
    network and the machine. No result depends on it.
    """

    def __init__(self, most: int) -> None:
        self._choices = sorted({min(2**k, most) for k in range(most.bit_length() + 1)})
        self._seconds = {threads: deque[float](maxlen=_REMEMBERED) for threads in self._choices}
        self._calls = 0

    def choose(self) -> int:
        self._calls += 1
        for threads in reversed(self._choices):
            if len(self._seconds[threads]) < _TRIALS:
                return threads
        best = min(self._choices, key=lambda threads: min(self._seconds[threads]))
        retries, since_retry = divmod(self._calls, _RETRY_EVERY)
        if since_retry:
            return best
        near = [other for other in self._choices if other != best and best / 2 <= other <= 2 * best]
        return near[retries % len(near)]

    def record(self, threads: int, seconds_per_item: float) -> None:
        self._seconds[threads].append(seconds_per_item)


class Threads:
    """The caller's thread, and others that start when they are first needed.

    Args:
        count: the caller's included.
        adaptive: uses fewer for any work that turns out faster on fewer.
    """

    def __init__(self, count: int, adaptive: bool = False) -> None:
        self.count = count
        self._adaptive = adaptive
        self._paces: dict[str, _Pace] = defaultdict(lambda: _Pace(count))
        self._pool: ThreadPoolExecutor | None = None
        self._pool_pid = 0

    def __reduce__(self) -> tuple[type[Self], tuple[int, bool]]:
        return type(self), (self.count, self._adaptive)

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`work` on every item, with the results in their order."""
        with self._paced(work.__qualname__, len(items)) as threads:
            return self._spread(work, items, threads)

    def split(self, work: Callable[[range], Result], count: int) -> list[Result]:
        """`work` once on each thread, for equal parts of `range(count)`."""
        with self._paced(work.__qualname__, count) as threads:
            edges = [count * part // threads for part in range(threads + 1)]
            return self._spread(work, [range(*pair) for pair in pairwise(edges)], threads)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    @contextmanager
    def _paced(self, kind: str, items: int) -> Iterator[int]:
        """The number of threads for some work, which is timed."""
        if not self._adaptive or self.count == 1 or items < 2:
            yield max(1, min(self.count, items))
            return
        pace = self._paces[kind]
        threads = pace.choose()
        start = time.perf_counter()
        yield min(threads, items)
        pace.record(threads, (time.perf_counter() - start) / items)

    def _spread(
        self, work: Callable[[Item], Result], items: Sequence[Item], threads: int
    ) -> list[Result]:
        if threads == 1:
            return [work(item) for item in items]
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}

        def take_items() -> None:
            while waiting:
                try:
                    place, item = waiting.popleft()
                except IndexError:  # Another thread took the last one.
                    return
                results[place] = work(item)

        pool = self._started_pool()
        helpers = [pool.submit(take_items) for _ in range(threads - 1)]
        try:
            take_items()
        finally:  # After an error too, nothing may go on changing the environments.
            waiting.clear()
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
        return [results[place] for place in range(len(items))]

    def _started_pool(self) -> ThreadPoolExecutor:
        if self._pool is None or self._pool_pid != os.getpid():  # Threads do not survive a fork.
            self._pool = ThreadPoolExecutor(self.count - 1, "edgecache-batch")
            self._pool_pid = os.getpid()
        return self._pool
