"""Many copies of an environment, stepped together as arrays and on threads."""
