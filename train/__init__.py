"""Training an agent into a run folder."""
