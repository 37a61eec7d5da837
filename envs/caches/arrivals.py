"""An episode's requests one by one, for the systems whose caches change within a period."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.demand.episode import Demand, Episode
from edgecache.inputs.limits import check_limit


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The N requests that an episode's T steps pay for, in order.

    Contents are numbered as in the episode's catalogue. On a trace, the numbers after those stand
    for objects that are requested but never offered a slot.
    """

    begins: np.ndarray
    """[T + 1] the first request of each step, then N."""
    times: np.ndarray
    """[N] seconds since the start of the request's own period."""
    cells: np.ndarray
    """[N]."""
    contents: np.ndarray
    """[N]."""
    ids: np.ndarray
    """[V] each content's number in the trace or the synthetic catalogue."""
    sizes_mb: np.ndarray
    """[V]."""

    def of_step(self, step: int) -> slice:
        return slice(*self.begins[step : step + 2])

    @property
    def steps(self) -> np.ndarray:
        """[N] the step that pays for each request."""
        return np.repeat(np.arange(len(self.begins) - 1), np.diff(self.begins))


_KNOWN: WeakKeyDictionary[Episode, tuple[int, Arrivals]] = WeakKeyDictionary()


def arrivals_of(demand: Demand, episode: Episode, seed: int, period_s: float) -> Arrivals:
    """A trace's own order, or Poisson arrivals drawn from `seed`. Made once per episode."""
    if episode not in _KNOWN or _KNOWN[episode][0] != seed:
        check_limit(
            "the number of requests in an episode",
            round(float(episode.load[1:].sum())),
            MAX_EPISODE_REQUESTS,
            "lower periods, period or the load",
        )
        replayed = hasattr(demand, "history")
        made = _replayed(demand, episode, period_s) if replayed else _drawn(episode, seed, period_s)
        _KNOWN[episode] = seed, made
    return _KNOWN[episode][1]


def _drawn(episode: Episode, seed: int, period_s: float) -> Arrivals:
    """Given their number, the arrivals of a Poisson process are independent and uniform."""
    rng, counts = np.random.default_rng([seed, 100]), episode.requests[1:].astype(np.int64)
    pairs = [
        rng.permutation(np.repeat(np.arange(period.size), period.ravel())) for period in counts
    ]
    times = [np.sort(rng.uniform(0, period_s, len(period))) for period in pairs]
    cells, contents = np.divmod(np.concatenate(pairs), len(episode.ids))
    begins = np.cumsum([0, *map(len, pairs)])
    return Arrivals(begins, np.concatenate(times), cells, contents, episode.ids, episode.sizes_mb)


def _replayed(demand: Demand, episode: Episode, period_s: float) -> Arrivals:
    history, first = demand.history, episode.past_periods + 1  # type: ignore[attr-defined]
    begins, times, cells, objects = history.requests(first, episode.steps)
    ids = np.concatenate([episode.ids, np.setdiff1d(objects, episode.ids)]).astype(np.int64)
    order = np.argsort(ids)
    contents = order[np.searchsorted(ids[order], objects)]
    starts = history.start_s + period_s * (first + np.arange(episode.steps))
    times = np.clip(times - np.repeat(starts, np.diff(begins)), 0, period_s)
    return Arrivals(begins, times, cells.astype(np.int64), contents, ids, history.sizes_mb[ids])
