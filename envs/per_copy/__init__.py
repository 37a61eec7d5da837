"""Each (cache, content) as one environment of a vector, so that stock algorithms can learn."""

from typing import TYPE_CHECKING, Any, Literal, overload

from edgecache.envs.per_copy.market import FEATURES, is_per_copy
from edgecache.envs.per_copy.policy import PerCopyPolicy, keep_everything
from edgecache.envs.per_copy.vector import PerCopyVectorEnv
from edgecache.envs.registry import DEFAULT_ENV
from edgecache.inputs.errors import InputError, unknown_name

if TYPE_CHECKING:
    from edgecache.envs.per_copy.sb3 import PerCopyVecEnv

__all__ = ["FEATURES", "PerCopyPolicy", "is_per_copy", "keep_everything", "per_copy"]


@overload
def per_copy(
    env_id: str = ..., *, seed: int | None = ..., api: Literal["sb3"] = ..., **settings: Any
) -> "PerCopyVecEnv": ...


@overload
def per_copy(
    env_id: str = ..., *, seed: int | None = ..., api: Literal["gymnasium"], **settings: Any
) -> PerCopyVectorEnv: ...


def per_copy(
    env_id: str = DEFAULT_ENV, *, seed: int | None = None, api: str = "sb3", **settings: Any
) -> "PerCopyVecEnv | PerCopyVectorEnv":
    """One environment, seen as a vector with an entry for each cache and content slot.

    An entry observes a few numbers about its copy, keeps it (1) or releases it (0), and has a
    reward of its own. Together the choices make one ordinary `step`. `compare` takes a model that
    was trained here as it is, at any size of network.

    Args:
        env_id: an environment whose action scores copies.
        seed: picks the sequence of training episodes, none of which is an evaluation episode.
            An algorithm's own `seed` replaces it. None draws one.
        api: "sb3" for a Stable-Baselines3 `VecEnv`, or "gymnasium" for a
            `gymnasium.vector.VectorEnv`, which needs no torch and also takes `autoreset_mode`.
        **settings: of the environment.

    Returns:
        The vector, with `Discrete(2)` actions and the observations in `PER_COPY_FEATURES`.

    Raises:
        InputError: the environment's action does not score copies, or a setting is wrong.
    """
    if api == "gymnasium":
        return PerCopyVectorEnv(env_id, seed=seed, **settings)
    if api != "sb3":
        raise unknown_name("api", str(api), ["sb3", "gymnasium"])
    if "autoreset_mode" in settings:
        raise InputError('autoreset_mode needs api="gymnasium"; a VecEnv resets in the same step')
    from edgecache.envs.per_copy.sb3 import PerCopyVecEnv

    return PerCopyVecEnv(env_id, seed=seed, **settings)
