"""The generalist: one forecaster, and PPO on the parameters of each system's planner."""
