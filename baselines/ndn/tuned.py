"""`tuned`, and where the search for its parameters starts."""

from edgecache.baselines.caches.tuned import tuned

SEARCH = {
    "user_horizon": (1.0, 0.8),
    "user_loss": (0.0, 0.7),
    "store_horizon": (1.0, 0.8),
    "store_loss": (0.0, 0.7),
}
"""See `envs.ndn.steering`. Each has a start and a first step."""
TUNED = tuned(SEARCH)
