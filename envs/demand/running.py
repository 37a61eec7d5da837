"""A stretch of a trace, for a network that goes on running after it."""

from dataclasses import replace

import numpy as np

from edgecache.envs.demand.episode import Episode
from edgecache.envs.demand.replay import TraceDemand


class RunningDemand(TraceDemand):
    """One episode, in which `settings.periods` steps are always left, however many are played.

    Policies write a refill off over the steps that are left, and would let the caches go stale
    toward the end of an episode.

    Args:
        demand: of all of a trace, with `whole` set.
        periods: those that are played. The one before them is observed, and none after them is.
        warmup: how many of the steps only fill the caches.
        cached: the ids of contents that a cache is known to hold, be they on offer or not.
        cached_since: the period from whose start on it holds them.
    """

    def __init__(
        self,
        demand: TraceDemand,
        periods: range,
        warmup: int = 0,
        cached: np.ndarray | None = None,
        cached_since: int = 0,
    ) -> None:
        super().__init__(demand.settings, demand.trace, demand.history)
        first, stop = np.searchsorted(self._known, [periods.start, periods.stop]).tolist()
        self.steps = stop - first
        self.warmup = warmup
        self._places = range(first + warmup, stop)
        self._cached = np.zeros(0, dtype=np.int32) if cached is None else cached
        self._cached_row = max(0, int(np.searchsorted(self._known, cached_since)) - first)

    def episode(self, seed: int) -> Episode:
        episode = super().episode(seed)
        # A log that was cut can have its first request for a content after that was cached.
        latest = np.where(np.isin(episode.ids, self._cached), self._cached_row, self.steps)
        return replace(
            episode, born=np.minimum(episode.born, latest), horizon=self.settings.periods
        )

    def describe(self) -> list[str]:
        return [*self.settings.dataset_notes(), *self._warnings]

    def _catalogue(self, candidates: np.ndarray) -> np.ndarray:
        return np.union1d(super()._catalogue(candidates), self._cached)
