"""The arrays of a simulator's caches, which grow with the episodes that they are given."""

import numpy as np

from edgecache.envs.caches.heap_cache import belady_keys
from edgecache.envs.replacement import simulator
from edgecache.envs.replacement.demand import Requests
from edgecache.envs.replacement.settings import ReplacementSettings
from edgecache.envs.replacement.simulator import FEATURES, Caches
from edgecache.inputs.limits import check_limit

_MAX_ENTRIES = 100_000_000
_NEVER = 2**31 - 1


class Bank:
    """`count` caches with the same settings. An environment has one row of a bank.

    Args:
        count: B.
        settings: the environment's.
        most_residents: that a cache can ever hold.
        typical_size: of an object, in the capacity's unit.
        turnover: the features' unit of time, in requests.
    """

    def __init__(
        self,
        count: int,
        settings: ReplacementSettings,
        most_residents: int,
        typical_size: float,
        turnover: float,
    ) -> None:
        columns = 1 + most_residents
        entries = count * columns * len(FEATURES)
        check_limit("environments x residents x features", entries, _MAX_ENTRIES)
        self.actions = 1 + (settings.candidates or most_residents)
        self._hindsight = settings.reward == "hindsight"
        state = np.zeros(count, simulator.STATE)
        state["capacity"] = settings.room
        state["in_bytes"] = settings.in_bytes
        state["typical_size"] = typical_size
        state["turnover"] = turnover
        self.caches = Caches(
            state=state,
            requests=np.zeros((count, 0), simulator.REQUEST),
            following=np.zeros((count, 0), np.int32),
            begins=np.zeros((count, 0), np.int64),
            memory=np.zeros((count, 0), simulator.MEMORY),
            last=np.zeros((count, columns), np.int32),
            admitted=np.zeros((count, columns), np.int32),
            stored=np.zeros((count, len(FEATURES), columns), np.float32),
            offered=np.zeros((count, self.actions if settings.candidates else 0), np.int64),
            scratch=np.zeros((len(FEATURES), columns), np.float32),
            tally=np.zeros((count, simulator.OVER + 1)),
        )

    def load(self, row: int, episode: Requests) -> None:
        """Empty the cache `row`, and give it the requests of `episode`."""
        length = len(episode.objects)
        objects = int(episode.objects.max(initial=-1)) + 1
        self._widen("requests", length)
        self._widen("memory", objects)
        self._widen("begins", len(episode.begins))
        if self._hindsight:
            self._widen("following", max(length, 1))
            from_the_end = belady_keys(episode.objects)
            following = np.where(from_the_end > 0, length - from_the_end, _NEVER)
            self.caches.following[row, :length] = following

        caches = self.caches
        caches.requests["object"][row, :length] = episode.objects
        caches.requests["size"][row, :length] = episode.sizes_bytes
        caches.memory[row, :objects].view(np.uint8)[:] = 0
        caches.begins[row] = _NEVER
        caches.begins[row, : episode.steps] = episode.begins[:-1]
        caches.tally[row] = 0
        state = caches.state[row]
        state["largest"] = state["capacity"]
        state["length"] = length
        state["first_counted"] = episode.first_counted
        state["period"] = -1
        state["now"] = state["held"] = state["used"] = 0

    def step(self, first: int, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The observations [n, F x A] and tallies [n, 8] of n caches. See `step_caches`."""
        seen = np.empty((len(actions), len(FEATURES), self.actions), np.float32)
        tallies = np.empty((len(actions), simulator.OVER + 1))
        simulator.step_caches(self.caches, first, actions, seen, tallies)
        return seen.reshape(len(actions), -1), tallies

    def _widen(self, name: str, width: int) -> None:
        old = getattr(self.caches, name)
        if width <= old.shape[1]:
            return
        advice = "lower num_envs, periods or warmup"
        check_limit("environments x requests in an episode", len(old) * width, _MAX_ENTRIES, advice)
        if len(old) > 1:
            width += width // 8  # The other rows' episodes will be of about this length.
        new = np.zeros((len(old), width), old.dtype)
        if name == "begins":
            new[:] = _NEVER
        new.view(np.uint8)[:, : old.shape[1] * old.itemsize] = old.view(np.uint8)
        self.caches = self.caches._replace(**{name: new})
