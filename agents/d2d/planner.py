"""The generalist's planner for `D2DCaching-v0`."""

from collections.abc import Mapping

import numpy as np

from edgecache.agents.generalist.features import Observation
from edgecache.agents.generalist.planner import FORECAST_PARAMETERS, ForecastPlanner, Parameter
from edgecache.baselines.d2d.planner import outlook_from, plan
from edgecache.envs.d2d.env import D2DCachingEnv


class D2DPlanner(ForecastPlanner[D2DCachingEnv]):
    """The two knapsacks that `tuned` uses; `baselines.d2d.tuned` explains the parameters."""

    name = "d2d"
    parameters = FORECAST_PARAMETERS | {
        "horizon": Parameter(1.0, 1.2),
        "loyalty": Parameter(0.0, 0.15),
        "sharing": Parameter(0.0, 0.4),
        "memory": Parameter(0.1, 0.3),
        "headroom": Parameter(0.0, 0.4),
        "spare_share": Parameter(0.3, 0.2),
    }

    def _storage(self, observation: Observation) -> tuple[np.ndarray, float, float]:
        settings = self.env.settings
        at_station = settings.bs_capacity
        return observation["sizes"], at_station, at_station + settings.device_capacity

    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray:
        requests = self.rates(float(observation["progress"][1]), chosen)[0]
        outlook = outlook_from(self.env, observation, requests, {**chosen, "eagerness": 0})
        return plan(self.env, outlook)
