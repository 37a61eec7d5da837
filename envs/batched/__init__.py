"""Many copies of an environment, stepped together on all cores."""
