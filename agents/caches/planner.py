"""The generalist's planner for the request-level systems: the steering that `tuned` uses."""

from collections.abc import Mapping

import numpy as np

from edgecache.agents.generalist.features import Observation
from edgecache.agents.generalist.planner import ForecastPlanner
from edgecache.envs.caches.base import RequestEnv


class SteeringPlanner(ForecastPlanner[RequestEnv]):
    """Its parameters are those of the forecast, and the environment's `steering.knobs`."""

    def _storage(self, observation: Observation) -> tuple[np.ndarray, float, float]:
        slots = observation["slots"]
        savings = observation["savings"]
        own = float(slots[savings.argmax(axis=1)].sum())
        serving = float(((savings > 0) @ slots).sum())
        return observation["sizes"] > 0, own / len(savings), serving / len(savings)

    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray:
        steering = self.env.steering
        rates = self.rates(float(observation["progress"][1]), chosen)
        parameters = np.array([chosen[name] for name in steering.knobs])
        action, _ = steering.steer(observation, rates, parameters)
        return action
