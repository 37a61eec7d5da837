"""Demand processes, and one folder per caching system."""

from typing import NamedTuple


class Registration(NamedTuple):
    """How an environment id is made and learned."""

    entry_point: str
    network: str
    """The module in agents/ whose `NETWORK` learns this environment."""
    group: str = "edgecache.envs.batched.group:Group"
    """The class that steps a batch of them. The default takes them one by one."""
