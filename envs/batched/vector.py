"""What `gymnasium.make_vec` gives."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from edgecache.envs.batched.batch import Batch
from edgecache.envs.batched.columns import Columns, arrays, records
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.envs.signatures import Info
from edgecache.inputs.errors import InputError, unknown_name


class _Generators(tuple[np.random.Generator, ...]):
    """Each environment's generator, as in `SyncVectorEnv`.

    `VectorEnv` promises one generator instead, so this also draws from the batch's own.
    """

    own: np.random.Generator

    def __getattr__(self, name: str) -> Any:
        if name == "own" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.own, name)


class CachingVectorEnv(VectorEnv):
    """Gives what Gymnasium's `SyncVectorEnv` gives, faster.

    Args:
        env_id: of the environments.
        num_envs: how many there are.
        workers: threads, the caller's included. By default as many as pay, up to one per core.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        **settings: the environment's, `render_mode` and `max_episode_steps`.
    """

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            known = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset_mode", str(autoreset_mode), known) from None
        self.batch = Batch(env_id, num_envs, workers, settings)
        single = self.batch.single
        self.num_envs = num_envs
        self.metadata = {**single.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = single.render_mode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, num_envs)
        self.action_space = batch_space(single.action_space, num_envs)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each environment's seed."""
        return self.get_attr("np_random_seed")

    @property  # type: ignore[override]
    def np_random(self) -> tuple[np.random.Generator, ...]:
        """Each environment's generator."""
        generators = _Generators(self.get_attr("np_random"))
        generators.own = super().np_random
        return generators

    @np_random.setter
    def np_random(self, value: np.random.Generator | Sequence[np.random.Generator]) -> None:
        if isinstance(value, np.random.Generator):
            self._np_random = value
            value = value.spawn(self.num_envs)
        self.set_attr("np_random", list(value))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, Info]:
        rows = range(self.num_envs)
        options = dict(options or {})
        seeds: Any = [None] * self.num_envs if seed is None else seed
        if isinstance(seed, Integral):
            seeds = [int(seed) + row for row in rows]
            super().reset(seed=int(seed))
        seeds = [int(each) if isinstance(each, Integral) else each for each in seeds]
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"seed and reset_mask need {self.num_envs} entries, the mask booleans")
        columns = self.batch.reset({row: (seeds[row], options) for row in rows if mask[row]})
        return arrays(columns["observation"]), self._info(columns["info"].values)

    def step(self, actions: ArrayLike) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, Info]:
        if self.autoreset_mode is AutoresetMode.DISABLED and self.batch.ended.any():
            raise gym.error.ResetNeeded(f"environment {self.batch.ended.argmax()} has ended")
        columns = self.batch.step(actions, self.autoreset_mode is AutoresetMode.SAME_STEP)
        info = self._info(columns["info"].values)
        if "final_info" in columns:
            info |= self._info({"final_info": columns["final_info"]})
            info["final_obs"] = np.full(self.num_envs, None)
            info["_final_obs"] = info["_final_info"].copy()
            for row, observation in records(columns["final_observation"]):
                info["final_obs"][row] = observation
        return (
            arrays(columns["observation"]),
            columns["reward"].values,
            columns["terminated"].values,
            columns["truncated"].values,
            info,
        )

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each environment's method `name` on these arguments, or its attribute."""
        return tuple(self.batch.call(list(range(self.num_envs)), name, (args, kwargs)))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute: to a list's or a tuple's entries in turn, else to the one value."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"set_attr needs {self.num_envs} values, not {len(values)}")
        self.batch.assign(name, dict(enumerate(values)))

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "batch"):
            self.batch.close()

    def _info(self, columns: Columns) -> Info:
        """Gymnasium's layout: an array per key, and under `_key` which environments gave it."""
        info: Info = {}
        masks = np.ones((len(columns), self.num_envs), dtype=bool)
        for (key, (rows, values)), mask in zip(columns.items(), masks, strict=True):
            if len(rows) < self.num_envs:
                mask[:] = False
                mask[rows] = True
            if isinstance(values, dict):
                info[key] = self._info(values)
            elif len(rows) < self.num_envs:
                blank = None if values.dtype == object else 0
                info[key] = np.full((self.num_envs, *values.shape[1:]), blank, values.dtype)
                info[key][rows] = values
            else:
                info[key] = values
            info[f"_{key}"] = mask
        return info


def __getattr__(env_id: str) -> Any:
    """`vector:ID` is an id's entry point. Gymnasium passes it no id, and can only store text."""
    if env_id not in ENVIRONMENTS:
        raise AttributeError(env_id)
    return partial(CachingVectorEnv, env_id)
