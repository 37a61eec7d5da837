"""A proven lower bound on an episode's cost: the whole episode as one linear programme.

Whatever a policy does, let theta and phi be what it caches and shares in each period, u what it
fetches, y the MB that devices really pass on, and o the MB beyond the downlink. Then

    cost = traffic - w sum(n s theta) - y + refill_scale w sum(s u) + overload_cost o,

and every period obeys

    sum(s theta) <= M,   theta + phi <= 1,   u >= theta - the last period's theta,
    sum(planned phi) <= room,   y <= sum(shareable s phi),   y <= room,
    o >= traffic + x y - W gamma T,

where room is what device storage and the whole band allow. The last line holds for every split,
since D2D takes (1 + x) y of the band. So the least cost with theta and phi from 0 to 1 is a bound.

After a warm-up, the programme covers the counted periods alone, and its first fetches are free.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from edgecache.baselines.interrupts import interruptible
from edgecache.envs.budgets import SLACK
from edgecache.envs.d2d.demand import D2DEpisode
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.settings import D2DSettings

_MAX_ENTRIES = 100_000  # periods x contents in one programme; longer episodes are cut into parts


@dataclass(frozen=True, eq=False)
class Relaxation:
    least_cost: float
    later: np.ndarray
    """[T, U] what having a content in the cache after each step is worth, per MB."""


def episode_bound(env: D2DCachingEnv) -> float:
    """No policy's cost over the counted steps of the episode that `env` is in goes below this."""
    return relax(env.settings, env.episode, False).least_cost


def demand_of(episode: D2DEpisode, rates: bool) -> tuple[np.ndarray, np.ndarray]:
    """[T, U] each step's requests and shareable requests: as they came, or their true `rates`."""
    if not rates:
        return episode.requests[1:, 0].astype(float), episode.shareable[1:]
    expected = episode.rates[1:, 0].astype(float)
    return expected, expected * episode.share_chance[1:]


@lru_cache(maxsize=2)
def relax(settings: D2DSettings, episode: D2DEpisode, rates: bool) -> Relaxation:
    """Relax the episode on its requests, or on its true `rates`."""
    available = episode.available()
    sizes = episode.sizes_mb
    requests, shareable = (part * available for part in demand_of(episode, rates))
    length = max(1, _MAX_ENTRIES // max(1, int(available.any(axis=0).sum())))
    least = 0.0
    later = np.zeros(requests.shape)
    # Each later part starts with whatever it likes in the cache, which keeps the sum a bound.
    for first in range(episode.warmup, episode.steps, length):
        part = slice(first, first + length)
        used = np.flatnonzero(requests[part].any(axis=0))
        columns = (requests, shareable * sizes, episode.planned[:-1] * sizes, available)
        cost, later[part, used] = _programme(
            settings,
            *(values[part, used] for values in columns),
            sizes=sizes[used],
            traffic_mb=episode.traffic_mb[1:][part],
            starts_empty=first == 0,
        )
        least += cost
    return Relaxation(least, later)


def _programme(
    settings: D2DSettings,
    requests: np.ndarray,
    shareable_mb: np.ndarray,
    planned_mb: np.ndarray,
    available: np.ndarray,
    *,
    sizes: np.ndarray,
    traffic_mb: np.ndarray,
    starts_empty: bool,
) -> tuple[float, np.ndarray]:
    """The least cost, and `later`. The variables are theta, phi, u [T, U] and y, o [T]."""
    steps, contents = requests.shape
    entries = requests.size
    unit = float(traffic_mb.mean()) / 1e3 or 1.0  # MB; the solver's tolerances are absolute
    bs_mb = settings.bs_capacity * SLACK
    band_mb = settings.spectrum_mb
    room_mb = min(settings.device_capacity, band_mb / (1 + settings.overhead)) * SLACK
    if entries == 0:
        overload_mb = np.maximum(traffic_mb - band_mb, 0).sum()
        return float(traffic_mb.sum() + settings.overload_cost * overload_mb), requests

    def summed(mb: np.ndarray) -> sparse.csr_array:
        values = np.broadcast_to(mb / unit, requests.shape).ravel()
        return sparse.csr_array((values, np.arange(entries), np.arange(steps + 1) * contents))

    each = sparse.eye_array(entries)
    period = sparse.eye_array(steps)
    rows = [  # (blocks, right-hand side)
        ([each - sparse.eye_array(entries, k=-contents), None, -each, None, None], 0.0),
        ([each, each, None, None, None], 1.0),
        ([summed(sizes), None, None, None, None], bs_mb / unit),
        ([None, summed(planned_mb), None, None, None], room_mb / unit),
        ([None, summed(-shareable_mb), None, period, None], 0.0),
        ([None, None, None, settings.overhead * period, -period], (band_mb - traffic_mb) / unit),
    ]
    heights = [entries] * 2 + [steps] * 4
    refill = np.tile(settings.refill_scale * settings.backhaul_weight * sizes / unit, (steps, 1))
    refill[0] *= starts_empty
    columns = [  # (cost, upper limit)
        (-settings.backhaul_weight * requests * sizes / unit, available & (sizes <= bs_mb)),
        (np.zeros(entries), (shareable_mb > 0) & (planned_mb <= room_mb)),
        (refill, np.ones(entries)),
        (-np.ones(steps), np.full(steps, room_mb / unit)),
        (np.full(steps, settings.overload_cost), (1 + settings.overhead) * traffic_mb / unit),
    ]
    costs, limits = (np.concatenate([np.ravel(column[k]) for column in columns]) for k in (0, 1))
    matrix = sparse.block_array([blocks for blocks, _ in rows], format="csr")
    sides = np.concatenate(
        [np.broadcast_to(side, height) for (_, side), height in zip(rows, heights, strict=True)]
    )
    ranges = np.stack([0 * limits, limits], axis=1)
    result = interruptible(lambda: linprog(costs, matrix, sides, bounds=ranges))

    # Any prices of at least 0 give a bound, so it does not rest on the solver's accuracy.
    prices = np.maximum(-result.ineqlin.marginals, 0) if result.success else np.zeros(len(sides))
    change = np.minimum(costs + prices @ matrix, 0) @ limits - prices @ sides
    least = float(traffic_mb.sum() * (1 - 1e-9) + unit * change)  # less rounding in the sums
    later = np.zeros(requests.shape)
    later[:-1] = prices[contents:entries].reshape(steps - 1, contents) * unit / sizes
    return max(least, 0.0), later
