"""What the agents of the cooperative and NDN systems share."""
