"""Uncertainty over episodes, training runs and periods."""
