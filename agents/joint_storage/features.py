"""Inputs for the shared networks, whose meaning does not depend on the size of the network.

They are fixed functions of the observation: logarithms of rates, and ratios between them.
"""

from dataclasses import dataclass

import numpy as np

from edgecache.agents.direct.scoring import Seen, stacked
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES

COPY, CELL, GROUP = 5, 7, 41
"""The widths of the three blocks of `Features`."""
FOR_RRH, FOR_POOL = slice(0, GROUP - 8), slice(6, GROUP)
"""The group's columns that each tier reads. An RRH sees how popular a content is, and a pool how
much demand its RRHs leave to it. A pool that saw plain popularity would grow so sure of the top
contents that it never tried dropping those that its RRHs all hold."""
_DECAYS = np.array([0.0, *DECAYS], dtype=np.float32)
_TINY = np.float32(1e-6)


@dataclass(frozen=True, eq=False)
class Features:
    """For N observations of R cells, B pools and F contents."""

    copy: np.ndarray
    """[N, COPY, R, F] of one RRH and one content."""
    cell: np.ndarray
    """[N, R, CELL] of one RRH."""
    group: np.ndarray
    """[N, B, F, GROUP] of one pool and one content, and of the whole network."""
    pool_of: np.ndarray
    """[R]."""


def features(seen: Seen) -> Features:
    """`seen` is a batch of observations from environments with one topology."""
    pool_of = seen["pool_of"][0].astype(np.int64)
    cells, pools = len(pool_of), int(pool_of.max()) + 1
    members = (np.arange(pools)[:, None] == pool_of).astype(np.float32)
    periods, left = seen["progress"].T
    memory = ((1 - _DECAYS ** periods[:, None]) / (1 - _DECAYS))[:, :, None, None]

    # `copy` is by far the largest block, so the counts are turned into it in place.
    copy = np.empty((len(left), COPY, *seen["requests"].shape[1:]), dtype=np.float32)
    counts, cached = copy[:, :4], copy[:, 4]
    for k, name in enumerate(("requests", *AVERAGES)):
        np.multiply(seen[name], memory[:, k], out=counts[:, k])
    cached[...] = seen["cached"][:, :cells]
    pool_counts = members @ counts
    total = pool_counts.sum(axis=2, keepdims=True)
    load, pool_load = seen["load"], members @ seen["load"]
    cell_share, pool_share = _shares(load), _shares(pool_load)

    within_pool = cell_share / (pool_share[:, :, pool_of] + _TINY)
    weight = counts[:, 2] + (within_pool[:, 2] + _TINY)
    uncovered = members @ (weight * (1 - cached)) / (members @ weight)

    # Taste: requests seen against those expected from the level above, damped where both are few.
    expected = pool_counts.take(pool_of, axis=2)
    expected *= within_pool
    expected += 1
    counts += 1
    np.log(np.divide(counts, expected, out=counts), out=counts)
    del expected, weight
    pool_taste = np.log((pool_counts + 1) / (total * pool_share + 1))

    # Popularity: the content's share of all requests, at the pool's present load.
    exposure = load[:, :, :4].sum(axis=1)[:, :, None, None] * memory
    share = (total[:, 1:].sum(axis=1) + 0.3) / (exposure[:, 1:].sum(axis=1) + 1)
    trend = np.log((total + 1) / (share[:, None] * exposure + 1))
    usual, pool_usual = _usual(load), _usual(pool_load)
    rate = share * pool_usual[:, :, None]
    local_rate = rate * np.exp(pool_taste[:, 2])

    sizes, age = seen["sizes"][:, None], seen["age"][:, None]
    room = _equal_shares(seen)
    per_pool = members.sum(axis=1)[:, None]
    rank_mb, margins = _ranks(local_rate, sizes, room[:, cells:], room[:, :1])
    mean_size = sizes.sum(axis=2, keepdims=True) / ((sizes > 0).sum(axis=2, keepdims=True) + _TINY)
    used = seen["cached"] @ seen["sizes"][:, :, None]
    _, fronthaul, backhaul, refill_scale = seen["link_costs"].T

    def overall(values: np.ndarray) -> np.ndarray:
        return values[:, None, None]

    def popularity(part: np.ndarray | float) -> list[np.ndarray]:
        """How large this `part` of a content's demand is: as such, and against the storage."""
        level = rate * part + margins[0] / 20 + 0.01
        return [
            np.log(level) / 2,
            *(np.log(level / (margin + 0.01)) / 2 for margin in margins),
            np.log1p(total[:, 3] * part) / 2 - 1.5,
        ]

    columns = [
        *popularity(1.0),
        np.clip(np.log((rank_mb + _TINY) / (room[:, cells:, None] + _TINY)), -4, 3) / 2,
        np.clip(np.log((rank_mb + _TINY) / (room[:, :1, None] + _TINY)), -3, 4) / 2,
        *trend.swapaxes(0, 1),
        *pool_taste.swapaxes(0, 1),
        np.clip(np.log((sizes + _TINY) / (mean_size + _TINY)), -4, 4) / 2,
        *(np.exp(-age / scale) for scale in (1.5, 6, 24)),
        *np.moveaxis(_load_trends(pool_load, pool_usual)[:, :, None], 3, 0),
        np.log(per_pool) / 2 - 1,
        (1 - used[:, cells:] / (room[:, cells:, None] + _TINY)).mean(axis=1, keepdims=True),
        (1 - used[:, :cells] / (room[:, :cells, None] + _TINY)).mean(axis=1, keepdims=True),
        *map(overall, (*seen["time_of_day"].T, 2 / np.maximum(left, 1), np.exp(-left / 8))),
        overall(periods**-0.5),
        overall(np.log((refill_scale + 0.1) / 1.1) / 2),
        overall(fronthaul / (fronthaul + backhaul + _TINY) - 1 / 3),
        2 * seen["cached"][:, cells:] - 1,
        members @ cached / per_pool,
        uncovered - 1,
        (uncovered < 1e-3) * 1.0,
        *popularity(uncovered),
    ]
    relative = np.log((usual + 0.1) / (pool_usual / per_pool.T + 0.1)[:, pool_of])
    bulk = np.log1p(usual) / 2 - 1.5
    cell = np.concatenate([np.stack([relative, bulk], axis=2), _load_trends(load, usual)], axis=2)
    return Features(copy, cell, stacked(rate.shape, columns), pool_of)


def _shares(load: np.ndarray) -> np.ndarray:
    """[N, 4, caches, 1] each cache's part of the load, in the last period and the averages."""
    return (load / (load.sum(axis=1, keepdims=True) + _TINY)).swapaxes(1, 2)[:, :4, :, None]


def _usual(load: np.ndarray) -> np.ndarray:
    return (load[:, :, 1] + load[:, :, 2] + load[:, :, 5]) / 3


def _load_trends(load: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return 2 * np.log((load[:, :, [0, 1, 3, 4, 5]] + 2) / (usual[:, :, None] + 2))


def _equal_shares(seen: Seen) -> np.ndarray:
    """[N, R + B] each cache's budget, divided among those that draw on it."""
    budget_of = seen["budget_of"][0].astype(np.int64)
    return seen["budget_mb"] / np.bincount(budget_of)[budget_of].astype(np.float32)


def _ranks(
    rate: np.ndarray, sizes: np.ndarray, *rooms: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The MB of contents at least as popular as each, and the rate at which each room is full."""
    order = np.argsort(-rate, axis=2, kind="stable")
    filled = np.take_along_axis(np.broadcast_to(sizes, rate.shape), order, 2).cumsum(axis=2)
    rank_mb = np.empty_like(filled)
    np.put_along_axis(rank_mb, order, filled, 2)
    ranked = np.take_along_axis(rate, order, 2)
    last = [(filled[:, :, :-1] <= room[:, :, None]).sum(axis=2, keepdims=True) for room in rooms]
    return rank_mb, [np.take_along_axis(ranked, index, 2) for index in last]
