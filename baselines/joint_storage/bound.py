"""A proven lower bound on an episode's cost, by relaxing the whole episode at once.

With x an RRH's copy, y its pool's, u = 1 when x is fetched, n requests, and W^B, W^C the link
costs (refills scaled by s), a period saves per MB

    W^B n x + W^C n min(1, x + y) - s W^B u - s W^C max(0, u - y) - s W^C [y is fetched].

For any a in [0, W^C n] the second term is at most W^C n + a (x + y - 1), and for any b in
[0, s W^C] the fourth is at most b (y - u). With a price on each budget in each period, what is
left is one chain of keep-or-fetch decisions per (cache, content), solved exactly by a backward
pass. So every choice of multipliers gives a bound, and subgradient steps only make it tighter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgecache.envs.budgets import SLACK
from edgecache.envs.demand import Episode
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.kernels import kernel

_ITERATIONS = 400


@dataclass(frozen=True, eq=False)
class Relaxation:
    most_saved: float
    """No sequence of placements saves more than this against having no caches."""
    later: np.ndarray
    """[T, R + B, U] what having a copy in place after each step is worth, per MB."""


def episode_bound(env: TwoTierEnv) -> float:
    """No policy's total cost on the episode that `env` is in goes below this."""
    episode, network = env.window.episode, env.network
    uncached = sum(network.link_costs) * float(episode.traffic_mb[1:].sum())
    saved = relax(network, episode, env.settings.refill_scale, False).most_saved
    return uncached * (1 - 1e-9) - saved  # the margin covers rounding in the sums


@lru_cache(maxsize=2)
def relax(network: Network, episode: Episode, refill_scale: float, rates: bool) -> Relaxation:
    """Relax the episode on its requests, or on its true `rates`."""
    available = episode.available()
    demand = (episode.rates if rates else episode.requests)[1:] * available[:, None, :]
    # A content that no pool's cells request more often than its refill costs cannot save anything.
    worthwhile = np.flatnonzero((network.pool_sums(demand.sum(axis=0)) > refill_scale).any(axis=0))
    later = np.zeros((episode.steps, len(network.tier_of), len(episode.ids)), dtype=np.float32)
    if len(worthwhile) == 0:
        return Relaxation(0.0, later)
    saved, later[:, :, worthwhile] = _descend(
        np.ascontiguousarray(demand[:, :, worthwhile], dtype=float),
        episode.sizes_mb[worthwhile],
        np.ascontiguousarray(available[:, worthwhile]),
        network,
        refill_scale,
    )
    return Relaxation(saved, later)


def _descend(
    demand: np.ndarray, sizes: np.ndarray, available: np.ndarray, network: Network, scale: float
) -> tuple[float, np.ndarray]:
    _, fronthaul, backhaul = network.link_costs
    budgets, steps = network.budgets, len(demand)
    limits = budgets.limits_mb * SLACK
    fits = sizes <= limits[budgets.of_cache, None]
    cover, relay = backhaul * demand / 2, np.zeros_like(demand)
    later = np.zeros((steps + 1, len(fits), len(sizes)))
    mean_later, reward = np.zeros_like(later), np.zeros_like(later)

    # Steps are in units of the price at which the budgets would be just full without refills.
    unit = _typical_prices(demand, sizes, network) * max(fronthaul, backhaul)
    prices, momentum = unit / 2, np.zeros_like(unit)
    least = (fronthaul + backhaul) * float((demand @ sizes).sum())
    terms = (demand, sizes, network.pool_of, budgets.of_cache, fronthaul, backhaul, scale)
    for iteration in range(_ITERATIONS):
        rate = 0.3 * 0.01 ** (iteration / _ITERATIONS)
        value = _backward(*terms, available, fits, cover, relay, prices, reward, later)
        least = min(least, value + float((prices * limits).sum()))
        used = _forward(*terms, cover, relay, reward, later, rate)
        excess = np.clip(4 * (used - limits) / np.maximum(limits, sizes.mean()), -1, 1)
        momentum += 0.3 * (excess - momentum)
        prices = np.maximum(prices + rate * (prices + unit / 2) * momentum, 0)
        if iteration >= _ITERATIONS - 20:
            mean_later += later / 20
    return least, mean_later[1:]


def _typical_prices(demand: np.ndarray, sizes: np.ndarray, network: Network) -> np.ndarray:
    """[T, G] the mean request rate of the last copy that fits each budget, scaled by the load."""
    budgets, rates = network.budgets, network.with_pools(demand.mean(axis=0))
    margin = budgets.fill_with_margins(rates, sizes)[1][:, 0]
    load = (demand @ sizes).sum(axis=1)
    return np.outer(0.1 + 0.9 * load / load.mean(), np.maximum(margin, 1 / len(demand)))


@kernel
def _backward(
    demand: np.ndarray,
    sizes: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    fronthaul: float,
    backhaul: float,
    scale: float,
    available: np.ndarray,
    fits: np.ndarray,
    cover: np.ndarray,
    relay: np.ndarray,
    prices: np.ndarray,
    reward: np.ndarray,
    later: np.ndarray,
) -> float:
    """Solve every chain. `reward` becomes the worth of holding a copy, `later` of arriving with it."""
    steps, rrhs, contents = demand.shape
    total = np.zeros(contents)
    for t in range(steps - 1, -1, -1):
        reward[t, rrhs:] = 0
        for c in range(len(budget_of)):
            hold, price = reward[t, c], prices[t, budget_of[c]]
            if c < rrhs:
                above = reward[t, rrhs + pool_of[c]]
                for f in range(contents):
                    above[f] += cover[t, c, f] + relay[t, c, f]
                for f in range(contents):
                    total[f] += backhaul * demand[t, c, f] - cover[t, c, f]
                for f in range(contents):
                    hold[f] = fronthaul * demand[t, c, f] + cover[t, c, f]
            for f in range(contents):
                worth = hold[f] - price + later[t + 1, c, f]
                hold[f] = worth if available[t, f] & fits[c, f] else -1.0
            for f in range(contents):
                fetch = scale * fronthaul + relay[t, c, f] if c < rrhs else scale * backhaul
                total[f] += max(hold[f] - fetch, 0.0)
                later[t, c, f] = min(max(hold[f], 0.0), fetch)
    return (total * sizes).sum()


@kernel
def _forward(
    demand: np.ndarray,
    sizes: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    fronthaul: float,
    backhaul: float,
    scale: float,
    cover: np.ndarray,
    relay: np.ndarray,
    reward: np.ndarray,
    later: np.ndarray,
    rate: float,
) -> np.ndarray:
    """Follow the chains' decisions, step `cover` (a) and `relay` (b), and return the MB used."""
    steps, rrhs, contents = demand.shape
    held = np.zeros((len(budget_of), contents))
    used = np.zeros((steps, budget_of[-1] + 1))
    for t in range(steps):
        for c in range(len(budget_of) - 1, -1, -1):  # pools first: their RRHs look at them
            here = held[c]
            if c >= rrhs:
                for f in range(contents):
                    here[f] = reward[t, c, f] > (1 - here[f]) * scale * backhaul
            else:
                above = held[rrhs + pool_of[c]]
                for f in range(contents):
                    now = 1.0 * (
                        reward[t, c, f] > (1 - here[f]) * (scale * fronthaul + relay[t, c, f])
                    )
                    most = backhaul * demand[t, c, f]
                    a = cover[t, c, f] - rate * most * (now + above[f] - 1)
                    b = relay[t, c, f] - rate * scale * backhaul * (above[f] - now * (1 - here[f]))
                    cover[t, c, f] = min(max(a, 0.0), most)
                    relay[t, c, f] = min(max(b, 0.0), scale * backhaul)
                    here[f] = now
            total = 0.0
            for f in range(contents):
                total += here[f] * sizes[f]
            used[t, budget_of[c]] += total
    return used
