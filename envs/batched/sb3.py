"""A batch as Stable-Baselines3's `VecEnv`. Importing this module loads torch."""

import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from edgecache.envs.batched.batch import Batch
from edgecache.envs.batched.columns import arrays, records


class CachingVecEnv(VecEnv):
    """Gives what `DummyVecEnv` gives, faster. `VecMonitor` adds episode statistics.

    Args:
        env_id: of the environments.
        num_envs: how many there are.
        workers: threads, the caller's included. By default as many as pay, up to one per core.
        **settings: the environment's, `render_mode` and `max_episode_steps`.
    """

    def __init__(
        self, env_id: str, num_envs: int = 1, workers: int | None = None, **settings: Any
    ) -> None:
        self.batch = Batch(env_id, num_envs, workers, settings)
        single = self.batch.single
        super().__init__(num_envs, single.observation_space, single.action_space)
        self.metadata = dict(single.metadata)
        self._actions: Any = None

    def reset(self) -> Any:
        seeds = [None if seed is None else int(seed) for seed in self._seeds]
        starts = zip(seeds, self._options, strict=True)
        columns = self.batch.reset(dict(enumerate(starts)))
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [info for _, info in records(columns["info"])]
        return arrays(columns["observation"])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        columns = self.batch.step(self._actions, at_once=True)
        infos = [info for _, info in records(columns["info"])]
        for row, info in records(columns.get("final_info")):
            self.reset_infos[row] = infos[row]
            infos[row] = info
        for row, observation in records(columns.get("final_observation")):
            infos[row]["terminal_observation"] = observation
        terminated = columns["terminated"].values
        truncated = columns["truncated"].values
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        reward = columns["reward"].values.astype(np.float32)
        return arrays(columns["observation"]), reward, terminated | truncated, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(
                f"images need render_mode 'rgb_array', not {self.render_mode!r}", stacklevel=2
            )
            return [None] * self.num_envs
        return self.env_method("render")

    def has_attr(self, attr_name: str) -> bool:
        # The base class fetches the value, which a property may refuse before a reset.
        return all(self.env_method("has_wrapper_attr", attr_name))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self.batch.call(self._rows(indices), attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.batch.assign(attr_name, dict.fromkeys(self._rows(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self.batch.call(self._rows(indices), method_name, (args, kwargs))

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [is_wrapped(self.batch.single, wrapper_class)] * len(self._rows(indices))

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        if isinstance(indices, np.integer):
            indices = int(indices)
        return [range(self.num_envs)[row] for row in self._get_indices(indices)]
