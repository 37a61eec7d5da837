"""Policies that the environment carries out itself, such as a replacement rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.envs.windowed import WindowEnv


class Unattended(Policy):
    """Sets up each episode with `prepare`, after which the environment ignores the actions."""

    def __init__(self, env: WindowEnv, prepare: Callable[[Any], None]) -> None:
        self.env, self.prepare = env, prepare

    def __call__(self, observation: Any) -> np.ndarray:
        if self.env.window.row == 0:
            self.prepare(self.env)
        return np.zeros(self.env.action_space.shape or (), dtype=np.float32)
