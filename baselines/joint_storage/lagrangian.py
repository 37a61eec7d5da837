"""A fast solver that certifies its own answer.

A price on each storage budget splits the problem by (pool, content), and each part is solved
exactly. Any prices give a bound; the best found also say which contents the pools should hold.
Knapsacks over one tier at a time then make that feasible.
"""

import numpy as np

from edgecache.baselines.interface import Solution
from edgecache.baselines.joint_storage.gains import Gains, gains_from
from edgecache.baselines.packing import greedy_prefix, pack
from edgecache.envs.budgets import SLACK
from edgecache.envs.joint_storage.problem import JointStorageProblem, Network
from edgecache.envs.kernels import kernel, summing_kernel

_ITERATIONS = 24
_CORE = 16  # items on the edge of a budget that are packed exactly


def lagrangian(problem: JointStorageProblem) -> Solution:
    """A near-optimal placement, and a proven lower bound on the optimum."""
    network = problem.network
    gains = gains_from(network, problem.demand)
    held, most_saved = maximise(network, gains, problem.sizes)
    cost = problem.cost(held)
    uncached = sum(network.link_costs) * float(problem.users @ problem.popularity @ problem.sizes)
    bound = min(cost, uncached - most_saved)  # the minimum only ever absorbs rounding
    return Solution(held, cost, bound, proven_optimal=cost - bound <= 1e-9 * cost)


def maximise(network: Network, gains: Gains, sizes_mb: np.ndarray) -> tuple[np.ndarray, float]:
    """A feasible placement with large total gains, and a total that none can exceed."""
    budgets = network.budgets
    terms = (gains.alone, gains.under, gains.pool, network.pool_of, budgets.of_cache, sizes_mb)
    ceiling, prices, starts = _search_prices(*terms, budgets.limits_mb * SLACK)
    # Half of the slack, so that the sum fits in whatever order it is taken again.
    return _place(*terms, budgets.limits_mb * ((1 + SLACK) / 2), prices, starts), ceiling


@kernel
def _search_prices(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least dual value, its prices, and the pools' contents on either side of them."""
    rrh_budgets = budget_of[len(pool_of)]
    prices, best_prices, best = np.zeros(len(limits)), np.zeros(len(limits)), np.inf
    most_under = most_alone = 0.0
    for r in range(len(alone)):
        for f in range(len(sizes)):
            most_under, most_alone = max(most_under, under[r, f]), max(most_alone, alone[r, f])
    prices[:rrh_budgets] = most_under / 8 + most_alone / 64
    # Prices move by factors, which grow until the excess first changes sign and then shrink.
    steps, last = np.full(rrh_budgets, 0.5), np.zeros(rrh_budgets)
    growth = np.full(rrh_budgets, 1.5)
    starts = np.zeros((2, len(pool), len(sizes)), dtype=np.bool_)
    for iteration in range(_ITERATIONS * (1 if rrh_budgets == 1 else 3)):
        value, excess, share = _dual(alone, under, pool, pool_of, budget_of, sizes, limits, prices)
        side = 1 if excess.sum() > 0 else 0
        for b in range(len(pool)):
            for f in range(len(sizes)):
                starts[side, b, f] = share[b, f] == 1
                if iteration == 0:
                    starts[1 - side, b, f] = share[b, f] == 1
        if value < best:
            best, best_prices = value, prices.copy()
        for g in range(rrh_budgets):
            sign = 1.0 if excess[g] > 0 else -1.0
            if sign * last[g] < 0:
                steps[g], growth[g] = steps[g] / 2, 1.0 if rrh_budgets == 1 else 1.1
            else:
                steps[g] = min(steps[g] * growth[g], 4.0)
            prices[g] *= np.exp(sign * steps[g])
            last[g] = sign
    return best, best_prices, starts


@summing_kernel
def _dual(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The dual value at the RRHs' prices; the pools' prices are set to their best on the way.

    Also each RRH budget's excess use, and the share [B, F] of each content that the pools take.
    """
    rrhs, contents = alone.shape
    value, advantage = 0.0, pool.copy()
    for r in range(rrhs):
        price, row = prices[budget_of[r]], advantage[pool_of[r]]
        for f in range(contents):
            surplus = alone[r, f] - price if alone[r, f] > price else 0.0
            value += surplus * sizes[f]
            row[f] += (under[r, f] - price if under[r, f] > price else 0.0) - surplus

    share, first = np.zeros(pool.size), 0
    for g in range(budget_of[rrhs], len(limits)):  # a fractional knapsack for each pool budget
        last = len(pool) if g == len(limits) - 1 else first + 1
        items, density, weights = _candidates(advantage[first:last], sizes, 0.0, limits[g])
        taken, stop, room = greedy_prefix(density, weights, limits[g])
        for k in range(len(items)):
            part = room / weights[k] if k == stop else 1.0 * taken[k]
            share[first * contents + items[k]] = part
            value += density[k] * weights[k] * part
        prices[g], first = density[stop] if stop >= 0 else 0.0, last
    shares = share.reshape(pool.shape)

    excess = np.empty(budget_of[rrhs])
    for g in range(len(excess)):
        excess[g] = -limits[g]
        value += prices[g] * limits[g]
    for r in range(rrhs):
        price, above, used = prices[budget_of[r]], shares[pool_of[r]], 0.0
        for f in range(contents):
            with_pool = above[f] if under[r, f] > price else 0.0
            used += sizes[f] * (with_pool + (1 - above[f] if alone[r, f] > price else 0.0))
        excess[budget_of[r]] += used
    return value, excess, shares


@kernel
def _candidates(
    gain: np.ndarray, sizes: np.ndarray, floor: float, room: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flat index, gain and size of the copies in `gain` [C, F] above `floor` that fit alone."""
    items, count = np.empty(gain.size, np.int64), np.uint64(0)
    density, weights = np.empty(gain.size), np.empty(gain.size)
    for cache in range(len(gain)):
        for f in range(len(sizes)):
            items[count], density[count] = cache * len(sizes) + f, gain[cache, f]
            weights[count] = sizes[f]
            count += np.uint64((gain[cache, f] > floor) & (sizes[f] > 0) & (sizes[f] <= room))
    return items[:count], density[:count], weights[:count]


@kernel
def _place(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """From each start: pack the RRHs given the pools, the pools given the RRHs, and the RRHs."""
    rrhs, contents = alone.shape
    gain = np.empty((len(budget_of), contents))
    best, most = np.zeros(gain.shape, np.bool_), -1.0
    for side in range(1 if (starts[0] == starts[1]).all() else 2):
        held, saved = np.zeros(gain.shape, np.bool_), 0.0
        for b in range(len(pool)):
            for f in range(contents):
                held[rrhs + b, f] = starts[side, b, f]
        for first, last in ((0, rrhs), (rrhs, len(held)), (0, rrhs)):
            if first:
                for b in range(len(pool)):
                    for f in range(contents):
                        gain[rrhs + b, f] = pool[b, f]
            for r in range(rrhs):
                own, above = gain[r], gain[rrhs + pool_of[r]]
                if first:
                    for f in range(contents):
                        above[f] += under[r, f] - alone[r, f] if held[r, f] else 0.0
                else:
                    pooled = held[rrhs + pool_of[r]]
                    for f in range(contents):
                        own[f] = under[r, f] if pooled[f] else alone[r, f]
            saved = _pack_tier(gain, sizes, budget_of, limits, prices, first, last, held)
        for b in range(len(pool)):
            for f in range(contents):
                saved += held[rrhs + b, f] * pool[b, f] * sizes[f]
        if saved > most or side == 0:
            best, most = held, saved
    return best


@kernel
def _pack_tier(
    gain: np.ndarray,
    sizes: np.ndarray,
    budget_of: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
    first: int,
    last: int,
    held: np.ndarray,
) -> float:
    """Fill the caches from `first` to `last` in `held`, and return what they gain."""
    total, flat = 0.0, held.ravel()
    for end in range(first + 1, last + 1):
        g = budget_of[first]
        if end < last and budget_of[end] == g:
            continue
        # Copies far below the price cannot matter.
        items, density, weights = _candidates(gain[first:end], sizes, prices[g] / 4, limits[g])
        if weights.sum() < 1.2 * limits[g]:
            items, density, weights = _candidates(gain[first:end], sizes, 0.0, limits[g])
        flat[first * len(sizes) : end * len(sizes)] = False
        for k, chosen in enumerate(pack(density, weights, limits[g], _CORE)):
            flat[first * len(sizes) + items[k]] = chosen
            total += chosen * density[k] * weights[k]
        first = end
    return total
