"""Agents for the joint-storage environments: two networks, and the generalist's planners."""
