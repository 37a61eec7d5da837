"""The environments of a batch, stepped one by one. A subclass steps them all in one kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgecache.envs.base import bare_env
from edgecache.envs.batched.columns import Columns, as_columns, join, select, stack
from edgecache.envs.batched.threads import Threads
from edgecache.envs.demand.synthetic import Outline, SyntheticDemand
from edgecache.envs.signatures import AnyEnv

Start = tuple[int | None, dict[str, Any] | None]
"""The seed and the options of a reset."""


class Group:
    """Environments of one kind, numbered by row.

    Args:
        make: gives a new one.
        count: how many there are.
        threads: that share the work.
    """

    def __init__(self, make: Callable[[], AnyEnv], count: int, threads: Threads) -> None:
        self.envs = [make() for _ in range(count)]
        self.threads = threads
        self._observations: dict[int, object] = {}
        # A user's own demand process may keep state, so it is called as by a plain loop.
        self._resets_in_order = bool(getattr(bare_env(self.envs[0]).settings, "demand", ""))

    def reset(self, starts: dict[int, Start]) -> Columns:
        """Reset the rows in `starts`. The others give their last observation again."""
        others = [row for row in range(len(self.envs)) if row not in starts]
        unchanged = [{"observation": self._last_observation(row), "info": {}} for row in others]
        return join([self._reset(starts), stack(unchanged, others)])

    def step(self, actions: np.ndarray, ended: np.ndarray, at_once: bool) -> Columns:
        """Step every environment, or reset it if it has `ended`.

        Args:
            actions: [count, ...] already checked.
            ended: [count] whose episode was over before this step.
            at_once: resets an environment as soon as it ends. Its last step is then under
                "final_observation" and "final_info".
        """
        if not ended.any():
            columns = self._step(list(range(len(self.envs))), actions)
        else:
            playing = np.flatnonzero(~ended).tolist()
            stepped = self._step(playing, actions[playing]) if playing else {}
            columns = join([stepped, self._reset_in_place_of_step(ended)])
        if not at_once:
            return columns

        over = columns["terminated"].values | columns["truncated"].values
        if not over.any():
            return columns
        outcome = {key: columns[key] for key in ("observation", "info")}
        final = {f"final_{key}": column for key, column in select(outcome, over).items()}
        return columns | final | join([select(outcome, ~over), self._reset(_unseeded(over))])

    def call(self, rows: list[int], name: str, arguments: tuple[tuple, dict] | None) -> list[Any]:
        """Each row's attribute `name`, or what it returns for `arguments`: (args, kwargs)."""
        found = [self.envs[row].get_wrapper_attr(name) for row in rows]
        if arguments is None:
            return found
        args, kwargs = arguments
        return [value(*args, **kwargs) if callable(value) else value for value in found]

    def assign(self, name: str, values: dict[int, object]) -> None:
        """Set the attribute `name` of the rows in `values`."""
        for row, value in values.items():
            self.envs[row].set_wrapper_attr(name, value)

    def _step(self, rows: list[int], actions: np.ndarray) -> Columns:
        """Step `rows`, which have one of the `actions` each."""

        def step_one(place: int) -> dict[str, object]:
            row = rows[place]
            observation, reward, terminated, truncated, info = self.envs[row].step(actions[place])
            self._observations[row] = observation
            return {
                "observation": observation,
                "reward": reward,
                "terminated": terminated,
                "truncated": truncated,
                "info": info,
            }

        return stack(self.threads.each(step_one, range(len(rows))), rows)

    def _reset(self, starts: dict[int, Start]) -> Columns:
        rows = sorted(starts)
        outlines = {row: self._outline(row, starts[row]) for row in rows}

        def reset_one(row: int) -> dict[str, object]:
            env = self.envs[row]
            seed, options = starts[row]
            if (outline := outlines.pop(row)) is not None:
                demand = bare_env(env).demand
                assert isinstance(demand, SyntheticDemand)
                options = {"episode": demand.draw(outline)}
            self._observations[row], info = env.reset(seed=seed, options=options)
            return {"observation": self._observations[row], "info": info}

        if self._resets_in_order:
            return stack([reset_one(row) for row in rows], rows)
        return stack(self.threads.each(reset_one, rows), rows)

    def _outline(self, row: int, start: Start) -> Outline | None:
        """The part of a reset that holds Python's lock, where it can be done ahead of the rest."""
        env = bare_env(self.envs[row])
        seed, options = start
        if options or type(env.demand) is not SyntheticDemand or self.threads.count == 1:
            return None
        if seed is None:
            return env.demand.outline(env.next_episode_seed())
        # Gymnasium explains what is wrong with any other seed.
        return env.demand.outline(seed) if isinstance(seed, int) and seed >= 0 else None

    def _reset_in_place_of_step(self, ended: np.ndarray) -> Columns:
        starts = _unseeded(ended)
        idle = {
            "reward": np.zeros(len(starts)),
            "terminated": np.zeros(len(starts), bool),
            "truncated": np.zeros(len(starts), bool),
        }
        return self._reset(starts) | as_columns(idle, list(starts))

    def _last_observation(self, row: int) -> object:
        return self._observations[row]


def _unseeded(chosen: np.ndarray) -> dict[int, Start]:
    return dict.fromkeys(np.flatnonzero(chosen).tolist(), (None, None))
