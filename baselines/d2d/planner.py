"""One period's placement and spectrum split, for a policy that has a view of the coming demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgecache.baselines.packing import pack
from edgecache.envs.d2d.decoding import SPLIT_DIGITS, sharing_room_mb
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.links import share_chance
from edgecache.envs.d2d.problem import BS

_CORE = 24  # contents on the edge of a capacity that are packed exactly
_PRICES = (1.0, 0.6, 0.3, 0.0)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a policy expects of the coming period."""

    cache_gain: np.ndarray
    """[F] what holding a content at the base station is worth, per MB of its size."""
    shareable: np.ndarray
    """[F] the requests that a neighbour can serve."""
    traffic_mb: float
    headroom: float = 1.0
    """D2D gets spectrum for this many times its expected volume, even if the downlink lacks it."""
    spare_share: float = 0.0
    """And for at least this share of what the expected downlink leaves of the band."""


def outlook_from(
    env: D2DCachingEnv,
    observation: Mapping[str, np.ndarray],
    requests: np.ndarray,
    parameters: Mapping[str, float],
) -> Outlook:
    """What follows from a forecast of `requests` [F], under the `parameters` of tuned.py."""
    settings = env.settings
    cached = observation["cached"][BS]
    sizes = observation["sizes"].astype(float)
    steps_left = float(observation["progress"][1])
    load = float(observation["load"][0, 1])

    last, mean = observation["connectivity"].astype(float)
    connectivity = min(max(last + parameters["memory"] * (mean - last), 0.0), 1.0)
    popularity = requests / (max(requests.sum(), load if settings.replayed else 0) or 1.0)
    chance = share_chance(popularity, sizes, connectivity, settings.users, settings.size_penalty)

    empty = 1 - cached @ sizes / (settings.bs_capacity + 1e-12)
    horizon = 1 + np.exp(parameters["horizon"] + parameters["eagerness"] * empty)
    horizon = (
        horizon**-4 + steps_left**-4 - horizon**-4 / steps_left**4
    ) ** -0.25  # a smooth minimum
    gain = requests * (1 + parameters["loyalty"] * cached)
    gain -= settings.refill_scale / horizon * (1 - cached)
    return Outlook(
        cache_gain=settings.backhaul_weight * gain,
        shareable=requests * chance * np.exp(parameters["sharing"]),
        traffic_mb=float(requests @ sizes),
        headroom=np.exp(parameters["headroom"]),
        spare_share=parameters["spare_share"],
    )


def plan(env: D2DCachingEnv, outlook: Outlook) -> np.ndarray:
    """The action that makes the most of `outlook`, by two knapsacks.

    The cache's knapsack is charged for the sharing that it displaces. At the full price that is
    as good as the knapsack whenever all other contents can be shared; else lower prices are
    tried too.
    """
    problem = env.problem()
    settings = env.settings
    sizes = problem.sizes
    planned_mb = problem.shareable_mb
    room_mb = sharing_room_mb(problem, 1.0)
    shareable = outlook.shareable * (planned_mb <= room_mb)
    candidates = []
    for price in _PRICES:
        cached = _pack((outlook.cache_gain - price * shareable) * sizes, sizes, problem.bs_capacity)
        volumes = shareable * sizes * ~cached
        shared = _pack(volumes, planned_mb, room_mb)
        shared_mb = min(float(volumes @ shared), settings.device_capacity)
        worth = float((outlook.cache_gain * sizes) @ cached) + shared_mb
        candidates.append((worth, cached, shared, shared_mb))
        if price == 1 and shared_mb >= volumes.sum() * (1 - 1e-9):
            break
    _, cached, shared, shared_mb = max(candidates, key=lambda candidate: candidate[0])

    # A share that fails costs no more than a miss, so whatever else is admitted is shared too.
    scores = np.array([2.0 * cached - 1, np.where(shared, 1.0, 0.5)])
    spare_mb = settings.spectrum_mb - (outlook.traffic_mb - shared_mb)
    volume_mb = max(
        float(planned_mb @ shared),
        outlook.headroom * shared_mb,
        outlook.spare_share * spare_mb / (1 + settings.overhead),
    )
    band_mb = min(volume_mb, settings.device_capacity) * (1 + settings.overhead)
    split = band_mb / settings.spectrum_mb
    split = min(1.0, math.ceil(split * 10**SPLIT_DIGITS) / 10**SPLIT_DIGITS)
    return np.append(scores, 2 * split - 1).astype(np.float32)


def _pack(values: np.ndarray, weights_mb: np.ndarray, room_mb: float) -> np.ndarray:
    """[F] the most valuable contents that fit together."""
    wanted = (values > 0) & (weights_mb <= room_mb)
    if weights_mb @ wanted <= room_mb:
        return wanted
    items = np.flatnonzero(wanted & (weights_mb > 0))
    wanted[items] = pack(values[items] / weights_mb[items], weights_mb[items], room_mb, _CORE)
    return wanted
