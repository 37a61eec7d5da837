"""Policies that the environment carries out itself, such as a replacement rule."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.envs.windowed import WindowEnv

Env = TypeVar("Env", bound=WindowEnv)


class Unattended(Policy, Generic[Env]):
    """Sets up each episode with `prepare`, after which the environment ignores the actions."""

    def __init__(self, env: Env, prepare: Callable[[Env], None]) -> None:
        self.env = env
        self.prepare = prepare

    def __call__(self, observation: object) -> np.ndarray:
        if self.env.window.row == 0:
            self.prepare(self.env)
        return np.zeros(self.env.action_space.shape or (), dtype=np.float32)
