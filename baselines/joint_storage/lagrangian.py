"""A fast solver that certifies its own answer.

A price on each storage budget splits the problem by (pool, content), and each part is solved
exactly. Any prices give a bound; the best found also say which contents the pools should hold.
Knapsacks over one tier at a time then make that feasible.
"""

import numpy as np

from edgecache.baselines.interface import Solution
from edgecache.baselines.joint_storage.gains import Gains, gains_from
from edgecache.envs.budgets import SLACK
from edgecache.envs.joint_storage.problem import JointStorageProblem, Network
from edgecache.envs.kernels import kernel
from edgecache.envs.knapsack import capacity_in_steps, in_steps, knapsack, resolution_mb

_ITERATIONS = 24
_CORE = 12  # items on the edge of a budget that are packed exactly


def lagrangian(problem: JointStorageProblem) -> Solution:
    """A near-optimal placement, and a proven lower bound on the optimum."""
    network = problem.network
    held, most_saved = maximise(network, gains_from(network, problem.demand), problem.sizes)
    uncached, cost = problem.cost(np.zeros_like(held)), problem.cost(held)
    bound = min(cost, uncached - most_saved)  # the minimum only ever absorbs rounding
    return Solution(held, cost, bound, proven_optimal=cost - bound <= 1e-9 * cost)


def maximise(network: Network, gains: Gains, sizes_mb: np.ndarray) -> tuple[np.ndarray, float]:
    """A feasible placement with large total gains, and a total that none can exceed."""
    budgets, rrhs = network.budgets, network.rrhs
    terms = (gains.alone, gains.under, gains.pool, network.pool_of, budgets.of_cache)
    ceiling, prices, starts = _search_prices(*terms, sizes_mb, budgets.limits_mb * SLACK)

    step_mb = resolution_mb(sizes_mb)
    grid = in_steps(sizes_mb, step_mb), capacity_in_steps(budgets.limits_mb, step_mb)
    placements = []
    for start in starts[: 1 if np.array_equal(*starts) else 2]:
        held = np.concatenate([np.zeros_like(start, shape=(rrhs, len(sizes_mb))), start])
        _alternate(*terms, *grid, prices, held)
        placements.append(held)
    if len(placements) > 1:
        placements.sort(key=lambda held: -gains.total(network, held, sizes_mb))
    return placements[0], ceiling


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
    prices[:rrh_budgets] = max(under.max(), 0.0) / 8 + max(alone.max(), 0.0) / 64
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


@kernel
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
    without, advantage = np.zeros(contents), pool.copy()
    for r in range(rrhs):
        price, row = prices[budget_of[r]], advantage[pool_of[r]]
        for f in range(contents):
            surplus = max(alone[r, f] - price, 0.0)
            without[f] += surplus
            row[f] += max(under[r, f] - price, 0.0) - surplus
    value = 0.0
    for f in range(contents):
        value += without[f] * sizes[f]

    share, room = np.zeros(pool.shape), limits.copy()
    prices[budget_of[rrhs] :] = 0
    for index in np.argsort(-advantage.ravel(), kind="mergesort"):  # a fractional knapsack
        b, f = divmod(index, contents)
        g = budget_of[rrhs + b]
        if advantage[b, f] > 0 and 0 < sizes[f] <= limits[g] and room[g] > 0:
            share[b, f] = min(1.0, room[g] / sizes[f])
            value += advantage[b, f] * sizes[f] * share[b, f]
            room[g] -= sizes[f]
            prices[g] = advantage[b, f] if room[g] <= 0 else 0.0

    excess = -limits[: budget_of[rrhs]]
    for g in range(len(excess)):
        value += prices[g] * limits[g]
    for r in range(rrhs):
        price, taken, used = prices[budget_of[r]], share[pool_of[r]], 0.0
        for f in range(contents):
            if under[r, f] > price or alone[r, f] > price:
                wanted = taken[f] * (under[r, f] > price) + (1 - taken[f]) * (alone[r, f] > price)
                used += sizes[f] * wanted
        excess[budget_of[r]] += used
    return value, excess, share


@kernel
def _alternate(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    weights: np.ndarray,
    room: np.ndarray,
    prices: np.ndarray,
    held: np.ndarray,
) -> None:
    """Pack the RRHs given the pools, the pools given the RRHs, and the RRHs again, in `held`."""
    rrhs, contents = alone.shape
    for first, last in ((0, rrhs), (rrhs, len(held)), (0, rrhs)):
        gain = np.zeros(held.shape)
        for f in range(contents):
            for b in range(len(pool)):
                gain[rrhs + b, f] = pool[b, f]
        for r in range(rrhs):
            above = rrhs + pool_of[r]
            for f in range(contents):
                gain[r, f] = under[r, f] if held[above, f] else alone[r, f]
                gain[above, f] += held[r, f] * (under[r, f] - alone[r, f])
        for g in range(budget_of[first], budget_of[last - 1] + 1):
            caches = np.flatnonzero(budget_of == g)
            density = gain[caches[0] : caches[-1] + 1].ravel()
            # Copies far below the price cannot matter, and sorting them takes the most time.
            items = np.flatnonzero(density > prices[g] / 4)
            if weights[items % contents].sum() < 1.2 * room[g]:
                items = np.flatnonzero(density > 0)
            chosen = knapsack(density[items], weights[items % contents], room[g], _CORE)
            held[caches[0] : caches[-1] + 1] = False
            for item in items[chosen]:
                held[caches[0] + item // contents, item % contents] = True
