"""Gymnasium environments, published baselines and proven bounds for wireless edge caching."""

from edgecache.envs.registry import register_environments
from edgecache.inputs.errors import InputError

__all__ = ["InputError"]

register_environments()
