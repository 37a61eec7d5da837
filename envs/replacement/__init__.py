"""Replacement in one cache, an eviction at a time."""

from edgecache.envs import Registration

ENVIRONMENTS = {
    "CacheReplacement-v0": Registration(
        f"{__name__}.env:CacheReplacementEnv", "replacement", f"{__name__}.group:ReplacementGroup"
    )
}
