"""Training the generalist's shipped weights."""
