"""Where the search for `tuned` starts, and the knobs that `oracle` steers with."""

import math

SEARCH = {"origin_horizon": (0.0, 1.0), "fronthaul_horizon": (0.7, 0.7), "confidence": (1.0, 0.8)}
"""See `envs.cooperative.steering`. Each has a start and a first step."""
ORACLE = {"origin_horizon": 0.0, "fronthaul_horizon": math.log(2), "confidence": math.log(1000)}
"""True rates need no correction from the requests."""
