"""Size limits of the systems that play requests one by one."""

# Requests in one episode.
MAX_EPISODE_REQUESTS = 20_000_000
# Caches x distinct contents, or caches x cells.
MAX_STORE_ENTRIES = 50_000_000
# Requests x caches in an episode's bound.
MAX_BOUND_ENTRIES = 200_000_000
# Nodes in an NDN tree.
MAX_NODES = 5_000
