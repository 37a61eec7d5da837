"""The agent `direct`: a network gives the action itself. Each system's folder has its network."""
