"""Agents for the D2D system: the network of `direct`, and the generalist's planner."""

from edgecache.agents.d2d.network import NETWORK, D2DPolicy

__all__ = ["NETWORK", "D2DPolicy"]
