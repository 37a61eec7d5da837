"""A batch of environments split over processes, under both libraries' vector classes."""

import os
import weakref
from collections.abc import Callable
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np

from edgecache.envs.batched.columns import Columns, join
from edgecache.envs.batched.group import Group, group_type
from edgecache.envs.batched.single import make_single
from edgecache.envs.batched.worker import Worker
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_BATCH, check_limit
from edgecache.inputs.processes import cores


class Batch:
    """`count` environments. This process steps the first group, and a worker each of the others."""

    def __init__(
        self, env_id: str, count: int, workers: int | None, settings: dict[str, Any]
    ) -> None:
        for name, value in (("num_envs", count), ("workers", 1 if workers is None else workers)):
            if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
                raise InputError(f"{name} must be a whole number above 0, not {value!r}")
        check_limit("num_envs", count, MAX_BATCH)
        self.count = count
        self.single = make_single(env_id, **settings)
        settings = settings | {"disable_env_checker": None}  # One warning is enough.
        reason = _reason_for_one_process(self.single.unwrapped)
        if reason and (workers or 1) > 1:
            raise InputError(f"workers must be 1, since {reason}")
        kind = group_type(env_id)
        # A group with a kernel of its own takes less time for a step than a message does.
        self.workers = min(count, workers or (1 if reason or kind is not Group else cores()))
        self._rows = [rows.tolist() for rows in np.array_split(np.arange(count), self.workers)]
        self._start_workers(self.workers - 1)
        for worker, rows in zip(self._workers, self._rows[1:], strict=True):
            worker.ask("start", env_id, settings, rows)
        self._group = self._alongside(lambda: kind(env_id, settings, self._rows[0], np.empty))[0]
        self._started = False
        self.ended = np.zeros(count, dtype=bool)
        """The environments whose episode is over, and which have not been reset."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets every environment as it stands, and starts workers of its own."""
        state = {k: v for k, v in vars(self).items() if k not in ("_workers", "_closing")}
        state["_away"] = self._everywhere("itself")[1:] if self._closing.alive else None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        away: list[Group] | None = state.pop("_away")
        vars(self).update(state)
        self._start_workers(len(away or ()))
        if away is None:
            self._closing()
            return
        for worker, group in zip(self._workers, away, strict=True):
            worker.ask("adopt", group)
        self._alongside(lambda: None)

    def reset(self, starts: dict[int, tuple[int | None, dict[str, Any] | None]]) -> Columns:
        """Reset the environments in `starts`, each with its seed and options."""
        if not self._started and len(starts) < self.count:
            raise gym.error.ResetNeeded("the first reset must be of every environment")
        columns = join(self._everywhere("reset", starts))
        self._started, self.ended[list(starts)] = True, False
        return columns

    def step(self, actions: Any, at_once: bool) -> Columns:
        """An environment is reset `at_once` when it ends, or else in place of its next step."""
        actions = self._checked(actions)
        for worker, rows in zip(self._workers, self._rows[1:], strict=True):
            shared = worker.channel.allocate((len(rows), *actions.shape[1:]), actions.dtype)
            shared[:] = actions[rows[0] : rows[-1] + 1]
            worker.ask("step", shared, self.ended, at_once)
        own = actions[: len(self._rows[0])]
        parts = self._alongside(lambda: self._group.step(own, self.ended, at_once))
        columns = join(parts) if self._workers else parts[0]  # only shared memory needs a copy
        self.ended = (columns["terminated"].values | columns["truncated"].values) & (not at_once)
        return columns

    def call(self, rows: list[int], name: str, arguments: Any = None) -> list[Any]:
        """See `Group.call`."""
        parts = self._everywhere("call", rows, name, arguments)
        found = {row: value for part in parts for row, value in part.items()}
        return [found[row] for row in rows]

    def assign(self, name: str, values: dict[int, Any]) -> None:
        self._everywhere("assign", name, values)

    def close(self) -> None:
        self._closing()
        for env in self._group.envs.values():
            env.close()

    def _start_workers(self, count: int) -> None:
        self._workers: list[Worker] = []
        self._closing = weakref.finalize(self, _close, self._workers)
        self._workers.extend(Worker() for _ in range(count))

    def _checked(self, actions: Any) -> np.ndarray:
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
        if (faulty := ~valid & ~self.ended).any():
            row = faulty.argmax()
            raise InputError(
                f"the action for environment {row} must be a whole number from 0 to {options - 1}, "
                f"not {values[row]}"
            )
        return np.where(valid, values, 0).astype(np.int64)

    def _check_open(self) -> None:
        if not self._closing.alive:
            raise gym.error.ClosedEnvironmentError("the batch was closed, or interrupted in a step")

    def _everywhere(self, method: str, *arguments: Any) -> list[Any]:
        self._check_open()
        for worker in self._workers:
            worker.ask(method, *arguments)
        return self._alongside(lambda: getattr(self._group, method)(*arguments))

    def _alongside(self, own_part: Callable[[], Any]) -> list[Any]:
        """Do this process's part of what the workers were asked, and gather every result."""
        try:
            try:
                results = [own_part()]
            except Exception as error:
                results = [error]
            results += [worker.answer() for worker in self._workers]
        except BaseException:  # Ctrl-C: an answer left unread would be taken for the next one
            self._closing()
            raise
        for result in results:
            if isinstance(result, Exception):
                raise result
        return results


def _reason_for_one_process(env: Any) -> str | None:
    if os.name != "posix":
        return "worker processes need Linux or macOS"
    if getattr(env.settings, "demand", ""):
        return "a demand process of your own is registered in this process alone"
    if env.render_mode == "human":
        return "windows are drawn by this process"
    return None


def _close(workers: list[Worker]) -> None:
    for worker in workers:
        worker.close()
