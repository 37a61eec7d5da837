"""One period, request by request. The accounting is the same for every policy."""

from typing import Any

import numpy as np

from edgecache.envs.caches.coverage import copy_gains
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, as_int, bar, holds, touch
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.kernels import kernel

FROZEN, PLANNED = -1, -2
"""In place of a replacement rule: nothing changes, or each request brings its own priorities."""
_NO_PAIRS, _NO_ESTIMATE = np.zeros((0, 2), np.int64), np.zeros((0, 0))
_NO_PLAN = np.zeros((0, 0), np.float32)


def refill(
    network: Network, before: np.ndarray, held: np.ndarray, sizes_mb: np.ndarray
) -> tuple[float, float, float]:
    """The delay, fronthaul MB and backhaul MB of turning the placement `before` into `held`.

    A new copy comes from the nearest copy that was in place, or from the origin. The pool is
    filled first, so an RRH also finds the pool's new copies.
    """
    rrhs, new = network.rrhs, held & ~before
    delay = fronthaul_mb = backhaul_mb = 0.0
    for cache, content in np.argwhere(new).tolist():
        if cache == rrhs:
            far = network.backhaul_ms
            options = np.where(before[:-1, content] & network.u_turn, network.fronthaul_ms, far)
        else:
            far, sources = network.origin_ms, before[:, content].copy()
            sources[-1] |= held[-1, content]
            options = np.where(sources, network.delays_ms[cache], far)
        source = int(options.argmin())
        from_origin = options[source] >= far
        delay += min(float(options[source]), far)
        backhaul_mb += sizes_mb[content] * from_origin
        fronthaul_mb += sizes_mb[content] * (
            int(cache < rrhs) + (source < rrhs and not from_origin)
        )
    return delay, float(fronthaul_mb), float(backhaul_mb)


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
    savings = network.coverage.savings
    pairs = np.ascontiguousarray(placed, dtype=np.int64)
    return _serve(stores, savings, rule, cells, contents, pairs, estimate, plan)


def account(
    network: Network,
    cells: np.ndarray,
    sizes_mb: np.ndarray,
    sources: np.ndarray,
    kept: np.ndarray,
    refills: tuple[float, float, float],
    refill_scale: float,
) -> dict[str, Any]:
    """The `info` of a period in which these requests were served from `sources`."""
    rrhs, count = network.rrhs, max(len(cells), 1)
    missed, local, pooled = sources < 0, sources == cells, sources == rrhs
    turned = ~(missed | local | pooled)
    serving = float(np.where(missed, network.origin_ms, network.delays_ms[cells, sources]).sum())
    # A miss passes the pool and its own RRH. Only a copy for another RRH is extra traffic.
    aside = (kept >= 0) & (kept < rrhs) & (kept != cells)
    refill_cost = refill_scale * (refills[0] + float(network.fronthaul_ms[kept[aside]].sum()))
    return {
        "cost": serving + refill_cost,
        "serving_cost": serving,
        "refill_cost": refill_cost,
        "uncached_cost": network.origin_ms * len(cells),
        "requests": float(len(cells)),
        "delay_ms": serving / count,
        "hit_ratio": int((~missed).sum()) / count,
        "edge_hit_ratio": int(local.sum()) / count,
        "cloud_hit_ratio": int(pooled.sum()) / count,
        "u_turn_hit_ratio": int(turned.sum()) / count,
        "fronthaul_mb": float(sizes_mb @ (1 - local + turned + aside)) + refills[1],
        "backhaul_mb": float(sizes_mb @ missed) + refills[2],
    }


@kernel
def _serve(
    stores: Stores,
    savings: np.ndarray,
    rule: int,
    cells: np.ndarray,
    contents: np.ndarray,
    placed: np.ndarray,
    estimate: np.ndarray,
    plan: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    caches, one, keyed = savings.shape[1], as_int(1), as_int(PRIORITY)
    held, gains = np.zeros(caches, np.bool_), np.zeros(caches)
    for pair in range(len(placed)):
        admit(stores, placed[pair, 0], placed[pair, 1], one, keyed, 0.0)
    for pair in range(len(placed) if rule == PRIORITY else 0):
        _reprice(stores, savings, estimate, placed[pair, 1], held, gains)

    sources, kept = np.zeros(len(cells), np.int64), np.zeros(len(cells), np.int64)
    for i in range(len(cells)):
        cell, content, source, saving = cells[i], contents[i], as_int(-1), 0.0
        for turn in range(caches + 1):  # ties go to the cell's own RRH, then to the pool
            cache = cell if turn == 0 else caches - turn
            if savings[cell, cache] > saving and holds(stores, cache, content):
                source, saving = cache, savings[cell, cache]
        sources[i], kept[i] = source, -1

        if rule == PRIORITY:
            estimate[content, cell] += 1
            _reprice(stores, savings, estimate, content, held, gains)
            lead = 0.0
            for turn in range(caches + 1 if source < 0 else 0):
                cache = cell if turn == 0 else caches - turn
                if not held[cache] and gains[cache] - bar(stores, cache) > lead:
                    kept[i], lead = cache, gains[cache] - bar(stores, cache)
            if kept[i] >= 0:
                victim = admit(stores, kept[i], content, one, rule, gains[kept[i]])
                _reprice(stores, savings, estimate, content, held, gains)
                if victim >= 0:
                    _reprice(stores, savings, estimate, victim, held, gains)
        elif rule == PLANNED:
            for cache in range(caches):
                if plan[i, cache] < 0:
                    continue
                if holds(stores, cache, content):
                    touch(stores, cache, content, keyed, np.float64(plan[i, cache]))
                elif cache == cell or (cache == caches - 1 and source < 0):
                    admit(stores, cache, content, one, keyed, np.float64(plan[i, cache]))
        elif rule != FROZEN:
            if source >= 0:
                touch(stores, source, content, rule, 0.0)
            elif not holds(stores, caches - 1, content):
                admit(stores, caches - 1, content, one, rule, 0.0)
            if not holds(stores, cell, content):
                admit(stores, cell, content, one, rule, 0.0)
    return sources, kept


@kernel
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
