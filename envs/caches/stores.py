"""Caches and their replacement rules, for use inside compiled simulators.

LRU and FIFO keep a doubly linked ring, in which every content has size 1; `recency_log` has them
for any sizes. For the other rules a queue is an indexed binary heap ordered by (key, time of last
ordering), and its root is evicted first. A rule is then a choice of keys: a count for LFU, the lap
of the hand for SIEVE, the caller's for Belady's rule and for priorities.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.kernels import inline_kernel, lean_kernel, plain_at_first, record_type
from edgecache.inputs.limits import check_limit

LRU, FIFO, LFU, RANDOM, SIEVE, S3_FIFO, BELADY, PRIORITY = range(8)
"""BELADY and PRIORITY evict the lowest key. PRIORITY also turns away what does not beat it."""
RULES = {"lru": LRU, "fifo": FIFO, "lfu": LFU, "random": RANDOM, "sieve": SIEVE, "s3-fifo": S3_FIFO}
"""The rules that need nothing but the requests so far."""

_MAIN, _SMALL, _GHOST = range(3)  # only S3-FIFO uses the last two
_ENTRY = record_type(
    [
        ("key", "f8"),
        ("tick", "i8"),
        ("size", "i8"),
        ("place", "i4"),
        ("queue", "i1"),
        ("hits", "i1"),
    ]
)
_LINK = record_type([("older", "u4"), ("newer", "u4")])
_QUEUE = record_type(
    [(name, "i8") for name in ("length", "used", "limit", "clock", "draw", "evicted")]
)


def small_queue_limit(capacity: int | np.ndarray) -> np.ndarray:
    """The room in S3-FIFO's small queue. It admits no object that is larger."""
    return np.maximum(capacity // 10, 1)


@lru_cache(maxsize=1)
def _first_draws(seed: int, caches: int) -> np.ndarray:
    """[C, 3] for RANDOM. Seeding takes longer than all the rest of `Stores.empty`."""
    return np.random.PCG64(seed).random_raw((caches, 3)).view(np.int64)


class Stores(NamedTuple):
    """C caches over U contents."""

    cached: np.ndarray
    """[C, U] whether each cache holds each content."""
    rings: np.ndarray
    """[C, 1 + U] content f is at f + 1; at 0 the ring closes, between its newest and oldest."""
    entries: np.ndarray
    """[C, U]; `place` is the position in a heap, counted from 1, or 0 for none."""
    heaps: np.ndarray
    """[C, 3, U + 1] contents."""
    queues: np.ndarray
    """[C, 3]; the main queue's `limit` is the capacity of the whole cache."""

    @classmethod
    def empty(cls, capacities: np.ndarray, contents: int, seed: int = 0) -> Self:
        """Caches of these `capacities` [C] over so many `contents`. RANDOM draws from `seed`."""
        caches = len(capacities)
        check_limit("caches x distinct contents", caches * contents, MAX_STORE_ENTRIES)
        queues = np.zeros((caches, 3), _QUEUE)
        queues["limit"][:, _MAIN] = capacities
        queues["limit"][:, _SMALL] = small_queue_limit(capacities)
        queues["limit"][:, _GHOST] = capacities * 9 // 10
        queues["draw"] = _first_draws(seed, caches)
        heaps = np.zeros((caches, 3, contents + 1), np.uint32)
        cached = np.zeros((caches, contents), bool)
        rings = np.zeros((caches, contents + 1), _LINK)
        entries = np.zeros((caches, contents), _ENTRY)
        return cls(cached, rings, entries, heaps, queues)

    def widened(self, contents: int) -> Self:
        """The same caches over a larger catalogue. For the rules that keep heaps."""
        wider = self.empty(self.queues["limit"][:, _MAIN], contents)._replace(queues=self.queues)
        for name in ("cached", "entries", "heaps"):
            old = getattr(self, name).view(np.uint8)  # NumPy copies records a field at a time
            getattr(wider, name).view(np.uint8)[..., : old.shape[-1]] = old
        return wider

    def held(self, contents: np.ndarray) -> np.ndarray:
        """[C, len(contents)] whether each cache holds them; -1 stands for no content."""
        held = np.empty((len(self.cached), len(contents)), dtype=bool)
        write_held(self.cached, contents, held)
        return held

    def used(self) -> np.ndarray:
        """[C] the sum of the sizes in each cache."""
        return self.queues["used"][:, :_GHOST].sum(axis=1)

    def resize(self, capacities: np.ndarray) -> None:
        """Empty the caches and give them new capacities. For rules with a single queue."""
        resize(self, np.full(len(self.cached), capacities, np.int64))


@lean_kernel
def resize(stores: Stores, capacities: np.ndarray) -> None:
    """`Stores.resize`, for kernels."""
    for cache in range(len(stores.cached)):
        for content in range(stores.cached.shape[1]):
            if stores.cached[cache, content]:
                stores.cached[cache, content] = False
                stores.entries[cache, content].place = 0
        stores.rings[cache, 0].older = stores.rings[cache, 0].newer = 0
        for queue in range(stores.queues.shape[1]):
            stores.queues[cache, queue].length = stores.queues[cache, queue].used = 0
        stores.queues[cache, _MAIN].limit = capacities[cache]


@inline_kernel
def occupied(stores: Stores, cache: int) -> int:
    """`Stores.used` of one cache, for kernels."""
    return stores.queues[cache, _MAIN].used + stores.queues[cache, _SMALL].used


@plain_at_first
@lean_kernel
def write_held(cached: np.ndarray, contents: np.ndarray, held: np.ndarray) -> None:
    """`Stores.held`, from the stores' `cached` into `held`."""
    for cache in range(len(cached)):
        for place in range(len(contents)):
            held[cache, place] = contents[place] >= 0 and cached[cache, at(contents[place])]


@inline_kernel
def holds(stores: Stores, cache: int, content: int) -> bool:
    return stores.cached[at(cache), at(content)]


@inline_kernel
def bar(stores: Stores, cache: int) -> float:
    """The key that a newcomer of size 1 has to beat: 0 while there is room, infinite if none."""
    main = stores.queues[cache, _MAIN]
    if main.used < main.limit:
        return 0.0
    return stores.entries[cache, stores.heaps[cache, _MAIN, 1]].key if main.length else np.inf


@inline_kernel
def touch(stores: Stores, cache: int, content: int, rule: int, key: float) -> None:
    """Record a hit, or a new key."""
    if rule == LRU:
        ring = stores.rings[at(cache)]
        place = at(content + 1)
        older = ring[place].older
        newer = ring[place].newer
        ring[older].newer = newer
        ring[newer].older = older
        _link(ring, place)
    elif rule == SIEVE or rule == S3_FIFO:  # noqa: SIM109
        entry = stores.entries[at(cache), at(content)]
        entry.hits = min(entry.hits + 1, 3)
    elif rule != FIFO and rule != RANDOM:
        entry = stores.entries[at(cache), at(content)]
        main = stores.queues[at(cache), _MAIN]
        main.clock += 1
        entry.tick = main.clock
        entry.key = key if rule >= BELADY else entry.key + (rule == LFU)
        _settle(stores, cache, content)


@inline_kernel
def admit(stores: Stores, cache: int, content: int, size: int, rule: int, key: float) -> int:
    """Offer a content that is not held. Returns the last one evicted for it, or -1.

    Args:
        stores: the caches.
        cache: which of them.
        content: its place in the catalogue.
        size: in the capacity's unit. LRU and FIFO take it to be 1.
        rule: of replacement.
        key: for BELADY and PRIORITY.
    """
    main = stores.queues[at(cache), _MAIN]
    victim = -1
    if rule == PRIORITY and main.used + size > main.limit and key <= bar(stores, cache):
        return victim
    if rule > FIFO:
        return _admit_to_heap(stores, cache, content, size, rule, key)
    ring = stores.rings[at(cache)]
    if main.used < main.limit:
        main.used += 1
    elif main.limit == 0:
        return victim
    else:
        victim = as_int(ring[0].newer) - 1
        ring[0].newer = oldest = ring[at(victim + 1)].newer
        ring[oldest].older = 0
        stores.cached[at(cache), at(victim)] = False
    _link(ring, at(content + 1))
    stores.cached[at(cache), at(content)] = True
    return victim


@inline_kernel
def admit_above_bar(stores: Stores, cache: int, content: int, key: float) -> None:
    """`admit` under PRIORITY, for a `key` above the `bar`, where all sizes are 1.

    In a full cache the newcomer takes over the heap's root, which spares ordering it twice.
    """
    main = stores.queues[at(cache), _MAIN]
    if main.used < main.limit or holds(stores, cache, content):
        _admit_to_heap(stores, cache, content, as_int(1), as_int(PRIORITY), key)
        return
    victim = stores.heaps[at(cache), _MAIN, 1]
    stores.entries[at(cache), victim].place = 0
    stores.cached[at(cache), victim] = False
    entry = stores.entries[at(cache), at(content)]
    entry.size = entry.place = 1
    stores.cached[at(cache), at(content)] = True
    touch(stores, cache, content, as_int(PRIORITY), key)


@inline_kernel
def _link(ring: np.ndarray, place: int) -> None:
    newest = ring[0].older
    ring[place].older = newest
    ring[place].newer = 0
    ring[newest].newer = ring[0].older = place


@lean_kernel
def _admit_to_heap(
    stores: Stores, cache: int, content: int, size: int, rule: int, key: float
) -> int:
    main = stores.queues[cache, _MAIN]
    small = stores.queues[cache, _SMALL]
    entry = stores.entries[cache, content]
    victim = -1
    remembered = entry.place > 0
    if remembered:
        _remove(stores, cache, content)
    if size > (small.limit if rule == S3_FIFO else main.limit) or main.limit == 0:
        return victim
    while main.used + small.used + size > main.limit:
        if rule == PRIORITY and key <= stores.entries[cache, stores.heaps[cache, _MAIN, 1]].key:
            return victim
        main.evicted = 1
        victim = _evict(stores, cache, rule)

    # Until its first eviction, S3-FIFO lets the small queue overflow into the main one.
    probation = rule == S3_FIFO and not remembered and (main.evicted or small.used < small.limit)
    if rule < BELADY:
        # For SIEVE the hand has yet to reach a newcomer in the lap that it is on.
        on_lap = rule == SIEVE and main.length > 0
        key = stores.entries[cache, stores.heaps[cache, _MAIN, 1]].key if on_lap else 0.0
    entry.key = key
    entry.size = size
    entry.hits = 0
    entry.queue = _SMALL if probation else _MAIN
    _push(stores, cache, content)
    return victim


@lean_kernel
def _remove(stores: Stores, cache: int, content: int) -> None:
    entry = stores.entries[cache, content]
    queue = stores.queues[cache, entry.queue]
    last = as_int(stores.heaps[cache, entry.queue, queue.length])
    queue.length -= 1
    queue.used -= entry.size
    stores.entries[cache, last].place = entry.place
    entry.place = 0
    stores.cached[cache, content] = False
    if last != content:
        _settle(stores, cache, last)


@lean_kernel
def _evict(stores: Stores, cache: int, rule: int) -> int:
    """Take one content out of the cache and return it; -1 if S3-FIFO only promoted some."""
    main = stores.queues[cache, _MAIN]
    small = stores.queues[cache, _SMALL]
    origin = _SMALL if small.length > 0 and main.used <= main.limit - small.limit else _MAIN
    place = 1
    if rule == RANDOM:
        main.draw = main.draw * 6364136223846793005 + 1442695040888963407  # Knuth's MMIX generator
        place += ((main.draw >> 32) & 0xFFFFFFFF) * main.length >> 32
    while stores.queues[cache, origin].length > 0:
        content = as_int(stores.heaps[cache, origin, place])
        entry = stores.entries[cache, content]
        _remove(stores, cache, content)
        if entry.hits >= (2 if origin == _SMALL else 1):  # another chance
            entry.hits = entry.hits - 1 if rule == S3_FIFO and origin == _MAIN else 0
            entry.key += rule == SIEVE
            entry.queue = _MAIN
            tick = entry.tick
            _push(stores, cache, content)
            if rule == SIEVE:  # the hand passes over it, but it keeps its place in the order
                entry.tick = tick
                _settle(stores, cache, content)
            continue
        ghost = stores.queues[cache, _GHOST]
        if origin == _SMALL and entry.size <= ghost.limit:
            while ghost.used + entry.size > ghost.limit:
                _remove(stores, cache, as_int(stores.heaps[cache, _GHOST, 1]))
            entry.queue = _GHOST
            _push(stores, cache, content)
        return content
    return -1


@lean_kernel
def _push(stores: Stores, cache: int, content: int) -> None:
    entry = stores.entries[cache, content]
    queue = stores.queues[cache, entry.queue]
    queue.length += 1
    queue.used += entry.size
    queue.clock += 1
    entry.place = queue.length
    entry.tick = queue.clock
    stores.cached[cache, content] = entry.queue != _GHOST
    _settle(stores, cache, content)


@lean_kernel
def _settle(stores: Stores, cache: int, content: int) -> None:
    """Move `content` up or down from its `place` until its heap is in order."""
    entries = stores.entries[at(cache)]
    entry = entries[at(content)]
    heap = stores.heaps[at(cache), at(entry.queue)]
    place = as_int(entry.place)
    length = stores.queues[at(cache), at(entry.queue)].length
    while place > 1:
        other = entries[heap[at(place >> 1)]]
        if _precedes(other, entry):
            break
        heap[at(place)] = heap[at(place >> 1)]
        other.place = place
        place >>= 1
    while 2 * place <= length:
        child = 2 * place
        child += _precedes(entries[heap[at(min(child + 1, length))]], entries[heap[at(child)]])
        other = entries[heap[at(child)]]
        if _precedes(entry, other):
            break
        heap[at(place)] = heap[at(child)]
        other.place = place
        place = child
    heap[at(place)] = content
    entry.place = place


@inline_kernel
def _precedes(first: np.record, second: np.record) -> bool:
    return (first.key < second.key) | ((first.key == second.key) & (first.tick < second.tick))
