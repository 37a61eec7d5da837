"""Where the search for `tuned` starts, and the knobs that `oracle` steers with."""

import math

SEARCH = {"origin_horizon": (-0.5, 1.0), "fronthaul_horizon": (0.7, 0.7), "confidence": (1.0, 0.8)}
"""See `envs.cooperative.steering`. Each has a start and a first step."""
ORACLE = {"origin_horizon": -2.0, "fronthaul_horizon": math.log(2), "confidence": math.log(1000)}
"""Keeping a miss is cheaper than fetching ahead, and true rates need no correction."""
