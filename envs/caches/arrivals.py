"""An episode's requests one by one, for the systems whose caches change within a period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.demand.episode import Demand, Episode
from edgecache.envs.kernels import lean_kernel
from edgecache.inputs.limits import check_limit


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The N requests that an episode's T steps pay for, in order.

    Contents are numbered as in the episode's catalogue. On a trace, the numbers after those stand
    for objects that are requested but never offered a slot.
    """

    begins: np.ndarray
    """[T + 1] the first request of each step, then N."""
    make_times: Callable[[], np.ndarray]
    """Makes `times`, which a system without delays never asks for."""
    cells: np.ndarray
    """[N]."""
    contents: np.ndarray
    """[N]."""
    ids: np.ndarray
    """[V] each content's number in the trace or the synthetic catalogue."""
    sizes_mb: np.ndarray
    """[V]."""

    @cached_property
    def times(self) -> np.ndarray:
        """[N] seconds since the start of the request's own period."""
        return self.make_times()

    def only(self, chosen: np.ndarray) -> "Arrivals":
        """The requests for which `chosen` [N] is true."""
        begins = np.append(0, chosen.cumsum())[self.begins]
        times, requests = self.times[chosen].copy, (self.cells[chosen], self.contents[chosen])
        return Arrivals(begins, times, *requests, self.ids, self.sizes_mb)

    def of_step(self, step: int) -> slice:
        return slice(*self.begins[step : step + 2])

    @property
    def steps(self) -> np.ndarray:
        """[N] the step that pays for each request."""
        return np.repeat(np.arange(len(self.begins) - 1), np.diff(self.begins))


_KNOWN: WeakKeyDictionary[Episode, tuple[int, Arrivals]] = WeakKeyDictionary()


def arrivals_of(demand: Demand, episode: Episode, seed: int, period_s: float) -> Arrivals:
    """A trace's own order, or Poisson arrivals drawn from `seed`. Made once per episode."""
    if episode.steps == 0:
        none = np.zeros(0, np.int32)
        return Arrivals(
            np.zeros(1, int), np.zeros(0).copy, none, none, episode.ids, episode.sizes_mb
        )
    if episode not in _KNOWN or _KNOWN[episode][0] != seed:
        history = getattr(demand, "history", None)
        if history is not None and history.counted:
            history.check_playable(episode.steps, MAX_EPISODE_REQUESTS)
        check_limit(
            "the number of requests in an episode",
            round(float(episode.load[1:].sum())),
            MAX_EPISODE_REQUESTS,
            "lower periods, period or the load"
            if history is None
            else "lower periods or trace_sample",
        )
        replayed = history is not None
        made = _replayed(demand, episode, period_s) if replayed else _drawn(episode, seed, period_s)
        _KNOWN[episode] = seed, made
    return _KNOWN[episode][1]


def _drawn(episode: Episode, seed: int, period_s: float) -> Arrivals:
    """Given their number, the arrivals of a Poisson process are independent and uniform."""
    counts, rng = episode.requests[1:].astype(np.int64), _stream(seed, 100)
    begins = np.append(0, counts.sum(axis=(1, 2)).cumsum())
    cells, contents = np.empty((2, begins[-1]), np.int32)
    for period, (begin, end) in zip(counts, pairwise(begins), strict=True):
        draws = rng.random(end - begin)
        _shuffle(period, draws, draws.view(np.int64), cells[begin:end], contents[begin:end])
    times = partial(_uniform_times, begins, seed, period_s)
    return Arrivals(begins, times, cells, contents, episode.ids, episode.sizes_mb)


def _stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, purpose]))


def _uniform_times(begins: np.ndarray, seed: int, period_s: float) -> np.ndarray:
    """n sorted uniform times are the running sums of n + 1 exponential gaps, scaled to fit."""
    rng, times = _stream(seed, 101), np.empty(begins[-1])
    for begin, end in pairwise(begins):
        gaps = rng.standard_exponential(out=times[begin:end])
        _accumulate(gaps, period_s / (gaps.sum() + rng.standard_exponential()))
    return times


@lean_kernel
def _accumulate(gaps: np.ndarray, scale: float) -> None:
    total = 0.0
    for i in range(len(gaps)):
        total += gaps[i]
        gaps[i] = total * scale


@lean_kernel
def _shuffle(
    counts: np.ndarray,
    draws: np.ndarray,
    pairs: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
) -> None:
    """Fisher and Yates's shuffle of the requests in `counts` [R, U]. `pairs` may reuse `draws`."""
    i = 0
    for cell in range(counts.shape[0]):
        for content in range(counts.shape[1]):
            for _ in range(counts[cell, content]):
                other = at(as_int(draws[at(i)] * (i + 1)))
                pairs[at(i)] = pairs[other]
                pairs[other] = (cell << 32) | content
                i += 1
    for i in range(len(pairs)):
        cells[i], contents[i] = pairs[i] >> 32, pairs[i] & 0xFFFFFFFF


def _replayed(demand: Demand, episode: Episode, period_s: float) -> Arrivals:
    history = demand.history  # type: ignore[attr-defined]
    assert episode.periods is not None
    paid = episode.periods[1:]
    begins, times, cells, objects = history.requests(paid[0], paid[-1] - paid[0] + 1)
    begins = np.append(begins[paid - paid[0]], begins[-1])  # A missing period has no step.
    ids = np.concatenate([episode.ids, np.setdiff1d(objects, episode.ids)]).astype(np.int64)
    order = np.argsort(ids)
    contents = order[np.searchsorted(ids[order], objects)]
    starts = history.start_s + period_s * paid
    times = np.clip(times - np.repeat(starts, np.diff(begins)), 0, period_s)
    requests = cells.astype(np.int32), contents.astype(np.int32)
    return Arrivals(begins, times.copy, *requests, ids, history.sizes_mb[ids])
