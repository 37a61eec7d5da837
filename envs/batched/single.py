"""One environment of a batch, made from the arguments that `gymnasium.make` would take."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import RenderCollection, TimeLimit

from edgecache.envs.registry import make_env, plain_id
from edgecache.inputs.errors import InputError


class StepLimit(TimeLimit):
    """Gymnasium's limit, which also counts the steps that a batch's kernel takes in its stead."""

    _elapsed_steps: int  # type: ignore[assignment]

    def count_step(self) -> bool:
        """Whether the episode is truncated after one more step."""
        self._elapsed_steps += 1
        return self._elapsed_steps >= self._max_episode_steps


def make_single(
    env_id: str,
    max_episode_steps: int | None = None,
    disable_env_checker: bool | None = None,
    **settings: Any,
) -> gym.Env:
    """The bare environment, unless an argument asks for one of Gymnasium's wrappers.

    Args:
        env_id: with or without "edgecache:".
        max_episode_steps: truncates an episode after so many steps. None and -1 do not.
        disable_env_checker: no checker runs here, so False gets a warning.
        **settings: the environment's, and `render_mode`, which may end in "_list".
    """
    limit = checked_step_limit(max_episode_steps)
    if disable_env_checker is False:
        gym.logger.warn("disable_env_checker=False is not used: only gymnasium.make has a checker")
    collects_frames = settings.get("render_mode") == "rgb_array_list"
    if collects_frames:
        settings["render_mode"] = "rgb_array"

    env: gym.Env = make_env(env_id, **settings)
    if registered := gym.registry.get(plain_id(env_id)):
        env.spec = replace(registered, kwargs=settings)
    if limit is not None:
        env = StepLimit(env, limit)
    return RenderCollection(env) if collects_frames else env


def checked_step_limit(steps: object) -> int | None:
    """`max_episode_steps` as a number, or None for no limit, which Gymnasium also writes as -1."""
    if steps is None:
        return None
    whole = int(steps) if isinstance(steps, Integral) and not isinstance(steps, bool) else 0
    if whole < 1 and whole != -1:
        raise InputError(f"max_episode_steps must be a whole number above 0, not {steps!r}")
    return None if whole == -1 else whole
