"""A proven lower bound on an episode's cost, by relaxing the whole episode at once.

Each budget gets a price per period in place of its limit. Each RRH gets its own imagined copy of
its pool's decisions, for which it pays the pool a rent per period held and a fee per fetch. In any
real plan the imagined and the true decisions agree, so rents and fees cancel, and the prices can
only add to the savings. What is left falls apart into one small chain over time per (RRH, content)
and per (pool, content), each solved exactly. So every choice of prices, rents and fees gives a
bound, and subgradient steps only make it tighter.

After a warm-up, only the counted steps are relaxed, and every chain starts with its copy in place.
No real start is better, since a copy can be dropped for nothing.

A whole run has too many chains, and most stay empty at any sensible price. Only the promising ones
enter the descent. Each of the others is credited with what it would save if no other cache held its
content and its refills came from the next tier, which is no less than it adds to any plan.

In StorageAllocation-v0 a cache holds only what was requested there in the last period, and
knapsack_rule.py has what else is known of its contents.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgecache.baselines.joint_storage.descent import Dual, Horizon, descend
from edgecache.baselines.joint_storage.gains import Gains
from edgecache.baselines.joint_storage.knapsack_rule import KnapsackRule
from edgecache.envs.budgets import SLACK
from edgecache.envs.demand import Episode
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.joint_storage.problem import Network

_ITERATIONS = 300
_RULE_ITERATIONS = 150
_FEWEST_ITERATIONS = 60
_WHOLE_RUN_WORK = 6e7  # steps x chains x iterations: a second or two
_SCREENING_ITERATIONS = 30
_SCREENING_DISCOUNT = 0.8  # A copy is promising if it pays at this share of the prices.


def episode_bound(env: TwoTierEnv) -> float:
    """No policy's cost over the counted steps of the episode that `env` is in goes below this."""
    episode = env.window.episode
    traffic_mb = float(episode.traffic_mb[episode.warmup + 1 :].sum())
    uncached = sum(env.network.link_costs) * traffic_mb
    saved = tightest(env).most_saved
    return uncached * (1 - 1e-9) - saved  # The margin covers rounding in the sums.


def is_loose(env: TwoTierEnv) -> bool:
    """Whether the bound may lie more than 5% below the best plan."""
    return isinstance(env, StorageAllocationEnv)


@dataclass(frozen=True, eq=False)
class Relaxation:
    most_saved: float
    """No sequence of placements saves more than this against having no caches."""
    later: list[Gains]
    """By step, over the catalogue: what having each copy in place afterwards is worth."""


def relax(env: TwoTierEnv, rates: bool) -> Relaxation:
    """Relax the episode that `env` is in, on its requests or on its true `rates`."""
    settings = env.settings
    by_knapsack = isinstance(env, StorageAllocationEnv)
    episode = env.window.episode
    return _relax(env.network, episode, settings.refill_scale, rates, by_knapsack, settings.whole)


def tightest(env: TwoTierEnv) -> Relaxation:
    """The relaxation behind the bound. In StorageAllocation-v0 it may know more than `relax`."""
    episode = env.window.episode
    if isinstance(env, StorageAllocationEnv) and KnapsackRule.applies(episode):
        return _relax_with_rule(env.network, episode, env.settings.refill_scale)
    return relax(env, rates=False)


@lru_cache(maxsize=1)
def _relax_with_rule(network: Network, episode: Episode, refill_scale: float) -> Relaxation:
    horizon = Horizon.of(network, episode, refill_scale, rates=False, by_knapsack=True)
    copies = np.asarray(horizon.allowed.any(axis=0))
    dual = None
    if copies.any() and horizon.demand.any():
        rule = KnapsackRule(network, episode, copies)
        dual = descend(horizon, copies, _RULE_ITERATIONS, rule=rule)
    return _summed_up(horizon, copies, dual, episode.warmup)


@lru_cache(maxsize=2)
def _relax(
    network: Network,
    episode: Episode,
    refill_scale: float,
    rates: bool,
    by_knapsack: bool,
    screened: bool,
) -> Relaxation:
    horizon = Horizon.of(network, episode, refill_scale, rates, by_knapsack)
    # Copies cannot pay off in a pool whose cells ask for a content no more often than one refill.
    total = horizon.demand.sum(axis=0)
    worthwhile = network.pool_sums(total) > (0 if horizon.warm else refill_scale)
    copies = np.concatenate([worthwhile[network.pool_of] & (total > 0), worthwhile])
    if not worthwhile.any():
        dual = None
    elif screened:
        copies, dual = _descend_screened(horizon, copies)
    else:
        dual = descend(horizon, copies, _ITERATIONS)
    return _summed_up(horizon, copies, dual, episode.warmup)


def _summed_up(horizon: Horizon, copies: np.ndarray, dual: Dual | None, warmup: int) -> Relaxation:
    """The result of a descent over `copies` [C, U]. Without a `dual`, nothing can be saved."""
    steps, rrhs, contents = horizon.demand.shape
    alone, under = np.zeros((2, steps + 1, rrhs, contents), dtype=np.float32)
    pool = np.zeros((steps + 1, horizon.network.pools, contents), dtype=np.float32)
    if dual is not None:
        alone[:, copies[:rrhs]] = dual.pair_values[:, 2] - dual.pair_values[:, 0]
        under[:, copies[:rrhs]] = dual.pair_values[:, 3] - dual.pair_values[:, 1]
        pool[:, copies[rrhs:]] = dual.pool_values
    arriving = list(map(Gains, alone, under, pool))
    # Nothing counts before the last step of the warm-up, and nothing after the end.
    nothing = arriving[-1]
    return Relaxation(dual.saved if dual else 0.0, ([nothing] * warmup + arriving)[1:])


def _descend_screened(horizon: Horizon, copies: np.ndarray) -> tuple[np.ndarray, Dual]:
    """[C, U] those of the `copies` that may be worth their space, and a dual that covers all."""
    network = horizon.network
    chosen = np.zeros_like(copies)
    for counts, allowed in zip(horizon.demand, horizon.allowed, strict=True):
        chosen |= network.budgets.fill(network.with_pools(counts) * allowed, horizon.sizes_mb)

    def with_their_pools(wanted: np.ndarray) -> np.ndarray:
        above = network.pool_sums(wanted[: network.rrhs].astype(float)) > 0
        return np.concatenate([wanted[: network.rrhs], wanted[network.rrhs :] | above]) & copies

    chosen = with_their_pools(chosen)
    prices = None
    for _ in range(2):
        prices = descend(horizon, chosen, _SCREENING_ITERATIONS, prices).prices
        paying = _solo_savings(horizon, _SCREENING_DISCOUNT * prices) > 0
        chosen = with_their_pools(chosen | paying)

    affordable = _WHOLE_RUN_WORK / (len(horizon.demand) * max(chosen.sum(), 1))
    iterations = int(np.clip(affordable, _FEWEST_ITERATIONS, _ITERATIONS))
    dual = descend(horizon, chosen, iterations, prices)
    left_out = _solo_savings(horizon, dual.prices) * (copies & ~chosen)
    return chosen, dual._replace(saved=dual.saved + float(left_out.sum(axis=0) @ horizon.sizes_mb))


def _solo_savings(horizon: Horizon, prices: np.ndarray) -> np.ndarray:
    """[C, U] per MB: the most that each copy adds to any plan, less the `prices` [T, G]."""
    network = horizon.network
    _, fronthaul, backhaul = network.link_costs
    per_request = np.array([fronthaul + backhaul, backhaul])[network.tier_of, None]
    refill = horizon.refill_scale * np.array([fronthaul, backhaul])[network.tier_of, None]
    fits = horizon.sizes_mb <= network.budgets.limits_mb[network.budgets.of_cache, None] * SLACK
    total = np.zeros(fits.shape)
    lead = np.zeros(fits.shape)  # of arriving with the copy
    for step in reversed(range(len(prices))):
        worth = per_request * network.with_pools(horizon.demand[step]) + lead
        worth -= prices[step, network.budgets.of_cache, None]
        worth = np.maximum(worth, 0) * horizon.allowed[step]
        lead = np.minimum(worth, refill)
        total += worth - lead
    return (total + horizon.warm * lead) * fits
