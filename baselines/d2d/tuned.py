"""The strongest policy without a neural network: forecast, then solve with the refills in view."""

from typing import Any

import numpy as np

from edgecache.baselines import forecast
from edgecache.baselines.d2d.planner import outlook_from, plan
from edgecache.baselines.interface import Policy
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.signatures import Observation

_EVALUATIONS = 50
_SEARCH = {  # name: (start, first step)
    "horizon": (1.0, 0.8),  # log of the periods over which a refill is written off
    "eagerness": (1.0, 1.0),  # added to that log while the cache stands empty
    "far_share": (0.3, 0.4),  # 0 takes a factor from the near forecast, 1 from the far one
    "sharing": (0.0, 0.3),  # log of a factor on the expected shares
    "loyalty": (0.0, 0.1),  # a cached content counts for this share more
    "far_load": (0.5, 0.5),
    "memory": (0.1, 0.3),  # the weight of the mean connectivity beside the last estimate
    "headroom": (0.0, 0.4),  # log of `Outlook.headroom`
    "spare_share": (0.3, 0.25),
}


class Tuned(Policy):
    """Uses the observation alone, so it knows exactly what an agent knows."""

    def __init__(self, env: D2DCachingEnv, parameters: dict[str, Any] | None = None) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: search(env))

    def __call__(self, observation: Observation) -> np.ndarray:
        chosen = {**self.parameters, "far_taste": 0, "shrinkage": 0}
        blended = forecast.blend(chosen, float(observation["progress"][1]))
        requests = forecast.forecast(forecast.Evidence.of([observation]), blended)[0, 0]
        return plan(self.env, outlook_from(self.env, observation, requests, chosen))


def search(env: D2DCachingEnv) -> dict[str, Any]:
    """Fit the forecasts by likelihood, then the decision by cost, on training episodes only."""
    # Large catalogues get fewer episodes: each of theirs holds more evidence and takes longer.
    episodes = int(np.clip(2e5 / ((env.settings.slots + 200) * env.settings.periods), 2, 32))
    trials = Trials(env, episodes)
    fitted = forecast.fit_near_and_far(trials.env, 2 * episodes)
    found = compass_search(
        lambda trial: trials.cost(Tuned(trials.env, fitted | trial)), _SEARCH, _EVALUATIONS
    )
    return fitted | found
