"""The least mean delay. Each request takes its cheapest copy, so the shared ILP applies."""

from edgecache.baselines.caches.optimal import optimal

__all__ = ["optimal"]
