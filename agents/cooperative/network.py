"""The network of `CooperativeCaching-v0`."""

from edgecache.agents.caches.estimate import EstimatePolicy
from edgecache.envs.cooperative.steering import STEERING


class CooperativePolicy(EstimatePolicy):
    """Its weights decide which copies move at the start of a period, and are RCR's prior."""

    steering = STEERING


NETWORK = CooperativePolicy
