"""The environments by id. Importing this module loads none of them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgecache.envs import Registration
from edgecache.inputs.errors import unknown_name

if TYPE_CHECKING:
    from edgecache.envs.base import CachingEnv
    from edgecache.envs.signatures import AnyEnv


DEFAULT_ENV = "JointStorage-v0"
SYSTEMS = ("joint-storage", "cooperative", "ndn", "d2d", "social", "replacement")
"""Each has a folder here, whose `__init__.py` lists its `ENVIRONMENTS`, and one in baselines/."""
ENVIRONMENTS: dict[str, Registration] = {
    env_id: registration
    for system in SYSTEMS
    for env_id, registration in import_module(
        f"edgecache.envs.{system.replace('-', '_')}"
    ).ENVIRONMENTS.items()
}


def register_environments() -> None:
    """Make the ids known to `gymnasium.make` and `gymnasium.make_vec`."""
    import gymnasium

    for env_id, registration in ENVIRONMENTS.items():
        if env_id not in gymnasium.registry:
            batched = f"edgecache.envs.batched.vector:{env_id}"
            gymnasium.register(env_id, registration.entry_point, vector_entry_point=batched)


def plain_id(env_id: str) -> str:
    """The key in `ENVIRONMENTS` for an id, which may begin with Gymnasium's "edgecache:"."""
    key = str(env_id).removeprefix("edgecache:")
    if key not in ENVIRONMENTS:
        raise unknown_name("environment", key, ENVIRONMENTS)
    return key


def environment_type(env_id: str) -> "type[CachingEnv]":
    module, name = ENVIRONMENTS[plain_id(env_id)].entry_point.split(":")
    return getattr(import_module(module), name)


def make_env(env_id: str, **settings: Any) -> "CachingEnv":
    """The environment without Gymnasium's wrappers."""
    return environment_type(env_id)(**settings)


def env_id_of(env: "AnyEnv") -> str:
    """The id under which the class of `env` is registered, else the name of that class."""
    kind = type(env.unwrapped)
    ids = {registration.entry_point: env_id for env_id, registration in ENVIRONMENTS.items()}
    return ids.get(f"{kind.__module__}:{kind.__name__}", kind.__name__)
