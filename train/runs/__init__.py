"""One training run, and the folder that it is kept in."""
