"""A proven lower bound on an episode's cost, by relaxing the whole episode at once.

Each budget gets a price per period in place of its limit. Each RRH gets its own imagined copy of
its pool's decisions, for which it pays the pool a rent per period held and a fee per fetch. In any
real plan the imagined and the true decisions agree, so rents and fees cancel, and the prices can
only add to the savings. What is left falls apart into one small chain over time per (RRH, content)
and per (pool, content), each solved exactly. So every choice of prices, rents and fees gives a
bound, and subgradient steps only make it tighter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from edgecache.baselines.joint_storage import chains
from edgecache.baselines.joint_storage.gains import Gains
from edgecache.envs.budgets import SLACK
from edgecache.envs.demand import Episode
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.joint_storage.problem import Network

_ITERATIONS, _AVERAGED = 300, 20


def episode_bound(env: TwoTierEnv) -> float:
    """No policy's total cost on the episode that `env` is in goes below this."""
    episode, network = env.window.episode, env.network
    uncached = sum(network.link_costs) * float(episode.traffic_mb[1:].sum())
    saved = relax(env, rates=False).most_saved
    return uncached * (1 - 1e-9) - saved  # the margin covers rounding in the sums


@dataclass(frozen=True, eq=False)
class Relaxation:
    most_saved: float
    """No sequence of placements saves more than this against having no caches."""
    later: list[Gains]
    """By step, over the catalogue: what having each copy in place afterwards is worth."""


def relax(env: TwoTierEnv, rates: bool) -> Relaxation:
    """Relax the episode that `env` is in, on its requests or on its true `rates`."""
    scale, by_knapsack = env.settings.refill_scale, isinstance(env, StorageAllocationEnv)
    return _relax(env.network, env.window.episode, scale, rates, by_knapsack)


@lru_cache(maxsize=2)
def _relax(
    network: Network, episode: Episode, refill_scale: float, rates: bool, by_knapsack: bool
) -> Relaxation:
    available = episode.available()
    demand = (episode.rates if rates else episode.requests)[1:] * available[:, None, :]
    steps, rrhs, contents = demand.shape
    allowed = np.broadcast_to(available[:, None], (steps, len(network.tier_of), contents))
    if by_knapsack:  # which takes only what was requested there in the last period
        allowed = allowed & np.array([network.with_pools(n) > 0 for n in episode.requests[:-1]])
    # Copies cannot pay off in a pool whose cells ask for a content no more often than one refill.
    total = demand.sum(axis=0)
    worthwhile = network.pool_sums(total) > refill_scale
    alone, under = np.zeros((2, steps, rrhs, contents), dtype=np.float32)
    pool, saved = np.zeros((steps, network.pools, contents), dtype=np.float32), 0.0
    if worthwhile.any():
        pairs = np.nonzero(worthwhile[network.pool_of] & (total > 0))
        groups = np.nonzero(worthwhile)
        saved, value, pool[:, groups[0], groups[1]] = _descend(
            network, demand, episode.sizes_mb, allowed, refill_scale, pairs, groups
        )
        alone[:, pairs[0], pairs[1]] = value[:, 2] - value[:, 0]
        under[:, pairs[0], pairs[1]] = value[:, 3] - value[:, 1]
    return Relaxation(saved, list(map(Gains, alone, under, pool)))


def _descend(
    network: Network,
    demand: np.ndarray,
    sizes: np.ndarray,
    allowed: np.ndarray,
    scale: float,
    pairs: tuple[np.ndarray, ...],
    groups: tuple[np.ndarray, ...],
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least dual value, and near it the pairs' values and the worth of the pools' copies."""
    _, fronthaul, backhaul = network.link_costs
    budgets, steps, contents = network.budgets, len(demand), len(sizes)
    limits = budgets.limits_mb * SLACK
    (rrh, content), (pool, pool_content) = pairs, groups
    group_of = np.searchsorted(
        pool * contents + pool_content, network.pool_of[rrh] * contents + content
    )
    pair_budget, group_budget = budgets.of_cache[rrh], budgets.of_cache[network.rrhs + pool]
    pair_mb, group_mb = sizes[content], sizes[pool_content]
    pair_use, group_use = (
        csr_array((mb, (budget, np.arange(len(mb)))), shape=(len(limits), len(mb)))
        for mb, budget in ((pair_mb, pair_budget), (group_mb, group_budget))
    )

    def barred(cache: np.ndarray, of: np.ndarray) -> np.ndarray:
        fits = sizes[of] <= limits[budgets.of_cache[cache]]
        return np.ascontiguousarray(np.where(allowed[:, cache, of] & fits, 0, chains.BARRED))

    requests = np.ascontiguousarray(demand[:, rrh, content], np.float64)
    group_barred = barred(network.rrhs + pool, pool_content)
    gain = np.stack([fronthaul + backhaul, backhaul])[:, None] * requests[:, None]
    gain += np.stack([barred(rrh, content), group_barred[:, group_of]], axis=1)
    refill = (scale * fronthaul, scale * (fronthaul + backhaul))
    rent, fee = backhaul * requests / 4, np.zeros_like(requests)
    rent_step = backhaul * (requests + (scale + 0.1) / 4)
    worth, value = np.zeros((steps, 4, len(rrh))), np.zeros((steps + 1, 4, len(rrh)))
    x, y = np.zeros((2, steps + 1, len(rrh)))
    lead, group_y = np.zeros((2, steps + 1, len(pool)))
    unit = _typical_prices(demand, sizes, network) * max(fronthaul, backhaul)
    prices, momentum = unit / 2, np.zeros_like(unit)

    least, mean_value, mean_lead = np.inf, np.zeros_like(value), np.zeros_like(lead)
    for iteration in range(_ITERATIONS):
        rate = 0.3 * 0.01 ** (iteration / _ITERATIONS)
        income = group_barred - prices.take(group_budget, axis=1)
        fetch = np.full(income.shape, scale * backhaul)
        chains.step_multipliers(
            y, group_y, group_of, rent_step, scale * backhaul, rate, rent, fee, income, fetch
        )
        chains.pair_values(gain, prices.take(pair_budget, axis=1), rent, fee, refill, worth, value)
        chains.pair_choices(worth, fee, refill, x, y)
        dual = value[0, 0] @ pair_mb + chains.group_plans(income, fetch, lead, group_y) @ group_mb
        least = min(least, float(dual + (prices * limits).sum()))

        used = (pair_use @ x[1:].T + group_use @ group_y[1:].T).T
        excess = np.clip(4 * (used - limits) / np.maximum(limits, sizes.mean()), -1, 1)
        momentum += 0.3 * (excess - momentum)
        prices = np.maximum(prices + rate * (prices + unit / 2) * momentum, 0)
        if iteration >= _ITERATIONS - _AVERAGED:
            mean_value += value / _AVERAGED
            mean_lead += lead / _AVERAGED
    np.add.at(mean_lead.T, group_of, (mean_value[:, 1] - mean_value[:, 0]).T)
    return least, mean_value[1:], mean_lead[1:]


def _typical_prices(demand: np.ndarray, sizes: np.ndarray, network: Network) -> np.ndarray:
    """[T, G] the mean request rate of the last copy that fits each budget, scaled by the load."""
    budgets, rates = network.budgets, network.with_pools(demand.mean(axis=0))
    margin = budgets.fill_with_margins(rates, sizes)[1][:, 0]
    load = (demand @ sizes).sum(axis=1)
    return np.outer(0.1 + 0.9 * load / load.mean(), np.maximum(margin, 1 / len(demand)))
