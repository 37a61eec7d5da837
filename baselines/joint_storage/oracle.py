"""Policies that see the future. They show what knowledge is worth; they are not bounds."""

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.baselines.joint_storage.bound import Relaxation, relax
from edgecache.baselines.joint_storage.gains import Gains, gains_from
from edgecache.baselines.joint_storage.lagrangian import maximise
from edgecache.envs.joint_storage.base import TwoTierEnv


class Oracle(Policy):
    """Solves each period on its true rates or, with `hindsight`, on the requests that will come.

    Refills are charged in full, and a copy is credited with what the relaxed episode says that it
    is worth afterwards.
    """

    def __init__(self, env: TwoTierEnv, hindsight: bool = False) -> None:
        self.env = env
        self.hindsight = hindsight

    def __call__(self, observation: object) -> np.ndarray:
        env = self.env
        held, _ = maximise(env.network, self._gains(), env.window.sizes_mb)
        return env.action_for(held)

    def _relaxation(self, rates: bool) -> Relaxation:
        return relax(self.env, rates)

    def _gains(self) -> Gains:
        env = self.env
        window = self.env.window
        scale = self.env.settings.refill_scale
        episode = window.episode
        rates = not self.hindsight and episode.rates is not episode.requests
        coming = window.by_slot((episode.rates if rates else episode.requests)[window.row + 1])
        now = gains_from(env.network, coming, scale * ~env.held)
        later = self._relaxation(rates).later[window.row]
        return Gains(
            alone=now.alone + window.by_slot(later.alone),
            under=now.under + window.by_slot(later.under),
            pool=now.pool + window.by_slot(later.pool),
        )
