"""The strongest policy without a neural network: forecast, then steer the caches by it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from edgecache.baselines import forecast
from edgecache.baselines.interface import Baseline, Policy
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.signatures import Observation

_EVALUATIONS = 60
_FORECAST = {  # name: (start, first step)
    "far_share": (0.3, 0.4),  # 0 takes a factor from the near forecast, 1 from the far one
    "far_load": (0.3, 0.4),
    "far_taste": (0.3, 0.4),
    "shrinkage": (0.0, 0.7),  # added to the log strengths that pull taste to the common pattern
}
Search = Mapping[str, tuple[float, float]]
"""The start and the first step of each of an environment's steering parameters, in their order."""


class Tuned(Policy):
    """A fitted forecast, steered with searched parameters. It knows what an agent knows."""

    def __init__(
        self, env: RequestEnv, knobs: Search, parameters: dict[str, Any] | None = None
    ) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: _search(env, knobs))

    def __call__(self, observation: Observation) -> np.ndarray:
        chosen = self.parameters
        steering = self.env.steering
        blended = forecast.blend(chosen, float(observation["progress"][1]))
        rates = forecast.forecast(forecast.Evidence.of([observation]), blended)[0]
        knobs = np.array([chosen[name] for name in steering.knobs])
        return steering.steer(observation, rates, knobs)[0]


def _search(env: RequestEnv, knobs: Search) -> dict[str, Any]:
    """Fit the forecasts by likelihood, then the decision by cost, on training episodes only."""
    # Large networks get fewer episodes: each of theirs holds more evidence and takes longer.
    episodes = int(np.clip(round(3.5e5 / (env.held.size * env.settings.periods)), 2, 8))
    trials = Trials(env, episodes)
    fitted = forecast.fit_near_and_far(trials.env, 2 * episodes)
    return fitted | compass_search(
        lambda trial: trials.cost(Tuned(trials.env, knobs, fitted | trial)),
        {**knobs, **_FORECAST},
        _EVALUATIONS,
    )


def tuned(knobs: Search) -> Baseline:
    summary = "a fitted forecast, planned over all caches"
    return Baseline("tuned", summary, partial(Tuned, knobs=knobs))
