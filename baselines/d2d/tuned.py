"""The strongest policy without a neural network: forecast, then solve with the refills in view."""

from typing import Any

import numpy as np

from edgecache.baselines import forecast
from edgecache.baselines.d2d.planner import Outlook, plan
from edgecache.baselines.interface import Policy
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.links import share_chance
from edgecache.envs.d2d.problem import BS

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

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        settings, chosen = self.env.settings, self.parameters
        left, cached = float(observation["progress"][1]), observation["cached"][BS]
        sizes, load = observation["sizes"].astype(float), float(observation["load"][0, 1])
        blended = forecast.blend({**chosen, "far_taste": 0, "shrinkage": 0}, left)
        requests = forecast.forecast(forecast.Evidence.of([observation]), blended)[0, 0]

        last, mean = observation["connectivity"].astype(float)
        connectivity = min(max(last + chosen["memory"] * (mean - last), 0.0), 1.0)
        popularity = requests / (max(requests.sum(), load if settings.trace else 0) or 1.0)
        chance = share_chance(
            popularity, sizes, connectivity, settings.users, settings.size_penalty
        )

        empty = 1 - cached @ sizes / (settings.bs_capacity + 1e-12)
        horizon = 1 + np.exp(chosen["horizon"] + chosen["eagerness"] * empty)
        horizon = (horizon**-4 + left**-4 - horizon**-4 / left**4) ** -0.25  # a smooth minimum
        gain = requests * (1 + chosen["loyalty"] * cached)
        gain -= settings.refill_scale / horizon * (1 - cached)
        outlook = Outlook(
            cache_gain=settings.backhaul_weight * gain,
            shareable=requests * chance * np.exp(chosen["sharing"]),
            traffic_mb=float(requests @ sizes),
            headroom=np.exp(chosen["headroom"]),
            spare_share=chosen["spare_share"],
        )
        return plan(self.env, outlook)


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
