"""The generalist's planner for `CooperativeCaching-v0`."""

from edgecache.agents.caches.planner import SteeringPlanner
from edgecache.agents.generalist.planner import FORECAST_PARAMETERS, Parameter


class CooperativePlanner(SteeringPlanner):
    """See `envs.cooperative.steering`."""

    name = "cooperative"
    parameters = FORECAST_PARAMETERS | {
        "origin_horizon": Parameter(-1.0, 1.0),
        "fronthaul_horizon": Parameter(0.7, 0.8),
        "confidence": Parameter(1.2, 1.5),
    }
