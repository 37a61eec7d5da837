"""Stable-Baselines3's own PPO and `MlpPolicy`, trained in a run folder."""
