"""The simulator's kernels against plain versions, on networks with ties and useless links."""

import numpy as np
import pytest

from edgecache.envs.caches.stores import FIFO, LRU, Stores
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.cooperative.simulator import FROZEN, PLANNED, account, refill, serve_requests


def cases():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rrhs, origin_ms = int(rng.integers(1, 5)), float(rng.choice([0, 50, 100, 100]))
        near = rng.choice([0.0, 20, 20, 45, 120], rrhs)
        network = Network(rng.integers(4, size=rrhs + 1), near, origin_ms, u_turn=seed % 4 > 0)
        yield rng, network, rng.integers(rrhs, size=150), rng.zipf(1.3, 150) % 8


def plain(network, rule, cells, contents, placed, plan):
    """A cache is a dictionary of priorities, in which the oldest comes first."""
    pool, sources = network.rrhs, []
    caches = [dict.fromkeys(placed[placed[:, 0] == c, 1], 0) for c in range(pool + 1)]

    def keep(c, f, key):
        if f not in caches[c] and len(caches[c]) == network.slots[c]:
            victim = min(caches[c], key=caches[c].get, default=None)
            if victim is None or (rule == PLANNED and key <= caches[c][victim]):
                return
            del caches[c][victim]
        if rule != FIFO:
            caches[c].pop(f, None)
        caches[c][f] = key

    for cell, f, keys in zip(cells, contents, plan, strict=True):
        delays = network.delays_ms[cell]
        holders = [c for c in (cell, *range(pool, -1, -1)) if f in caches[c]]
        useful = [c for c in holders if delays[c] < network.origin_ms]
        sources.append(source := min(useful, key=delays.__getitem__, default=-1))
        passed = {cell, pool} if source < 0 else {cell}
        if rule == PLANNED:
            for c in passed.union(holders):
                if keys[c] >= 0:
                    keep(c, f, keys[c])
        elif rule != FROZEN:
            for c in passed.difference(holders) | {source} - {-1}:
                keep(c, f, 0)
    return sources, [set(cache) for cache in caches]


@pytest.mark.parametrize("rule", [LRU, FIFO, FROZEN, PLANNED])
def test_serving_equals_the_plain_version(rule):
    for rng, network, cells, contents in cases():
        stores, shape = Stores.empty(network.slots, 8), (network.rrhs + 1, 8)
        held = network.coverage.budgets.fill(rng.random(shape) * (rule == FROZEN), np.ones(8))
        placed, plan = np.argwhere(held), rng.integers(-1, 5, (150, shape[0])).astype(np.float32)
        sources, _ = serve_requests(network, stores, rule, cells, contents, placed, plan=plan)
        caches = [set(np.flatnonzero(row)) for row in stores.held(np.arange(8))]
        assert (sources.tolist(), caches) == plain(network, rule, cells, contents, placed, plan)


def test_refill_equals_the_plain_version():
    for rng, network, _, _ in cases():
        pool, sizes_mb, expected = network.rrhs, rng.random(8), np.zeros(3)
        before, held = rng.random((2, pool + 1, 8)) < 0.4
        for cache, f in np.argwhere(held & ~before):
            if cache == pool:
                options = [(network.backhaul_ms, -1)]
                rrhs = np.flatnonzero(before[:-1, f] & network.u_turn)
                options += [(network.fronthaul_ms[c], c) for c in rrhs]
            else:
                holders = [*np.flatnonzero(before[:, f]), *[pool] * int(held[pool, f])]
                options = [(network.delays_ms[cache, c], c) for c in holders]
                options.append((network.origin_ms, -1))
            delay, source = min(options)
            links = len({cache, source} - {pool, -1})
            expected += delay, links * sizes_mb[f], (source < 0) * sizes_mb[f]
        assert refill(network, before, held, sizes_mb) == pytest.approx(expected)


def test_accounting_equals_the_plain_version():
    for rng, network, cells, _ in cases():
        pool, sizes_mb = network.rrhs, rng.random(150)
        sources, kept = rng.integers(-1, pool + 1, (2, 150), dtype=np.int32)
        info = account(network, cells.astype(np.int32), sizes_mb, sources, kept, (7, 5, 3), 0.5)
        kinds = np.select([sources == cells, sources == pool, sources >= 0], [0, 1, 2], 3)
        served, aside = np.zeros((pool, 4)), ~np.isin(kept, (-1, pool)) & (kept != cells)
        np.add.at(served, (cells, kinds), 1)
        delays = np.where(sources < 0, network.origin_ms, network.delays_ms[cells, sources])
        assert (info["served"] == served).all() and info["serving_cost"] == delays.sum()
        assert info["refill_cost"] == 0.5 * (7 + network.fronthaul_ms[kept[aside]].sum())
        links = np.array([0, 1, 2, 1])[kinds] + aside
        assert info["fronthaul_mb"] == pytest.approx(5 + sizes_mb @ links)
        assert info["backhaul_mb"] == pytest.approx(3 + sizes_mb @ (sources < 0))
