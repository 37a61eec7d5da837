"""The strongest policy without a neural network: forecast, then solve with the refills in view."""

from typing import Any

import numpy as np

from edgecache.baselines import forecast
from edgecache.baselines.interface import Policy
from edgecache.baselines.joint_storage.planner import place
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.signatures import Observation

_EVALUATIONS = 90
_SEARCH = {  # name: (start, first step)
    "pool_horizon": (0.5, 0.7),  # log of the periods over which a refill is written off
    "rrh_horizon": (0.5, 0.7),
    "eagerness": (1.0, 1.0),  # added to those logs while storage stands empty
    "settling": (0.0, 1.0),  # added to them while few periods have been seen
    "pool_loyalty": (0.0, 0.1),  # a copy in place counts for this share more
    "rrh_loyalty": (0.0, 0.1),
    "far_share": (0.6, 0.4),  # 0 takes a factor from the near forecast, 1 from the far one
    "far_load": (0.6, 0.4),
    "far_taste": (0.6, 0.4),
    "shrinkage": (0.0, 0.7),  # added to the log strengths that pull taste to the common pattern
}


class Tuned(Policy):
    """Uses the observation alone, so it knows exactly what an agent knows."""

    def __init__(self, env: TwoTierEnv, parameters: dict[str, Any] | None = None) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: search(env))

    def __call__(self, observation: Observation) -> np.ndarray:
        blended = forecast.blend(self.parameters, float(observation["progress"][1]))
        demand = forecast.forecast(forecast.Evidence.of([observation]), blended)[0]
        return place(self.env, observation, demand, self.parameters)


def search(env: TwoTierEnv) -> dict[str, Any]:
    """Fit the forecasts by likelihood, then the decision by cost, on training episodes only."""
    # Large networks get fewer episodes: each of theirs holds more evidence and takes longer.
    episodes = int(np.clip(round(1.2e6 / (env.held.size * env.settings.periods)), 2, 12))
    trials = Trials(env, episodes)
    fitted = forecast.fit_near_and_far(trials.env, 2 * episodes)
    found = compass_search(
        lambda trial: trials.cost(Tuned(trials.env, fitted | trial)), _SEARCH, _EVALUATIONS
    )
    return fitted | found
