"""The view as Stable-Baselines3's `VecEnv`. Importing this module loads torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from edgecache.envs.per_copy.vector import PerCopyVectorEnv


class PerCopyVecEnv(VecEnv):
    """Takes the arguments of `per_copy`. Attributes and methods are those of the one network."""

    def __init__(self, env_id: str, seed: int | None = None, **settings: Any) -> None:
        self._vector = vector = PerCopyVectorEnv(env_id, seed, AutoresetMode.SAME_STEP, **settings)
        self.caching_env = vector.caching_env
        self._actions = np.zeros(0)
        super().__init__(
            vector.num_envs, vector.single_observation_space, vector.single_action_space
        )

    @property
    def period_info(self) -> dict[str, Any]:
        """The `info` of the environment's last step, with the period's `cost`."""
        return self._vector.period_info

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._vector.seed_episodes(seed)
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        options = self._options[0]
        self._reset_options()
        return self._vector.reset(options=options)[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        features, rewards, terminated, _, ending = self._vector.step(self._actions)
        # Stable-Baselines3 searches and copies every info in Python, so they stay bare.
        infos: list[dict[str, Any]]
        if ending:
            infos = [{"terminal_observation": last} for last in ending["final_obs"]]
        else:
            infos = [{} for _ in range(self.num_envs)]
        return features, rewards.astype(np.float32), terminated, infos

    def render(self, mode: str | None = None) -> np.ndarray | None:
        """One frame, of the whole network."""
        return self.caching_env.render()

    def close(self) -> None:
        self._vector.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._for_each(getattr(self.caching_env, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.caching_env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._for_each(getattr(self.caching_env, method_name)(*args, **kwargs), indices)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return self._for_each(False, indices)

    def _for_each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]
