"""A batch of environments, under both libraries' vector classes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from pkgutil import resolve_name
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from edgecache.envs.batched.columns import Columns
from edgecache.envs.batched.group import Group, Start
from edgecache.envs.batched.single import make_single
from edgecache.envs.batched.threads import Threads
from edgecache.envs.registry import ENVIRONMENTS, plain_id
from edgecache.envs.signatures import AnyEnv
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_BATCH, check_limit
from edgecache.inputs.processes import cores


class Batch:
    """Checks what its environments are asked to do, and knows which of them have ended.

    Args:
        env_id: of the environments.
        count: how many there are.
        workers: threads, the caller's included. None takes as many as pay, up to one per core.
        settings: as for `gymnasium.make`.
    """

    def __init__(
        self, env_id: str, count: int, workers: int | None, settings: dict[str, Any]
    ) -> None:
        for name, value in (("num_envs", count), ("workers", 1 if workers is None else workers)):
            if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
                raise InputError(f"{name} must be a whole number above 0, not {value!r}")
        check_limit("num_envs", count, MAX_BATCH)
        self.count = count
        self.single = make_single(env_id, **settings)
        self.workers = int(min(count, _most_threads(self.single, workers)))
        self.ended = np.zeros(count, dtype=bool)
        """The environments whose episode is over, and which have not been reset."""

        settings = settings | {"disable_env_checker": None}  # One warning is enough.
        group_type: type[Group] = resolve_name(ENVIRONMENTS[plain_id(env_id)].group)
        threads = Threads(self.workers, adaptive=workers is None)
        self._group = group_type(partial(make_single, env_id, **settings), count, threads)
        self._started = False
        self._closed = False

    def reset(self, starts: dict[int, Start]) -> Columns:
        """Reset the environments in `starts`, each with its seed and options."""
        if not self._started and len(starts) < self.count:
            raise gym.error.ResetNeeded("the first reset must be of every environment")
        self._check_open()
        with self._closed_if_interrupted():
            columns = self._group.reset(starts)
        self._started = True
        self.ended[list(starts)] = False
        return columns

    def step(self, actions: ArrayLike, at_once: bool) -> Columns:
        """An environment is reset `at_once` when it ends, or else in place of its next step."""
        checked = self._checked(actions)
        with self._closed_if_interrupted():
            columns = self._group.step(checked, self.ended, at_once)
        self.ended = (columns["terminated"].values | columns["truncated"].values) & (not at_once)
        return columns

    def call(
        self, rows: list[int], name: str, arguments: tuple[tuple, dict] | None = None
    ) -> list[Any]:
        """See `Group.call`."""
        self._check_open()
        return self._group.call(rows, name, arguments)

    def assign(self, name: str, values: dict[int, object]) -> None:
        """See `Group.assign`."""
        self._check_open()
        self._group.assign(name, values)

    def close(self) -> None:
        self._closed = True
        self._group.threads.close()
        for env in self._group.envs:
            env.close()

    def _checked(self, actions: ArrayLike) -> np.ndarray:
        """A bad action must not leave some environments a step ahead of the others."""
        self._check_open()
        if not self._started:
            raise gym.error.ResetNeeded("call reset() first")
        shape = (self.count, *(self.single.action_space.shape or ()))
        try:
            values = np.asarray(actions)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"the actions are not an array of numbers: {error}") from error
        if values.dtype.kind not in "fiub" or values.shape != shape:
            raise InputError(
                f"the actions must be numbers of shape {shape}, not {values.dtype} {values.shape}"
            )
        space = self.single.action_space
        if isinstance(space, gym.spaces.Discrete):
            return self._choices(values, int(space.n))
        faulty = ~np.isfinite(values).reshape(self.count, -1).all(axis=1) & ~self.ended
        if faulty.any():
            raise InputError(f"the action for environment {faulty.argmax()} is NaN or infinite")
        return values

    def _choices(self, values: np.ndarray, options: int) -> np.ndarray:
        """`values` [count] as whole numbers below `options`."""
        if values.dtype.kind in "iu" and values.min() >= 0 and values.max() < options:
            return values
        valid = (values >= 0) & (values < options) & (values == np.floor(values))
        faulty = ~valid & ~self.ended
        if faulty.any():
            row = faulty.argmax()
            raise InputError(
                f"the action for environment {row} must be a whole number from 0 to {options - 1}, "
                f"not {values[row]}"
            )
        return np.where(valid, values, 0).astype(np.int64)

    def _check_open(self) -> None:
        if self._closed:
            raise gym.error.ClosedEnvironmentError("the batch was closed, or interrupted in a step")

    @contextmanager
    def _closed_if_interrupted(self) -> Iterator[None]:
        """Ctrl-C leaves some environments a step ahead of the others."""
        try:
            yield
        except KeyboardInterrupt:
            self._closed = True
            raise


def _most_threads(env: AnyEnv, workers: int | None) -> int:
    if env.render_mode == "human" and (workers or 1) > 1:
        raise InputError("workers must be 1, since windows are drawn by the caller's thread")
    if env.render_mode == "rgb_array_list" and (workers or 1) > 1:
        warnings.warn("workers is not used: frames are drawn by the caller's thread", stacklevel=2)
    if env.render_mode in ("human", "rgb_array_list"):
        return 1
    # A system of the user's own may not be written for threads.
    built_in = type(env.unwrapped).__module__.startswith("edgecache.")
    return workers or (cores() if built_in else 1)
