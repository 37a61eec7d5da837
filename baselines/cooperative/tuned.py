"""`tuned`, and where the search for its parameters starts."""

from edgecache.baselines.caches.tuned import tuned

SEARCH = {"origin_horizon": (-0.5, 1.0), "fronthaul_horizon": (0.7, 0.7), "confidence": (1.0, 0.8)}
"""See `envs.cooperative.steering`. Each has a start and a first step."""
TUNED = tuned(SEARCH)
