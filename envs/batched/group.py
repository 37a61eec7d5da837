"""The environments that one process steps."""

from typing import Any, SupportsFloat

import numpy as np

from edgecache.envs.batched.columns import Allocate, Columns, stack
from edgecache.envs.batched.single import make_single
from edgecache.envs.registry import environment_type


class Group:
    """The environments `rows` of a batch. Each method takes the whole batch's arguments."""

    def __init__(
        self, env_id: str, settings: dict[str, Any], rows: list[int], allocate: Allocate
    ) -> None:
        self.envs = {row: make_single(env_id, **settings) for row in rows}
        self._allocate = allocate
        self._seen: dict[int, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_allocate": np.empty}  # Shared memory stays with its process.

    def itself(self) -> "Group":
        """Asked of a worker, this gives a copy."""
        return self

    def allocate_with(self, allocate: Allocate) -> None:
        self._allocate = allocate

    def reset(self, starts: dict[int, tuple[int | None, dict[str, Any] | None]]) -> Columns:
        """Reset the environments in `starts`, each with its seed and options."""
        results = []
        for row, env in self.envs.items():
            info: dict[str, Any] = {}
            if row in starts:
                self._seen[row], info = env.reset(seed=starts[row][0], options=starts[row][1])
            results.append({"observation": self._seen[row], "info": info})
        return stack(results, list(self.envs), self._allocate)

    def step(self, actions: np.ndarray, ended: np.ndarray, at_once: bool) -> Columns:
        """Step, or reset those that have `ended`. With `at_once`, reset as soon as one ends.

        `actions` are this group's own.
        """
        results = []
        reward: SupportsFloat
        for action, (row, env) in zip(actions, self.envs.items(), strict=True):
            if ended[row]:
                (seen, info), reward, terminated, truncated = env.reset(), 0.0, False, False
            else:
                seen, reward, terminated, truncated, info = env.step(action)
            result: dict[str, Any] = {"terminated": terminated, "truncated": truncated}
            if at_once and (terminated or truncated):
                result |= {"final_observation": seen, "final_info": info}
                seen, info = env.reset()
            self._seen[row] = seen
            results.append(result | {"observation": seen, "reward": reward, "info": info})
        return stack(results, list(self.envs), self._allocate)

    def call(self, rows: list[int], name: str, arguments: Any) -> dict[int, Any]:
        """The attribute `name`, or what it returns for `arguments`: None, or (args, kwargs)."""
        found = {row: self.envs[row].get_wrapper_attr(name) for row in rows if row in self.envs}
        if arguments is None:
            return found
        args, kwargs = arguments
        return {row: v(*args, **kwargs) if callable(v) else v for row, v in found.items()}

    def assign(self, name: str, values: dict[int, Any]) -> None:
        for row in values.keys() & self.envs.keys():
            self.envs[row].set_wrapper_attr(name, values[row])


def group_type(env_id: str) -> type[Group]:
    """An environment's class may name a subclass that steps all its copies at once."""
    own = getattr(environment_type(env_id), "group_type", None)
    return own() if own else Group
