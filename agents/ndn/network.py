"""The network of `NDNFog-v0`."""

from edgecache.agents.caches.estimate import EstimatePolicy
from edgecache.envs.ndn.steering import STEERING


class NDNPolicy(EstimatePolicy):
    """Its weights decide which Data each store should keep, and so the priorities."""

    steering = STEERING


NETWORK = NDNPolicy
