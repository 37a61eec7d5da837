"""The generalist's planner for `NDNFog-v0`."""

from edgecache.agents.caches.planner import SteeringPlanner
from edgecache.agents.generalist.planner import FORECAST_PARAMETERS, Parameter


class NDNPlanner(SteeringPlanner):
    """See `envs.ndn.steering`."""

    name = "ndn"
    parameters = FORECAST_PARAMETERS | {
        "user_horizon": Parameter(1.0, 1.0),
        "user_loss": Parameter(0.0, 0.8),
        "store_horizon": Parameter(1.0, 1.0),
        "store_loss": Parameter(0.0, 0.8),
    }
