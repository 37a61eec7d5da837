"""Inputs for the shared networks, whose meaning does not depend on the size of the network.

They are fixed functions of the observation: logarithms of rates, and ratios between them. Shapes
use N observations, R cells, B pools, F content slots, and 4 time scales: the last period and the
three averages.
"""

from dataclasses import dataclass

import numpy as np

from edgecache.agents.direct.scoring import Seen, stacked
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES

TASTE = 4
COPY = TASTE + 1
CELL = 7
GROUP = 41
FOR_RRH = slice(0, GROUP - 8)
FOR_POOL = slice(6, GROUP)
"""The group's columns that each tier reads. An RRH sees how popular a content is, and a pool how
much demand its RRHs leave to it. A pool that saw plain popularity would grow so sure of the top
contents that it never tried dropping those that its RRHs all hold."""
_DECAYS = np.array([0.0, *DECAYS], dtype=np.float32)
_TINY = np.float32(1e-6)
_EQUAL_LINKS = 1 / (2 + _TINY)


@dataclass(frozen=True, eq=False)
class Features:
    """The inputs in three blocks, each at the size that it needs."""

    copy: np.ndarray
    """[N, COPY, R, F] an RRH's taste for a content on each time scale, and whether it holds it."""
    cell: np.ndarray
    """[N, R, CELL] of one RRH."""
    group: np.ndarray
    """[N, B, F, GROUP] of one pool and one content, and of the whole network."""
    pool_of: np.ndarray
    """[R]."""


@dataclass(frozen=True, eq=False)
class Storage:
    """What popularity is measured against. A system may leave out all but the first two."""

    sizes: np.ndarray
    """[N, F] 0 for an empty slot."""
    room: np.ndarray
    """[N, R + B] of each cache, in the unit of `sizes`."""
    free_at_pools: np.ndarray | float = 1.0
    """[N, 1, 1] the mean share of their room that is not in use."""
    free_at_rrhs: np.ndarray | float = 1.0
    refill_scale: np.ndarray | float = 1.0
    """[N, 1, 1]."""
    fronthaul_share: np.ndarray | np.floating = _EQUAL_LINKS
    """[N, 1, 1] of the cost of the way from the core to an RRH."""


def features(seen: Seen) -> Features:
    """From a batch of observations of `JointStorage-v0`, which all have one topology."""
    count, cells, contents = seen["requests"].shape
    copy = np.empty((count, COPY, cells, contents), dtype=np.float32)
    cached = copy[:, TASTE]
    cached[...] = seen["cached"][:, :cells]
    demand = _Demand(seen, _storage(seen), taste=copy[:, :TASTE])

    uncovered = demand.share_left_to_pools(cached)
    columns = [
        *demand.group_columns(),
        2 * seen["cached"][:, cells:] - 1,
        demand.members @ cached / demand.rrhs_per_pool,
        uncovered - 1,
        (uncovered < 1e-3) * 1.0,
        *demand.popularity(uncovered),
    ]
    return Features(copy, demand.of_cells(), stacked(demand.rate.shape, columns), demand.pool_of)


def demand_features(seen: Seen, storage: Storage) -> Features:
    """The features that need no placement: `TASTE` of a copy's, and `FOR_RRH` of a group's.

    Args:
        seen: a batch of observations of any system with requests and `pool_of`.
        storage: that system's sizes and room.
    """
    count, cells, contents = seen["requests"].shape
    taste = np.empty((count, TASTE, cells, contents), dtype=np.float32)
    demand = _Demand(seen, storage, taste)
    group = stacked(demand.rate.shape, demand.group_columns())
    return Features(taste, demand.of_cells(), group, demand.pool_of)


def _storage(seen: Seen) -> Storage:
    """Each cache has an equal share of the budget that it draws on."""
    cells = seen["pool_of"].shape[1]
    budget_of = seen["budget_of"][0].astype(np.int64)
    room_mb = seen["budget_mb"] / np.bincount(budget_of)[budget_of].astype(np.float32)
    used_mb = seen["cached"] @ seen["sizes"][:, :, None]
    free = 1 - used_mb / (room_mb[:, :, None] + _TINY)
    _, fronthaul, backhaul, refill_scale = seen["link_costs"].T[:, :, None, None]
    return Storage(
        sizes=seen["sizes"],
        room=room_mb,
        free_at_pools=free[:, cells:].mean(axis=1, keepdims=True),
        free_at_rrhs=free[:, :cells].mean(axis=1, keepdims=True),
        refill_scale=refill_scale,
        fronthaul_share=fronthaul / (fronthaul + backhaul + _TINY),
    )


class _Demand:
    """Statistics of the requests so far.

    Args:
        seen: a batch of observations.
        storage: what their rates are measured against.
        taste: [N, TASTE, R, F] is filled here. It is by far the largest block, so it is not copied.
    """

    def __init__(self, seen: Seen, storage: Storage, taste: np.ndarray) -> None:
        self._seen = seen
        self._storage = storage
        self.pool_of = seen["pool_of"][0].astype(np.int64)
        pools = np.arange(self.pool_of.max() + 1)
        self.members = (pools[:, None] == self.pool_of).astype(np.float32)  # [B, R]
        self.rrhs_per_pool = self.members.sum(axis=1)[:, None]
        periods = seen["progress"][:, :1]
        # [N, 4, 1, 1] the periods that each average stands for.
        self._memory = ((1 - _DECAYS**periods) / (1 - _DECAYS))[:, :, None, None]
        self._pool_load = self.members @ seen["load"]

        self._measure_taste(taste)
        self._measure_popularity()

    def _measure_taste(self, counts: np.ndarray) -> None:
        """Requests against those expected from the level above, damped where both are few."""
        for scale, name in enumerate(("requests", *AVERAGES)):
            np.multiply(self._seen[name], self._memory[:, scale], out=counts[:, scale])
        pool_counts = self.members @ counts
        self._totals = pool_counts.sum(axis=2, keepdims=True)
        pool_share = _load_shares(self._pool_load)
        self._pool_taste = np.log((pool_counts + 1) / (self._totals * pool_share + 1))

        cell_share = _load_shares(self._seen["load"])
        self._share_of_pool = cell_share / (pool_share[:, :, self.pool_of] + _TINY)
        expected = pool_counts.take(self.pool_of, axis=2)
        expected *= self._share_of_pool
        expected += 1
        counts += 1
        counts /= expected
        np.log(counts, out=counts)

    def _measure_popularity(self) -> None:
        """Each content's share of all requests, as a rate at each pool's present load."""
        exposure = self._seen["load"][:, :, :4].sum(axis=1)[:, :, None, None] * self._memory
        share = (self._totals[:, 1:].sum(axis=1) + 0.3) / (exposure[:, 1:].sum(axis=1) + 1)
        self._trend = np.log((self._totals + 1) / (share[:, None] * exposure + 1))
        self.rate = share * _usual(self._pool_load)[:, :, None]  # [N, B, F]

        room = self._storage.room
        self._rooms = room[:, len(self.pool_of) :], room[:, :1]  # of each pool, and of an RRH
        local_rate = self.rate * np.exp(self._pool_taste[:, 2])
        sizes = self._storage.sizes[:, None]
        self._size_ahead, self._marginal_rates = _ranks(local_rate, sizes, *self._rooms)

    def share_left_to_pools(self, cached: np.ndarray) -> np.ndarray:
        """[N, B, F] of a content's demand, the part at RRHs that lack it in `cached` [N, R, F]."""
        counts = self._seen[AVERAGES[1]] * self._memory[:, 2]
        weight = counts + (self._share_of_pool[:, 2] + _TINY)
        return self.members @ (weight * (1 - cached)) / (self.members @ weight)

    def popularity(self, part: np.ndarray | float) -> list[np.ndarray]:
        """How large this `part` of a content's demand is: as such, and against the storage."""
        level = self.rate * part + self._marginal_rates[0] / 20 + 0.01
        return [
            np.log(level) / 2,
            *(np.log(level / (marginal + 0.01)) / 2 for marginal in self._marginal_rates),
            np.log1p(self._totals[:, 3] * part) / 2 - 1.5,
        ]

    def group_columns(self) -> list[np.ndarray | float]:
        """The columns `FOR_RRH`. Each broadcasts to [N, B, F]."""
        storage = self._storage
        sizes = storage.sizes[:, None]
        occupied = (sizes > 0).sum(axis=2, keepdims=True)
        mean_size = sizes.sum(axis=2, keepdims=True) / (occupied + _TINY)
        pool_room, rrh_room = (room[:, :, None] for room in self._rooms)
        load_trends = _load_trends(self._pool_load)[:, :, None]
        periods, steps_left = self._seen["progress"].T[:, :, None, None]
        return [
            *self.popularity(1.0),
            _log_ratio(self._size_ahead, pool_room, -4, 3),
            _log_ratio(self._size_ahead, rrh_room, -3, 4),
            *self._trend.swapaxes(0, 1),
            *self._pool_taste.swapaxes(0, 1),
            _log_ratio(sizes, mean_size, -4, 4),
            *(np.exp(-self._seen["age"][:, None] / scale) for scale in (1.5, 6, 24)),
            *np.moveaxis(load_trends, 3, 0),
            np.log(self.rrhs_per_pool) / 2 - 1,
            storage.free_at_pools,
            storage.free_at_rrhs,
            *self._seen["time_of_day"].T[:, :, None, None],
            2 / np.maximum(steps_left, 1),
            np.exp(-steps_left / 8),
            periods**-0.5,
            np.log((storage.refill_scale + 0.1) / 1.1) / 2,
            np.asarray(storage.fronthaul_share) - 1 / 3,
        ]

    def of_cells(self) -> np.ndarray:
        """[N, R, CELL] a cell's load: against its pool's mean, as such, and where it is heading."""
        load = self._seen["load"]
        usual = _usual(load)
        pool_mean = _usual(self._pool_load) / self.rrhs_per_pool.T
        relative = np.log((usual + 0.1) / (pool_mean + 0.1)[:, self.pool_of])
        absolute = np.log1p(usual) / 2 - 1.5
        return np.concatenate([np.stack([relative, absolute], axis=2), _load_trends(load)], axis=2)


def _load_shares(load: np.ndarray) -> np.ndarray:
    """[N, 4, caches, 1] each cache's part of `load` [N, caches, 6], on each time scale."""
    shares = load / (load.sum(axis=1, keepdims=True) + _TINY)
    return shares.swapaxes(1, 2)[:, :4, :, None]


def _usual(load: np.ndarray) -> np.ndarray:
    """[N, caches] the mean of the two faster averages and of the load at this time of day."""
    return (load[:, :, 1] + load[:, :, 2] + load[:, :, 5]) / 3


def _load_trends(load: np.ndarray) -> np.ndarray:
    return 2 * np.log((load[:, :, [0, 1, 3, 4, 5]] + 2) / (_usual(load)[:, :, None] + 2))


def _log_ratio(first: np.ndarray, second: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.clip(np.log((first + _TINY) / (second + _TINY)), low, high) / 2


def _ranks(
    rate: np.ndarray, sizes: np.ndarray, *rooms: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The size of all contents at least as popular as each, and the rate that fills each room."""
    best_first = np.argsort(-rate, axis=2, kind="stable")
    filled = np.take_along_axis(np.broadcast_to(sizes, rate.shape), best_first, 2).cumsum(axis=2)
    size_ahead = np.empty_like(filled)
    np.put_along_axis(size_ahead, best_first, filled, 2)
    ranked = np.take_along_axis(rate, best_first, 2)
    last = [(filled[:, :, :-1] <= room[:, :, None]).sum(axis=2, keepdims=True) for room in rooms]
    return size_ahead, [np.take_along_axis(ranked, rank, 2) for rank in last]
