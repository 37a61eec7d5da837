"""Agents for the cooperative system: the network of `direct`, and the generalist's planner."""

from edgecache.agents.cooperative.network import NETWORK, CooperativePolicy

__all__ = ["NETWORK", "CooperativePolicy"]
