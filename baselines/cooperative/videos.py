"""A tighter relaxation for small networks, in which only the slots are relaxed.

Put any price >= 0 on each slot at the moment of each request, pay it out for every slot that
exists, and charge it for every slot in use: a feasible policy can only gain. The videos then no
longer affect each other. A video's state is the set of caches that hold it, and its events are its
requests and the starts of the periods. A backward pass over these finds its best plan under the
environment's own rules and costs. So any prices give a bound.

Unlike `caches.bound`, this knows that a refill is cheap only if some cache has the video.
"""

from functools import lru_cache

import numpy as np

from edgecache.baselines.caches.bound import MOMENTUM, Span
from edgecache.baselines.caches.chains import BLOCK
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.cooperative.simulator import refill
from edgecache.envs.kernels import lean_kernel

MAX_RRHS = 4
_MAX_EVENTS = 100_000
_MAX_EVENTS_OF_WHOLE_RUN = 400_000
_ITERATIONS = 36
_FIRST_RATE = 0.8
_LAST_RATE = 0.12


def is_small(arrivals: Arrivals, network: Network, span: Span) -> bool:
    """Whether `most_saved` is quick."""
    counted = span.counted(arrivals)
    periods = len(arrivals.begins) - 1 - span.warmup
    events = len(counted.cells) + periods * np.count_nonzero(np.bincount(counted.contents))
    limit = _MAX_EVENTS_OF_WHOLE_RUN if span.whole else _MAX_EVENTS
    return network.rrhs <= MAX_RRHS and 0 < int(events) <= limit


def most_saved(
    arrivals: Arrivals,
    network: Network,
    refill_scale: float,
    span: Span,
    prices: np.ndarray,
    effort: float = 1.0,
) -> float:
    """The most ms that any policy saves of the counted requests, net of its refills.

    Args:
        arrivals: all of the episode's requests.
        network: with the U-turn.
        refill_scale: the factor on refills.
        span: which steps count.
        prices: [B, C] those to start from, for each block of counted requests.
        effort: a factor on the iterations.
    """
    counted = span.counted(arrivals)
    count = len(counted.cells)
    kinds, moments, firsts = _events(counted, span.warmup, network.rrhs)
    saved = _savings(network, refill_scale)
    budgets = network.coverage.budgets
    limits = budgets.limits_mb
    draws = np.eye(len(limits))[budgets.of_cache]  # [C, G]
    prices = prices @ draws / draws.sum(axis=0)
    lengths = np.clip(count - BLOCK * np.arange(len(prices)), 0, BLOCK)
    supply = np.outer(lengths, limits)

    worth = np.zeros((np.diff(firsts).max(), saved.shape[1]))
    value = np.zeros(saved.shape[1])
    rents, changes = np.zeros((2, count + 1, len(draws)))
    used = np.zeros((len(prices), len(draws)))
    direction = np.zeros(prices.shape)
    least = np.inf
    for rate in np.geomspace(_FIRST_RATE, _LAST_RATE, round(effort * _ITERATIONS)):
        _add_up_rents(prices.take(budgets.of_cache, axis=1), rents)
        total = _solve(saved, kinds, moments, firsts, rents, span.warmup > 0, worth, value, changes)
        least = min(least, total + float((prices * supply).sum()))
        _count_used(changes, used)
        excess = np.clip(2 * (used @ draws - supply) / np.maximum(supply, 1), -1, 1)
        direction = MOMENTUM * direction + (1 - MOMENTUM) * excess
        prices = prices * np.exp(rate * direction)
    return least * (1 + 1e-9)  # The margin covers rounding.


def _events(
    arrivals: Arrivals, warmup: int, rrhs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The events by video and time: their kinds, the requests before each, each video's first.

    A request's kind is its cell, and the start of a period is of kind R. A request counts itself.
    """
    videos = np.unique(arrivals.contents)
    begins = arrivals.begins[warmup:-1]
    video = np.concatenate([arrivals.contents, np.repeat(videos, len(begins))])
    moments = np.concatenate([np.arange(len(arrivals.cells)) + 1, np.tile(begins, len(videos))])
    kinds = np.concatenate([arrivals.cells, np.full(len(videos) * len(begins), rrhs)])
    order = np.lexsort((kinds, moments, video))
    firsts = np.append(np.searchsorted(video[order], videos), len(order))
    return kinds[order], moments[order], firsts


@lru_cache(maxsize=1)
def _savings(network: Network, refill_scale: float) -> np.ndarray:
    """[kinds, S, S] the most that an event saves, by the state after it and before; or -inf.

    Bit c of a state is set if cache c holds the video.
    """
    caches = network.rrhs + 1
    states = np.arange(2**caches)
    holds = (states[:, None] >> np.arange(caches) & 1).astype(bool)
    pool = 1 << network.rrhs
    saved = np.full((caches, len(states), len(states)), -np.inf)
    for cell, table in enumerate(saved[:-1]):
        # Without the U-turn a request can miss although an RRH has the video, so any request may.
        for other, detour_ms in enumerate(network.fronthaul_ms):
            table[states | 1 << other, states] = -refill_scale * detour_ms
        table[states | 1 << cell | pool, states] = 0
        table[states | 1 << cell, states] = (holds * network.coverage.savings[cell]).max(axis=1)
    for after, before in np.ndindex(saved.shape[1:]):
        delay_ms, _, _ = refill(network, holds[before, :, None], holds[after, :, None], np.ones(1))
        saved[-1, after, before] = -refill_scale * delay_ms
    for cache in range(caches):  # Any copy may be gone by the video's next event.
        without = states[~holds[:, cache]]
        saved[:, without] = np.maximum(saved[:, without], saved[:, without | 1 << cache])
    budgets = network.coverage.budgets
    saved[:, holds[:, budgets.limits_mb[budgets.of_cache] == 0].any(axis=1)] = -np.inf
    return saved


@lean_kernel
def _add_up_rents(prices: np.ndarray, rents: np.ndarray) -> None:
    for j in range(len(rents) - 1):
        for cache in range(rents.shape[1]):
            rents[j + 1, cache] = rents[j, cache] + prices[j // BLOCK, cache]


@lean_kernel
def _count_used(changes: np.ndarray, used: np.ndarray) -> None:
    """`used` [B, C]: the slots in use, added over each block's requests. Clears `changes`."""
    used[:] = 0.0
    for cache in range(used.shape[1]):
        level = 0.0
        for j in range(len(changes) - 1):
            level += changes[j, cache]
            used[j // BLOCK, cache] += level
    changes[:] = 0.0


@lean_kernel
def _solve(
    saved: np.ndarray,
    kinds: np.ndarray,
    moments: np.ndarray,
    firsts: np.ndarray,
    rents: np.ndarray,
    warm: bool,
    worth: np.ndarray,
    value: np.ndarray,
    changes: np.ndarray,
) -> float:
    """The videos' best total at `rents` [N + 1, C], the price of a slot up to each request.

    Adds the copies that come, less those that go, to `changes` [N + 1, C]. The scratch `worth`
    [events, S] is of leaving an event in each state, and `value` [S] of coming to it.
    """
    caches = rents.shape[1]
    states = len(value)
    total = 0.0
    for video in range(len(firsts) - 1):
        first = firsts[video]
        until = len(rents) - 1
        value[:] = 0.0
        for event in range(firsts[video + 1] - 1, first - 1, -1):
            leaving = worth[event - first]
            table = saved[kinds[event]]
            leaving[0] = 0.0
            for cache in range(caches):
                rent = rents[until, cache] - rents[moments[event], cache]
                for state in range(1 << cache):
                    leaving[state + (1 << cache)] = leaving[state] - rent
            for state in range(states):
                leaving[state] += value[state]
                value[state] = -np.inf
            for after in range(states):
                gain = leaving[after]
                # A state is never needed if it is worth no more than with one copy dropped.
                if after == 0 or gain > leaving[after & (after - 1)]:
                    for state in range(states):
                        option = table[after, state] + gain
                        value[state] = option if option > value[state] else value[state]
            until = moments[event]

        state = states - 1 if warm else 0
        total += value[state]
        counted = 0
        for event in range(first, firsts[video + 1]):
            best = -np.inf
            chosen = 0
            for after in range(states):
                option = saved[kinds[event], after, state] + worth[event - first, after]
                if option > best:
                    best = option
                    chosen = after
            for cache in range(caches if chosen != counted else 0):
                changes[moments[event], cache] += (chosen >> cache & 1) - (counted >> cache & 1)
            state = counted = chosen
    return total
