"""Gymnasium environments, published baselines and proven bounds for wireless edge caching."""
