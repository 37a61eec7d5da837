"""The environments by id. Importing this module loads none of them."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgecache.inputs.errors import unknown_name

if TYPE_CHECKING:
    from edgecache.envs.base import CachingEnv


@dataclass(frozen=True)
class Registration:
    entry_point: str
    network: str
    """The name in `edgecache.agents.NETWORKS` of the network that learns this environment."""


SYSTEMS = ("joint-storage",)
ENVIRONMENTS = {
    "JointStorage-v0": Registration("edgecache.envs.joint_storage.env:JointStorageEnv", "placement"),
    "StorageAllocation-v0": Registration(
        "edgecache.envs.joint_storage.allocation_env:StorageAllocationEnv", "allocation"
    ),
    "ContentPlacement-v0": Registration(
        "edgecache.envs.joint_storage.env:ContentPlacementEnv", "placement"
    ),
}


def register_environments() -> None:
    """Make the ids known to `gymnasium.make`."""
    import gymnasium

    for env_id, registration in ENVIRONMENTS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(env_id, registration.entry_point)


def environment_type(env_id: str) -> "type[CachingEnv]":
    if env_id not in ENVIRONMENTS:
        raise unknown_name("environment", env_id, ENVIRONMENTS)
    module, name = ENVIRONMENTS[env_id].entry_point.split(":")
    return getattr(import_module(module), name)


def make_env(env_id: str, **settings: Any) -> "CachingEnv":
    """The environment without Gymnasium's wrappers."""
    return environment_type(env_id)(**settings)
