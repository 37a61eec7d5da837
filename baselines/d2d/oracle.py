"""Policies that see the future. They show what knowledge is worth; they are not bounds."""

from functools import lru_cache

import numpy as np

from edgecache.baselines.d2d.bound import demand_of, relax
from edgecache.baselines.d2d.planner import Outlook, plan
from edgecache.baselines.interface import Policy
from edgecache.envs.d2d.demand import D2DEpisode
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import BS
from edgecache.envs.d2d.settings import D2DSettings

_SPARE_SHARE = 0.5  # rates leave the volumes open, so both sides get half of the spare band


class Oracle(Policy):
    """Solves each period on its true rates or, with `hindsight`, on what will happen.

    Refills are charged in full, and a cached content is credited with what it is worth afterwards.
    """

    def __init__(self, env: D2DCachingEnv, hindsight: bool = False) -> None:
        self.env = env
        self.hindsight = hindsight

    def __call__(self, observation: object) -> np.ndarray:
        env = self.env
        window = self.env.window
        settings = self.env.settings
        episode = env.episode
        step = window.row
        rates = not self.hindsight
        requests, shareable = (part[step] for part in demand_of(episode, rates))
        later = _worth_later(settings, episode, rates)[step]
        gain = window.by_slot(settings.backhaul_weight * requests + later)
        gain -= settings.backhaul_weight * settings.refill_scale * ~env.held[BS]
        traffic_mb = episode.traffic_mb[step + 1]
        if rates and not settings.replayed:
            traffic_mb = requests @ episode.sizes_mb
        spare_share = _SPARE_SHARE if rates else 0.0
        return plan(env, Outlook(gain, window.by_slot(shareable), traffic_mb, 1.0, spare_share))


@lru_cache(maxsize=2)
def _worth_later(settings: D2DSettings, episode: D2DEpisode, rates: bool) -> np.ndarray:
    """[T, U] per MB: the mean of the relaxed episode's figure and of that with room to spare.

    The relaxation fills the cache with a part of some large content, and so undervalues the small
    ones that really take that room.
    """
    requests, shareable = demand_of(episode, rates)
    gain = settings.backhaul_weight * requests - shareable
    available = episode.available()
    refill = settings.backhaul_weight * settings.refill_scale
    later = np.zeros(gain.shape)
    for step in range(len(gain) - 1, 0, -1):
        later[step - 1] = np.clip(gain[step] + later[step], 0, refill) * available[step]
    return (later + relax(settings, episode, rates).later) / 2
