"""The policies that see the future, and the parameters that `oracle` steers with."""

import math

from edgecache.baselines.caches.oracle import oracles
from edgecache.baselines.cooperative.bound import refined, relaxed

KNOBS = {"origin_horizon": -2.0, "fronthaul_horizon": math.log(2), "confidence": math.log(1000)}
"""Keeping a miss is cheaper than fetching ahead, and true rates need no correction."""
ORACLES = oracles(KNOBS, relaxed, refined)
