"""One period, request by request. The accounting is the same for every policy."""

import numpy as np

from edgecache.envs.caches.coverage import copy_gains
from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, bar, holds, touch
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.kernels import inline_kernel, kernel, lean_kernel
from edgecache.envs.signatures import Info

FROZEN = -1
"""In place of a replacement rule: nothing changes."""
PLANNED = -2
"""The same: each request brings its own priorities."""
_NO_PAIRS = np.zeros((0, 2), np.int64)
_NO_ESTIMATE = np.zeros((0, 0))
_NO_PLAN = np.zeros((0, 0), np.float32)


def refill(
    network: Network, before: np.ndarray, held: np.ndarray, sizes_mb: np.ndarray
) -> tuple[float, float, float]:
    """The delay, fronthaul MB and backhaul MB of turning the placement `before` into `held`.

    A new copy comes from the nearest copy that was in place, or from the origin. The pool is
    filled first, so an RRH also finds the pool's new copies.
    """
    from_rrhs = np.where(network.u_turn, network.fronthaul_ms, np.inf)
    links = network.delays_ms, from_rrhs, float(network.origin_ms), network.backhaul_ms
    return _refill(*links, before, held, sizes_mb)


def serve_requests(
    network: Network,
    stores: Stores,
    rule: int,
    cells: np.ndarray,
    contents: np.ndarray,
    placed: np.ndarray = _NO_PAIRS,
    estimate: np.ndarray = _NO_ESTIMATE,
    plan: np.ndarray = _NO_PLAN,
) -> tuple[np.ndarray, np.ndarray]:
    """[N] the cache that serves each request, and the cache in which RCR keeps it; -1 for none.

    The `placed` pairs of cache and content go into the stores first. The rule PRIORITY is RCR: it
    counts each request into `estimate` [V, R], and works from that. PLANNED follows `plan` [N, C].
    """
    requests = np.ascontiguousarray(cells, np.int32), np.ascontiguousarray(contents, np.int32)
    savings = network.coverage.savings
    served = np.full((2, len(cells)), -1, np.int32)
    scratch = np.zeros(savings.shape[1], bool), np.zeros(savings.shape[1])
    if len(placed):
        pairs = np.ascontiguousarray(placed, dtype=np.int64)
        _place(stores, savings, rule == PRIORITY, pairs, estimate, *scratch)
    if rule == PRIORITY:
        _serve_by_rcr(stores, savings, network.preference, *requests, estimate, *scratch, served)
    elif rule == PLANNED:
        _serve_by_plan(stores, network.preference, *requests, plan, served[0])
    else:
        _serve_by_rule(stores, network.preference, rule, *requests, served[0])
    return served[0], served[1]


def account(
    network: Network,
    cells: np.ndarray,
    sizes_mb: np.ndarray,
    sources: np.ndarray,
    kept: np.ndarray,
    refills: tuple[float, float, float],
    refill_scale: float,
) -> Info:
    """The `info` of a period in which these requests were served from `sources`."""
    shape = network.rrhs, network.rrhs + 2  # by cell and source; the last column is the origin
    counts = np.zeros(shape, np.int64)
    volumes = np.zeros(shape)
    detours = np.zeros(network.rrhs)
    aside_mb = _tally(cells, sizes_mb, sources, kept, counts, volumes, detours)
    served = _by_source(counts)
    _, pooled_mb, turned_mb, missed_mb = _by_source(volumes).sum(axis=0).tolist()
    local, pooled, turned, missed = served.sum(axis=0).tolist()
    serving = float((counts[:, :-1] * network.delays_ms).sum()) + missed * network.origin_ms
    refill_ms, refill_fronthaul_mb, refill_backhaul_mb = refills
    refill_cost = refill_scale * (refill_ms + float(network.fronthaul_ms @ detours))
    count = max(len(cells), 1)
    return {
        "cost": serving + refill_cost,
        "serving_cost": serving,
        "refill_cost": refill_cost,
        "uncached_cost": network.origin_ms * len(cells),
        "requests": float(len(cells)),
        "delay_ms": serving / count,
        "hit_ratio": (local + pooled + turned) / count,
        "edge_hit_ratio": local / count,
        "cloud_hit_ratio": pooled / count,
        "u_turn_hit_ratio": turned / count,
        "fronthaul_mb": pooled_mb + 2 * turned_mb + missed_mb + aside_mb + refill_fronthaul_mb,
        "backhaul_mb": missed_mb + refill_backhaul_mb,
        "served": served,
    }


@kernel
def _by_source(table: np.ndarray) -> np.ndarray:
    """[R, 4] from [R, R + 2]: own RRH, pool, other RRHs, origin."""
    rrhs = len(table)
    sums = np.zeros((len(table), 4), table.dtype)
    for cell in range(rrhs):
        sums[cell, 1] = table[cell, rrhs]
        sums[cell, 3] = table[cell, rrhs + 1]
        for cache in range(rrhs):
            sums[cell, 0 if cache == cell else 2] += table[cell, cache]
    return sums


@lean_kernel
def _tally(
    cells: np.ndarray,
    sizes_mb: np.ndarray,
    sources: np.ndarray,
    kept: np.ndarray,
    counts: np.ndarray,
    volumes: np.ndarray,
    detours: np.ndarray,
) -> float:
    """A miss passes the pool and its own RRH. Only a copy for another RRH is a detour: its MB."""
    aside_mb = 0.0
    for request in range(len(cells)):
        counts[at(cells[request]), sources[request]] += 1
        volumes[at(cells[request]), sources[request]] += sizes_mb[request]
        if 0 <= kept[request] < len(detours) and kept[request] != cells[request]:
            detours[kept[request]] += 1
            aside_mb += sizes_mb[request]
    return aside_mb


@lean_kernel
def _refill(
    delays_ms: np.ndarray,
    from_rrhs: np.ndarray,
    origin_ms: float,
    backhaul_ms: float,
    before: np.ndarray,
    held: np.ndarray,
    sizes_mb: np.ndarray,
) -> tuple[float, float, float]:
    pool = len(from_rrhs)
    delay = 0.0
    fronthaul_mb = 0.0
    backhaul_mb = 0.0
    for cache in range(pool + 1):
        for content in range(held.shape[1]):
            if not held[cache, content] or before[cache, content]:
                continue
            source = -1
            least = backhaul_ms if cache == pool else origin_ms
            for other in range(pool + (cache < pool)):
                far = from_rrhs[other] if cache == pool else delays_ms[cache, other]
                if far < least and (
                    before[other, content] or (other == pool and held[pool, content])
                ):
                    source = other
                    least = far
            delay += least
            backhaul_mb += sizes_mb[content] * (source < 0)
            fronthaul_mb += sizes_mb[content] * (int(cache < pool) + int(0 <= source < pool))
    return delay, fronthaul_mb, backhaul_mb


@inline_kernel
def _nearest(stores: Stores, preference: np.ndarray, cell: int, content: int) -> int:
    """The cache that serves the request, or -1. It has no branch to mispredict."""
    best = 0
    for cache in range(preference.shape[1]):
        best = max(best, preference[at(cell), cache] & -as_int(holds(stores, cache, content)))
    return (best & 0xFFFF) - 1


@lean_kernel
def _serve_by_rule(
    stores: Stores,
    preference: np.ndarray,
    rule: int,
    cells: np.ndarray,
    contents: np.ndarray,
    sources: np.ndarray,
) -> None:
    pool = len(preference)
    one = as_int(1)
    for request in range(len(cells)):
        cell = as_int(cells[request])
        content = as_int(contents[request])
        at_hand = holds(stores, cell, content)
        if rule != FROZEN and at_hand and preference[at(cell), at(cell)]:
            source = cell
        else:
            source = _nearest(stores, preference, cell, content)
        sources[request] = source
        if rule == FROZEN:
            continue
        if source >= 0:
            touch(stores, source, content, rule, 0.0)
        elif not holds(stores, pool, content):
            admit(stores, pool, content, one, rule, 0.0)
        if not at_hand:
            admit(stores, cell, content, one, rule, 0.0)


@lean_kernel
def _serve_by_plan(
    stores: Stores,
    preference: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    plan: np.ndarray,
    sources: np.ndarray,
) -> None:
    pool = len(preference)
    one = as_int(1)
    keyed = as_int(PRIORITY)
    for request in range(len(cells)):
        cell = as_int(cells[request])
        content = as_int(contents[request])
        sources[request] = source = _nearest(stores, preference, cell, content)
        for cache in range(pool + 1):
            if plan[request, cache] < 0:
                continue
            if holds(stores, cache, content):
                touch(stores, cache, content, keyed, np.float64(plan[request, cache]))
            elif cache == cell or (cache == pool and source < 0):
                admit(stores, cache, content, one, keyed, np.float64(plan[request, cache]))


@lean_kernel
def _place(
    stores: Stores,
    savings: np.ndarray,
    priced: bool,
    placed: np.ndarray,
    estimate: np.ndarray,
    held: np.ndarray,
    gains: np.ndarray,
) -> None:
    for pair in range(len(placed)):
        admit(stores, placed[pair, 0], placed[pair, 1], as_int(1), as_int(PRIORITY), 0.0)
    for pair in range(len(placed) if priced else 0):
        _reprice(stores, savings, estimate, placed[pair, 1], held, gains)


@lean_kernel
def _serve_by_rcr(
    stores: Stores,
    savings: np.ndarray,
    preference: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    estimate: np.ndarray,
    held: np.ndarray,
    gains: np.ndarray,
    served: np.ndarray,
) -> None:
    caches = len(held)
    keyed = as_int(PRIORITY)
    for request in range(len(cells)):
        cell = as_int(cells[request])
        content = as_int(contents[request])
        served[0, request] = source = _nearest(stores, preference, cell, content)
        estimate[at(content), at(cell)] += 1
        if source >= 0:  # only the copy that serves it gains, by its saving over the next best
            second = 0.0
            for cache in range(caches):
                rival = holds(stores, cache, content) & (cache != source)
                second = max(second, savings[at(cell), cache] * rival)
            key = stores.entries[source, content].key + (savings[cell, source] - second)
            touch(stores, source, content, keyed, key)
            continue
        _reprice(stores, savings, estimate, content, held, gains)
        keeper = -1
        best_gain = 0.0
        for turn in range(caches + 1):  # ties go to the cell's own RRH, then to the pool
            cache = cell if turn == 0 else caches - turn
            if not held[cache] and gains[cache] - bar(stores, cache) > best_gain:
                keeper = cache
                best_gain = gains[cache] - bar(stores, cache)
        if keeper >= 0:
            served[1, request] = keeper
            victim = admit(stores, keeper, content, as_int(1), keyed, gains[keeper])
            _reprice(stores, savings, estimate, content, held, gains)
            if victim >= 0:
                _reprice(stores, savings, estimate, victim, held, gains)


@lean_kernel
def _reprice(
    stores: Stores,
    savings: np.ndarray,
    estimate: np.ndarray,
    content: int,
    held: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill `held` and `gains` for a content, and key each copy by what its loss would cost."""
    for cache in range(len(held)):
        held[cache] = holds(stores, cache, content)
    copy_gains(savings, estimate[content], held, gains)
    for cache in range(len(held)):
        if held[cache]:
            touch(stores, cache, content, as_int(PRIORITY), gains[cache])
