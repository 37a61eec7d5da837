"""Agents for the social system: the network of `direct`, and the generalist's planner."""

from edgecache.agents.social.network import NETWORK, SocialPolicy

__all__ = ["NETWORK", "SocialPolicy"]
