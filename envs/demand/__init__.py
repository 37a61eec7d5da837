"""Requests over time: synthetic, or replayed from a trace."""
