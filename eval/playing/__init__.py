"""Choosing policies, and playing them through the same episodes."""
