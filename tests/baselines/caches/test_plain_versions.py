"""The kernels of the local search and of the request bound, against plain versions."""

import itertools
from functools import cache

import numpy as np
import pytest

from edgecache.baselines.caches.bound import Filling, _links, _price_steps, _step_duals
from edgecache.baselines.caches.chains import BLOCK, Chains, choose, count_used, follow
from edgecache.envs.caches.coverage import Coverage


def plain_improve(coverage, demand, held, charges):
    """Every pass values every move from scratch, then makes the rings of moves that gain."""
    outside, held, charges = len(coverage.budgets.limits_mb), held.copy(), charges * ~held
    budget_of = [*coverage.budgets.of_cache, outside]  # cache -1 is the outside

    def room(a):
        return coverage.budgets.limits_mb[a] - held[coverage.budgets.of_cache == a].sum()

    def worth(f, copies):
        return coverage.saved(demand[:, [f]], copies[:, None]) - charges[:, f] @ copies

    def moved(f, source, target):
        copies = np.append(held[:, f], False)
        copies[source], copies[target] = False, True
        return copies[:-1]

    nodes = range(outside + 1)
    rings = [r for k in (1, 2, 3) for r in itertools.permutations(nodes, k) if r[0] == min(r)]
    while True:
        edges = {(outside, b): (0, None) for b in range(outside)}
        edges |= {(a, outside): (0, None) for a in range(outside) if room(a) >= 1}
        for f, copies in enumerate(held.T):
            sources, targets = [-1, *np.flatnonzero(copies)], [-1, *np.flatnonzero(~copies)]
            for source, target in list(itertools.product(sources, targets))[1:]:
                gain = worth(f, moved(f, source, target)) - worth(f, copies)
                edge = budget_of[source], budget_of[target]
                if gain > edges.get(edge, (-np.inf,))[0]:
                    edges[edge] = gain, (f, source, target)
        changed = []
        for ring in rings:
            steps = [
                edges.get(edge, (-np.inf, None)) for edge in itertools.pairwise(ring + ring[:1])
            ]
            moves = [move for _, move in steps if move]
            contents = changed + [f for f, _, _ in moves]
            free = [a for a, (_, move) in zip(ring, steps, strict=True) if not move and a < outside]
            possible = len(set(contents)) == len(contents) and all(room(a) >= 1 for a in free)
            if possible and sum(gain for gain, _ in steps) > 0:
                changed = contents
                for move in moves:
                    held[:, move[0]] = moved(*move)
        if not changed:
            return held


def test_local_search_equals_the_plain_version():
    for seed in range(25):
        rng = np.random.default_rng(seed)  # whole numbers, so that ties are exact
        savings = rng.integers(9, size=(3, 5)) * (rng.random((3, 5)) < 0.7)
        coverage = Coverage.of(savings, rng.integers(4, size=5), shared=seed % 5 == 0)
        demand, charges = rng.integers(9, size=(3, 7)), rng.integers(20, size=(5, 7)) * (seed % 2)
        start = coverage.budgets.fill(rng.uniform(-1, 1, (5, 7)), np.ones(7))
        expected = plain_improve(coverage, demand, start, charges)
        assert (coverage.improve(demand, start, charges) == expected).all(), seed


def plain_chain(requests, c, savings, filling, duals, rents):
    """One copy's best total; its requests are (number, cell, period's first, first with rent).

    Also each request's (held before, held after, lead of keeping), and the moments with rent.
    """

    @cache
    def arriving(k, kept):
        if k == len(requests):
            return -np.inf if kept else 0.0, (), ()
        (i, _, begin, _), (before, _, _, settled) = requests[k], requests[k - 1]
        if kept:
            options = [(True, range(settled, i + 1), 0)]
        else:
            fetch = (True, range(begin, i + 1), filling.fetch_costs[c])
            options = [(False, range(0), 0), *[fetch] * (k == 0 or before < begin)]
        return max((served(k, *option) for option in options), key=lambda plan: plan[0])

    def served(k, held, moments, paid):
        i, cell, _, _ = requests[k]
        band = max(min(duals[i], filling.ceilings[cell, c]) - filling.floors[cell, c], 0)
        lead = arriving(k + 1, True)[0] - arriving(k + 1, False)[0]
        taking = 0 if held else filling.keep_costs[cell, c] + band
        keeps = bool(lead > taking)
        total, states, later = arriving(k + 1, keeps)
        total += held * max(savings[cell, c] - duals[i], 0) - (taking if keeps else 0)
        return (
            total - paid - rents[moments].sum(),
            ((held, keeps, lead), *states),
            (*moments, *later),
        )

    return arriving(0, False)


@pytest.mark.parametrize("seed", range(12))
def test_chains_equal_the_plain_version(seed):
    rng, count = np.random.default_rng(seed), 40 + seed

    def exact(high, *shape):  # sums of these have no rounding, so ties are exact
        return rng.integers(high * 2**20, size=shape) / 2**20

    def sometimes(costs):
        return costs * (rng.random(costs.shape) < 0.7) + rng.choice([0, 0, np.inf], costs.shape)

    coverage = Coverage.of(exact(9, 2, 3), np.ones(3), shared=seed % 3 == 0)
    budget_of, floors = coverage.budgets.of_cache, exact(4, 2, 3)
    filling = Filling(
        sometimes(exact(2, 2, 3)), floors, floors + exact(3, 2, 3), sometimes(exact(3, 3))
    )
    filling.keep_costs[:, 2] = 0  # so that some chain always gains
    cells, contents = rng.integers(2, size=count), rng.integers(4, size=count)
    begins = np.arange(count) // 9 * 9
    settled = np.minimum(np.arange(count) + 1 + seed % 2 * rng.integers(4, size=count), count)
    duals, prices = exact(6, count), exact(1, count // BLOCK + 1, budget_of.max() + 1) / 4
    reach, lengths = np.array([[2, 0, 1], [1, 2, 0]]), np.array([3, 2])

    total, used, serving = 0.0, np.zeros(prices.shape), np.zeros(count)
    kept, leads = np.zeros((2, count, 3))
    for c, f in np.ndindex(3, 4):
        link = (reach == c).argmax(axis=1)
        chain = np.flatnonzero((contents == f) & (link < lengths)[cells]).tolist()
        requests = [(i, cells[i], int(begins[i]), settled[i]) for i in chain]
        rents = prices[:, budget_of[c]].repeat(BLOCK)
        value, states, moments = plain_chain(requests, c, coverage.savings, filling, duals, rents)
        total += value
        np.add.at(used[:, budget_of[c]], np.array(moments, dtype=int) // BLOCK, 1)
        for (i, cell, _, _), (held, keeps, lead) in zip(requests, states, strict=True):
            in_band = floors[cell, c] < duals[i] <= filling.ceilings[cell, c]
            serving[i] += coverage.savings[cell, c] > duals[i] if held else keeps and in_band
            kept[i, link[cell]], leads[i, link[cell]] = keeps, lead

    links, shape = _links(coverage, filling, reach), (4, 3, prices.shape[1])
    chains = Chains.of((cells, contents, begins, settled), links, lengths, shape)
    for _ in range(2):  # a pass leaves nothing behind
        found_kept, found_leads = np.zeros((2, count, 3), np.float32)
        found_used, found_serving = np.zeros(prices.shape), np.zeros(count)
        assert choose(chains, duals, prices, found_leads, -np.inf) == total > 0
        follow(chains, duals, found_serving, found_kept)
        count_used(chains, np.zeros(prices.shape[1], np.int64), found_used)
        assert (found_kept == kept).all() and (found_leads == leads.astype(np.float32)).all()
        assert (found_used == used).all() and (found_serving == serving).all()


def test_subgradient_steps_equal_their_formulas():
    rng = np.random.default_rng(0)
    (least, duals, most), serving = np.sort(rng.random((3, 50)), axis=0), rng.poisson(1, 50) * 1.0
    expected = np.clip(duals + 0.3 * most * (serving - 1), least, most)
    _step_duals(duals, serving, least, most, 0.3)
    assert duals == pytest.approx(expected)

    limits, used = np.array([0.0, 2, 5]), rng.integers(30, size=(3, 3)) * 1.0
    supply = np.outer([BLOCK, BLOCK, 3], limits)
    expected = 0.8 * np.clip(2 * (used - supply) / np.maximum(supply, 1), -1, 1)
    _price_steps(used, limits, 2 * BLOCK + 3, 0.8)
    assert used == pytest.approx(expected)
