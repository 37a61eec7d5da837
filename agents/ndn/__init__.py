"""Agents for the NDN system: the network of `direct`, and the generalist's planner."""

from edgecache.agents.ndn.network import NETWORK, NDNPolicy

__all__ = ["NETWORK", "NDNPolicy"]
