"""Subgradient steps on the prices, rents and fees of the relaxation that bound.py describes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from edgecache.baselines.joint_storage import chains
from edgecache.baselines.joint_storage.knapsack_rule import KnapsackRule
from edgecache.envs.budgets import SLACK
from edgecache.envs.demand import Episode
from edgecache.envs.joint_storage.problem import Network

_AVERAGED = 20  # The last iterations, whose values are averaged for the oracles.


@dataclass(frozen=True, eq=False)
class Horizon:
    """The T counted steps of an episode, for C caches and U contents."""

    network: Network
    demand: np.ndarray
    """[T, R, U] the requests for the contents that can have a slot."""
    allowed: np.ndarray
    """[T, C, U] whether any action puts a copy there."""
    sizes_mb: np.ndarray
    """[U]."""
    refill_scale: float
    warm: bool
    """Whether the caches may start in any state, rather than empty."""

    @classmethod
    def of(
        cls, network: Network, episode: Episode, refill_scale: float, rates: bool, by_knapsack: bool
    ) -> "Horizon":
        """Of the episode's requests or true `rates`, placed freely or `by_knapsack`."""
        first = episode.warmup
        available = episode.available()[first:, None, :]
        demand = (episode.rates if rates else episode.requests)[first + 1 :] * available
        allowed = np.broadcast_to(available, (len(demand), len(network.tier_of), demand.shape[2]))
        if by_knapsack:  # It takes only what was requested there in the last period.
            asked = [network.with_pools(counts) > 0 for counts in episode.requests[first:-1]]
            allowed = allowed & np.array(asked)
        return cls(network, demand, allowed, episode.sizes_mb, refill_scale, warm=first > 0)


class Dual(NamedTuple):
    """The end of a descent over P pairs of RRH and content, and Q groups of pool and content."""

    saved: float
    """The least dual value."""
    prices: np.ndarray
    """[T, G] per MB, at which it was found."""
    pair_values: np.ndarray
    """[T + 1, 4, P] of arriving at a step in each state, near those prices."""
    pool_values: np.ndarray
    """[T + 1, Q] of arriving with the pool's copy."""


def descend(
    horizon: Horizon,
    copies: np.ndarray,
    iterations: int,
    prices: np.ndarray | None = None,
    rule: KnapsackRule | None = None,
) -> Dual:
    """Tighten the dual over some of the chains.

    Args:
        horizon: the steps to relax.
        copies: [C, U] which chains take part. An RRH's copy needs its pool's.
        iterations: how many steps to take.
        prices: [T, G] per MB, to start from. The default is a guess from the demand.
        rule: what is known of the knapsack's choices, in StorageAllocation-v0.
    """
    network = horizon.network
    _, fronthaul, backhaul = network.link_costs
    limits_mb = network.budgets.limits_mb * SLACK
    scale_mb = np.maximum(limits_mb, horizon.sizes_mb.mean())
    unit = _typical_prices(horizon.demand, horizon.sizes_mb, network) * max(fronthaul, backhaul)
    prices = unit / 2 if prices is None else prices
    momentum = np.zeros_like(unit)

    plans = _Plans(horizon, copies)
    least = np.inf
    best_prices = prices
    mean_value = np.zeros_like(plans.value)
    mean_lead = np.zeros_like(plans.lead)
    for iteration in range(iterations):
        rate = 0.3 * 0.01 ** (iteration / iterations)
        dual = plans.respond(prices, rate, rule) + (prices * limits_mb).sum()
        if rule:
            dual += rule.respond(plans.x[1:], plans.group_y[1:], rate)
        if dual < least:
            least = float(dual)
            best_prices = prices

        excess = np.clip(4 * (plans.used_mb() - limits_mb) / scale_mb, -1, 1)
        momentum += 0.3 * (excess - momentum)
        prices = np.maximum(prices + rate * (prices + unit / 2) * momentum, 0)
        if iteration >= iterations - _AVERAGED:
            mean_value += plans.value / _AVERAGED
            mean_lead += plans.lead / _AVERAGED

    np.add.at(mean_lead.T, plans.group_of, (mean_value[:, 1] - mean_value[:, 0]).T)
    return Dual(least, best_prices, mean_value, mean_lead)


class _Copies:
    """N copies of one tier, each of a `content` [N] in a `cache` [N]."""

    def __init__(self, horizon: Horizon, cache: np.ndarray, content: np.ndarray) -> None:
        budgets = horizon.network.budgets
        self.budget = budgets.of_cache[cache]
        self.sizes_mb = horizon.sizes_mb[content]

        shape = (len(budgets.limits_mb), len(cache))
        self.use_mb = csr_array((self.sizes_mb, (self.budget, np.arange(len(cache)))), shape=shape)
        """[G, N] what each copy takes of each budget."""

        fits = self.sizes_mb <= budgets.limits_mb[self.budget] * SLACK
        allowed = horizon.allowed[:, cache, content] & fits
        self.barred = np.ascontiguousarray(np.where(allowed, 0, chains.BARRED))
        """[T, N] added to a copy's gain, so that no plan holds it when no action can."""


class _Plans:
    """The chains of P pairs and Q groups, their rents and fees, and their latest best plans.

    The arrays are those of chains.py.
    """

    def __init__(self, horizon: Horizon, copies: np.ndarray) -> None:
        network = horizon.network
        steps, rrhs, contents = horizon.demand.shape
        _, fronthaul, backhaul = network.link_costs
        rrh, content = np.nonzero(copies[:rrhs])
        pool, pool_content = np.nonzero(copies[rrhs:])
        self._pairs = _Copies(horizon, rrh, content)
        self._groups = _Copies(horizon, rrhs + pool, pool_content)
        group_keys = pool * contents + pool_content
        self.group_of = np.searchsorted(group_keys, network.pool_of[rrh] * contents + content)

        requests = np.ascontiguousarray(horizon.demand[:, rrh, content], np.float64)
        self._gain = np.stack([fronthaul + backhaul, backhaul])[:, None] * requests[:, None]
        self._gain += np.stack([self._pairs.barred, self._groups.barred[:, self.group_of]], axis=1)
        # The pool's copy also serves the cells that have no chain of their own.
        unpaired = ~copies[:rrhs]
        others = [network.pool_sums(row * unpaired)[pool, pool_content] for row in horizon.demand]
        self._group_gain = self._groups.barred + backhaul * np.array(others, dtype=float)

        scale = horizon.refill_scale
        self._refill = (scale * fronthaul, scale * (fronthaul + backhaul))
        self._pool_refill = scale * backhaul
        self._rent = backhaul * requests / 4
        self._rent_step = backhaul * (requests + (scale + 0.1) / 4)
        self._fee = np.zeros_like(requests)

        self._warm = horizon.warm
        self._worth = np.zeros((steps, 4, len(rrh)))
        self.value = np.zeros((steps + 1, 4, len(rrh)))
        self.lead = np.zeros((steps + 1, len(pool)))
        self.x = np.zeros((steps + 1, len(rrh)))
        self.y = np.zeros((steps + 1, len(rrh)))
        self.group_y = np.zeros((steps + 1, len(pool)))
        self.x[0] = self.y[0] = self.group_y[0] = horizon.warm

    def respond(self, prices: np.ndarray, rate: float, rule: KnapsackRule | None) -> float:
        """Move rents and fees by `rate`, plan every chain at `prices`, and sum what they earn."""
        income = self._group_gain - prices.take(self._groups.budget, axis=1)
        fetch = np.full(income.shape, self._pool_refill)
        chains.step_multipliers(
            self.y,
            self.group_y,
            self.group_of,
            self._rent_step,
            self._pool_refill,
            rate,
            self._rent,
            self._fee,
            income,
            fetch,
        )
        pair_prices = prices.take(self._pairs.budget, axis=1)
        if rule:
            rule.charge(pair_prices, income)

        chains.pair_values(
            self._gain, pair_prices, self._rent, self._fee, self._refill, self._worth, self.value
        )
        chains.pair_choices(self._worth, self._fee, self._refill, self.x, self.y)
        pair_values = self.value[0, 3 * self._warm]
        from_empty = chains.group_plans(income, fetch, self.lead, self.group_y)
        group_values = from_empty + self._warm * self.lead[0]
        return pair_values @ self._pairs.sizes_mb + group_values @ self._groups.sizes_mb

    def used_mb(self) -> np.ndarray:
        """[T, G] what the plans take of each budget."""
        return (self._pairs.use_mb @ self.x[1:].T + self._groups.use_mb @ self.group_y[1:].T).T


def _typical_prices(demand: np.ndarray, sizes: np.ndarray, network: Network) -> np.ndarray:
    """[T, G] the mean request rate of the last copy that fits each budget, scaled by the load."""
    rates = network.with_pools(demand.mean(axis=0))
    margin = network.budgets.fill_with_margins(rates, sizes)[1][:, 0]
    load = (demand @ sizes).sum(axis=1)
    return np.outer(0.1 + 0.9 * load / load.mean(), np.maximum(margin, 1 / len(demand)))
