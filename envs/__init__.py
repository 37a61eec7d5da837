"""Demand processes, and one folder per caching system."""
