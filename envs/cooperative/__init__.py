"""Cooperative hierarchical caching in a C-RAN (Tran, Hajisami and Pompili)."""

from edgecache.envs import Registration

ENVIRONMENTS = {
    "CooperativeCaching-v0": Registration(
        f"{__name__}.env:CooperativeCachingEnv",
        "cooperative",
        f"{__name__}.group:CooperativeGroup",
    ),
}
