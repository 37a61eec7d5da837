"""Where the search for `tuned` starts, and the knobs that `oracle` steers with."""

SEARCH = {
    "user_horizon": (1.0, 0.8),
    "user_loss": (0.0, 0.7),
    "store_horizon": (1.0, 0.8),
    "store_loss": (0.0, 0.7),
}
"""See `envs.ndn.steering`. Each has a start and a first step."""
ORACLE = {name: start for name, (start, _) in SEARCH.items()}
