"""The environments of a batch, stepped in one kernel."""

import copy
from typing import Any

import numpy as np

from edgecache.envs.batched.columns import Allocate, Column, Columns
from edgecache.envs.batched.group import Group
from edgecache.envs.batched.single import make_single
from edgecache.envs.replacement.env import CacheReplacementEnv, step_infos
from edgecache.envs.replacement.simulator import MASKED, OBSERVE, OVER, PERIOD, REWARD


class ReplacementGroup(Group):
    """Each environment is a row of one bank. With wrappers or windows, they step one by one."""

    def __init__(
        self, env_id: str, settings: dict[str, Any], rows: list[int], allocate: Allocate
    ) -> None:
        super().__init__(env_id, settings, rows[:1], allocate)
        first = self.envs[rows[0]]
        self._rows = rows
        self._bank = None
        if not isinstance(first, CacheReplacementEnv) or first.render_mode == "human":
            self.envs |= {row: make_single(env_id, **settings) for row in rows[1:]}
            return
        self._bank = first.bank = first.new_bank(len(rows))
        for place, row in enumerate(rows):
            env = copy.copy(first)  # They share the demand, which may be a large trace.
            env.row = place
            self.envs[row] = env

    def reset(self, starts: dict[int, tuple[int | None, dict[str, Any] | None]]) -> Columns:
        if self._bank is not None and len(starts.keys() & self.envs.keys()) < len(self._rows):
            seen, _ = self._bank.step(0, np.full(len(self._rows), OBSERVE))
            self._seen = dict(zip(self._rows, seen, strict=True))
        return super().reset(starts)

    def step(self, actions: np.ndarray, ended: np.ndarray, at_once: bool) -> Columns:
        if self._bank is None:
            return super().step(actions, ended, at_once)
        rows = self._rows
        waiting = ended[rows[0] : rows[-1] + 1]
        seen, tallies = self._bank.step(0, np.where(waiting, OBSERVE, actions.astype(np.int64)))
        tallies = np.ascontiguousarray(tallies.T)
        over = tallies[OVER] > 0
        infos = step_infos(tallies)
        infos["period"] = tallies[PERIOD].astype(np.int64)
        infos["masked"] = tallies[MASKED] > 0
        columns = {
            "observation": Column(rows, seen),
            "reward": Column(rows, tallies[REWARD]),
            "terminated": Column(rows, over),
            "truncated": Column(rows, np.zeros(len(rows), bool)),
        }

        restarting = waiting | over if at_once else waiting
        if not restarting.any():
            info = {key: Column(rows, values) for key, values in infos.items()}
            return columns | {"info": Column(rows, info)}
        if at_once and over.any():
            columns["final_info"] = self._some(infos, over)
            columns["final_observation"] = Column(columns["final_info"].rows, seen[over])
        for place in np.flatnonzero(restarting):
            seen[place], _ = self.envs[rows[place]].reset()
        return columns | {"info": Column(rows, self._some(infos, ~restarting).values)}

    def _some(self, infos: dict[str, np.ndarray], chosen: np.ndarray) -> Column:
        """The infos of the environments for which `chosen` is true."""
        rows = np.array(self._rows)[chosen].tolist()
        found = {key: Column(rows, values[chosen]) for key, values in infos.items() if rows}
        return Column(rows, found)
