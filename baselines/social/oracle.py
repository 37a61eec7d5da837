"""Policies that see the future. They show what knowledge is worth."""

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.baselines.social.bound import best_plans
from edgecache.baselines.social.tuned import STARTS, Tuned
from edgecache.envs.signatures import Observation
from edgecache.envs.social.env import SocialDiffusionEnv, action_of
from edgecache.envs.social.episode import Rates


class Oracle(Tuned):
    """Plans as `tuned` does, on the true rates. On real contacts it knows how often pairs meet."""

    def __init__(self, env: SocialDiffusionEnv) -> None:
        super().__init__(env, STARTS)

    def _rates(self, observation: Observation) -> Rates:
        return self.env.content.true


class Hindsight(Policy):
    """Follows the plan behind the bound, which knows every request and contact."""

    def __init__(self, env: SocialDiffusionEnv) -> None:
        self.env = env

    def __call__(self, observation: object) -> np.ndarray:
        env = self.env
        plan = best_plans(env.settings, env.episode)[env.content_index]
        return action_of(plan.seeds[env.progress.stage], plan.copies[env.progress.stage])
