"""One period, request by request. The accounting is the same for every policy."""

from typing import NamedTuple, Self

import numpy as np

from edgecache.envs.budgets import fill_budgets
from edgecache.envs.caches.coverage import copy_gains
from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, bar, holds, resize, touch
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.cooperative.steering import prior_counts
from edgecache.envs.kernels import inline_kernel, kernel, lean_kernel, plain_at_first
from edgecache.envs.signatures import Info

FROZEN = -1
"""In place of a replacement rule: nothing changes."""
PLANNED = -2
"""The same: each request brings its own priorities."""
_NO_PAIRS = np.zeros((0, 2), np.int64)
_NO_ESTIMATE = np.zeros((0, 0))
_NO_PLAN = np.zeros((0, 0), np.float32)


class Links(NamedTuple):
    """A `Network` as kernels take it. That class and `Coverage` explain the fields."""

    slots: np.ndarray
    share_capacity: bool
    budget_of: np.ndarray
    limits: np.ndarray
    savings: np.ndarray
    preference: np.ndarray
    delays_ms: np.ndarray
    to_pool_ms: np.ndarray
    """[R] from each RRH; infinite if RRHs serve no others."""
    origin_ms: float
    backhaul_ms: float

    @classmethod
    def of(cls, network: Network) -> Self:
        coverage = network.coverage
        return cls(
            slots=np.asarray(network.slots, np.int64),
            share_capacity=bool(network.share_capacity),
            budget_of=coverage.budgets.of_cache,
            limits=coverage.budgets.limits_mb,
            savings=coverage.savings,
            preference=network.preference,
            delays_ms=network.delays_ms,
            to_pool_ms=_to_pool_ms(network),
            origin_ms=float(network.origin_ms),
            backhaul_ms=network.backhaul_ms,
        )


class Ledger(NamedTuple):
    """What happened in one period, in each of n environments."""

    counts: np.ndarray
    """[n, R, R + 2] requests by cell and by the cache that served them; the last is the origin."""
    served: np.ndarray
    """[n, R, 4] the same by kind of source: own RRH, pool, other RRHs, origin."""
    served_mb: np.ndarray
    """[n, 4] their volume, over all cells."""
    detours: np.ndarray
    """[n, R] the copies that RCR has put into an RRH which the miss did not pass."""
    detour_mb: np.ndarray
    """[n] their volume."""
    refills: np.ndarray
    """[n, 3] what `refill` gives."""

    @classmethod
    def empty(cls, count: int, rrhs: int) -> Self:
        return cls(
            counts=np.zeros((count, rrhs, rrhs + 2), np.int64),
            served=np.zeros((count, rrhs, 4), np.int64),
            served_mb=np.zeros((count, 4)),
            detours=np.zeros((count, rrhs)),
            detour_mb=np.zeros(count),
            refills=np.zeros((count, 3)),
        )


def _to_pool_ms(network: Network) -> np.ndarray:
    return np.where(network.u_turn, network.fronthaul_ms, np.inf)


def refill(
    network: Network, before: np.ndarray, held: np.ndarray, sizes_mb: np.ndarray
) -> tuple[float, float, float]:
    """The delay, fronthaul MB and backhaul MB of turning the placement `before` into `held`.

    A new copy comes from the nearest copy that was in place, or from the origin. The pool is
    filled first, so an RRH also finds the pool's new copies.
    """
    links = network.delays_ms, _to_pool_ms(network), float(network.origin_ms), network.backhaul_ms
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
    ledger = Ledger.empty(1, network.rrhs)
    refill_ms, fronthaul_mb, backhaul_mb = map(float, refills)
    tally(cells, sizes_mb, sources, kept, (refill_ms, fronthaul_mb, backhaul_mb), ledger, 0)
    info = priced(network, ledger, refill_scale)
    return {key: values.item() if values.ndim == 1 else values[0] for key, values in info.items()}


def priced(network: Network, ledger: Ledger, refill_scale: float) -> dict[str, np.ndarray]:
    """The costs and ratios in `info`, each with an entry for every environment of the `ledger`."""
    by_source = ledger.served.sum(axis=1)
    local, pooled, turned, missed = by_source.T
    _, pooled_mb, turned_mb, missed_mb = ledger.served_mb.T
    refill_ms, refill_fronthaul_mb, refill_backhaul_mb = ledger.refills.T
    # One by one, so that the order of these sums cannot depend on the batch's size.
    hit_ms = np.array([(counts[:, :-1] * network.delays_ms).sum() for counts in ledger.counts])
    detour_ms = np.array([network.fronthaul_ms @ detours for detours in ledger.detours])
    serving = hit_ms + missed * network.origin_ms
    refill_cost = refill_scale * (refill_ms + detour_ms)
    requests = by_source.sum(axis=1, dtype=float)
    count = np.maximum(requests, 1)
    serving_mb = pooled_mb + 2 * turned_mb + missed_mb
    return {
        "cost": serving + refill_cost,
        "serving_cost": serving,
        "refill_cost": refill_cost,
        "uncached_cost": network.origin_ms * requests,
        "requests": requests,
        "delay_ms": serving / count,
        "hit_ratio": (local + pooled + turned) / count,
        "edge_hit_ratio": local / count,
        "cloud_hit_ratio": pooled / count,
        "u_turn_hit_ratio": turned / count,
        "fronthaul_mb": serving_mb + ledger.detour_mb + refill_fronthaul_mb,
        "backhaul_mb": missed_mb + refill_backhaul_mb,
        "served": ledger.served,
    }


@plain_at_first
@kernel
def tally(
    cells: np.ndarray,
    sizes_mb: np.ndarray,
    sources: np.ndarray,
    kept: np.ndarray,
    refills: tuple[float, float, float],
    ledger: Ledger,
    place: int,
) -> None:
    """Enter a period at one `place` of the `ledger`. The arrays have an entry for each request."""
    counts = ledger.counts[place]
    volumes_mb = np.zeros(counts.shape)
    rrhs = len(counts)
    for request in range(len(cells)):
        counts[at(cells[request]), sources[request]] += 1
        volumes_mb[at(cells[request]), sources[request]] += sizes_mb[request]
        # A miss passes the pool and its own RRH. Only a copy for another RRH is a detour.
        if 0 <= kept[request] < rrhs and kept[request] != cells[request]:
            ledger.detours[place, kept[request]] += 1
            ledger.detour_mb[place] += sizes_mb[request]

    for cell in range(rrhs):
        cell_mb = np.zeros(4)
        for source in range(rrhs + 2):
            kind = 0 if source == cell else 1 if source == rrhs else 2 if source < rrhs else 3
            ledger.served[place, cell, kind] += counts[cell, source]
            cell_mb[kind] += volumes_mb[cell, source]
        for kind in range(4):
            ledger.served_mb[place, kind] += cell_mb[kind]
    for entry in range(3):
        ledger.refills[place, entry] = refills[entry]


@plain_at_first
@kernel
def follow_action(
    links: Links,
    stores: Stores,
    scores: np.ndarray,
    slots: np.ndarray,
    sizes_mb: np.ndarray,
    before: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
) -> tuple[np.ndarray, tuple[float, float, float]]:
    """Place what an action asks for, and serve a period: under RCR if the action has a prior.

    Args:
        links: the network.
        stores: its caches.
        scores: [2R + 1, F] the action.
        slots: [F] the content in each slot, or -1.
        sizes_mb: [F] its size.
        before: [R + 1, F] the placement so far.
        cells: [N] of the requests.
        contents: [N] of the requests.

    Returns:
        [2, N] what `serve_requests` does, and what `refill` does.
    """
    caches = len(before)
    held = _decoded(links, scores[:caches], slots)
    refills = _refill(
        links.delays_ms,
        links.to_pool_ms,
        links.origin_ms,
        links.backhaul_ms,
        before,
        held,
        sizes_mb,
    )
    resize(stores, _capacities(links, held))
    estimate, has_prior = _prior(scores[caches:], slots, stores.cached.shape[1])

    holders = np.zeros(caches, np.bool_)
    gains = np.zeros(caches)
    _place(stores, links.savings, has_prior, _copies(held, slots), estimate, holders, gains)
    served = np.empty((2, len(cells)), np.int32)
    for request in range(len(cells)):
        served[1, request] = -1
    if has_prior:
        _serve_by_rcr(
            stores,
            links.savings,
            links.preference,
            cells,
            contents,
            estimate,
            holders,
            gains,
            served,
        )
    else:
        _serve_by_rule(stores, links.preference, as_int(FROZEN), cells, contents, served[0])
    return served, refills


@kernel
def _decoded(links: Links, scores: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """[R + 1, F] the copies with the highest positive `scores` that fit."""
    clipped = np.empty(scores.shape, np.float32)
    sizes = np.empty(len(slots))
    for slot in range(len(slots)):
        sizes[slot] = slots[slot] >= 0
        for cache in range(len(scores)):
            clipped[cache, slot] = min(max(scores[cache, slot], -1.0), 1.0)
    return fill_budgets(clipped, sizes, links.budget_of, links.limits)[0]


@kernel
def _capacities(links: Links, held: np.ndarray) -> np.ndarray:
    """[R + 1] with shared capacity, what `held` takes, and spare slots up to the usual number."""
    if not links.share_capacity:
        return links.slots
    capacities = np.zeros(len(held), np.int64)
    spare = 0
    for cache in range(len(held)):
        for slot in range(held.shape[1]):
            capacities[cache] += held[cache, slot]
        spare += links.slots[cache] - capacities[cache]
    for cache in range(len(held) - 1, -1, -1):  # The pool comes first, since every miss passes it.
        given = min(max(links.slots[cache] - capacities[cache], 0), spare)
        capacities[cache] += given
        spare -= given
    return capacities


@kernel
def _prior(scores: np.ndarray, slots: np.ndarray, catalogue: int) -> tuple[np.ndarray, bool]:
    """[V, R] the counts that `scores` [R, F] stand for, and whether any score is positive."""
    estimate = np.zeros((catalogue, len(scores)))
    positive = False
    for cell in range(len(scores)):
        for slot in range(len(slots)):
            positive |= scores[cell, slot] > 0
            if slots[slot] >= 0:
                score = min(np.float64(scores[cell, slot]), 1.0)
                estimate[slots[slot], cell] = prior_counts(score)
    return estimate, positive


@kernel
def _copies(held: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """[copies, 2] the cache and the content of each."""
    copies = np.empty((held.size, 2), np.int64)
    count = 0
    for cache in range(len(held)):
        for slot in range(len(slots)):
            copies[count, 0] = cache
            copies[count, 1] = slots[slot]
            count += held[cache, slot]
    return copies[:count]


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
