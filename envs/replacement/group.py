"""The environments of a batch, stepped in one kernel."""

import copy
from collections.abc import Callable

import numpy as np

from edgecache.envs.batched.columns import Columns, as_columns
from edgecache.envs.batched.group import Group
from edgecache.envs.batched.threads import Threads
from edgecache.envs.replacement.bank import Bank
from edgecache.envs.replacement.env import CacheReplacementEnv, step_infos
from edgecache.envs.replacement.simulator import MASKED, OBSERVE, OVER, PERIOD, REWARD
from edgecache.envs.signatures import AnyEnv


class ReplacementGroup(Group):
    """Each environment is a row of one bank. With wrappers or windows, they step one by one."""

    def __init__(self, make: Callable[[], AnyEnv], count: int, threads: Threads) -> None:
        super().__init__(make, 1, threads)
        first = self.envs[0]
        self._bank = None
        if not isinstance(first, CacheReplacementEnv) or first.render_mode == "human":
            self.envs += [make() for _ in range(1, count)]
            return
        self._resets_in_order = True  # A reset may replace the arrays that all rows share.
        self._bank = first.bank = first.new_bank(count)
        for row in range(1, count):
            env = copy.copy(first)  # They share the demand, which may be a large trace.
            env.row = row
            self.envs.append(env)

    def _step(self, rows: list[int], actions: np.ndarray) -> Columns:
        if self._bank is None:
            return super()._step(rows, actions)
        playing = slice(None) if len(rows) == len(self.envs) else rows
        choices = np.full(len(self.envs), OBSERVE)
        choices[playing] = actions
        observations, tallies = self._step_bank(self._bank, choices)
        tallies = np.ascontiguousarray(tallies[playing].T)
        info = step_infos(tallies)
        info["period"] = tallies[PERIOD].astype(np.int64)
        info["masked"] = tallies[MASKED] > 0
        outcome = {
            "observation": observations[playing],
            "reward": tallies[REWARD],
            "terminated": tallies[OVER] > 0,
            "truncated": np.zeros(len(rows), bool),
            "info": info,
        }
        return as_columns(outcome, rows)

    def _step_bank(self, bank: Bank, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def step_part(part: range) -> tuple[np.ndarray, np.ndarray]:
            own = bank
            if part.start:  # Each thread needs its own room to work in.
                own = copy.copy(bank)
                own.caches = bank.caches._replace(scratch=np.zeros_like(bank.caches.scratch))
            return own.step(part.start, choices[part.start : part.stop])

        parts = self.threads.split(step_part, len(choices))
        if len(parts) == 1:
            return parts[0]
        observations, tallies = zip(*parts, strict=True)
        return np.concatenate(observations), np.concatenate(tallies)

    def _last_observation(self, row: int) -> object:
        if self._bank is None:
            return super()._last_observation(row)
        return self._bank.step(row, np.full(1, OBSERVE))[0][0]
