"""An episode's requests one by one, for the systems whose caches change within a period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.demand.episode import Demand, Episode
from edgecache.envs.kernels import kernel, lean_kernel, plain_at_first
from edgecache.inputs.limits import check_limit

if TYPE_CHECKING:
    from edgecache.envs.demand.history import History

_BLOCK_REQUESTS = 2**16  # whole periods are shuffled in blocks of about this size, to spare memory
_SURE_WRITES = 4  # a count up to this is written out without a branch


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
        cells = self.cells[chosen]
        contents = self.contents[chosen]
        return Arrivals(begins, self.times[chosen].copy, cells, contents, self.ids, self.sizes_mb)

    def of_step(self, step: int) -> slice:
        """The requests that a step pays for."""
        return slice(self.begins[step], self.begins[step + 1])

    @property
    def steps(self) -> np.ndarray:
        """[N] the step that pays for each request."""
        return np.repeat(np.arange(len(self.begins) - 1), np.diff(self.begins))


_KNOWN: WeakKeyDictionary[Episode, tuple[int, Arrivals]] = WeakKeyDictionary()


def arrivals_of(demand: Demand, episode: Episode, seed: int, period_s: float) -> Arrivals:
    """A trace's own order, or Poisson arrivals drawn from `seed`. Made once per episode.

    Args:
        demand: where the episode comes from.
        episode: whose requests are put in order.
        seed: of the order and the times, where they are drawn.
        period_s: the length of a period.
    """
    if episode.steps == 0:
        none = np.zeros(0, np.int32)
        return Arrivals(
            np.zeros(1, int), np.zeros(0).copy, none, none, episode.ids, episode.sizes_mb
        )
    if episode in _KNOWN and _KNOWN[episode][0] == seed:
        return _KNOWN[episode][1]

    history = getattr(demand, "history", None)
    if history is not None and history.counted:
        history.check_playable(episode.steps, MAX_EPISODE_REQUESTS)
    requests = round(float(episode.load[1:].sum()))
    advice = "lower periods" + (", period or the load" if history is None else " or trace_sample")
    check_limit("the number of requests in an episode", requests, MAX_EPISODE_REQUESTS, advice)
    if history is None:
        arrivals = _drawn(episode, seed, period_s)
    else:
        arrivals = _replayed(history, episode, period_s)
    _KNOWN[episode] = seed, arrivals
    return arrivals


def _drawn(episode: Episode, seed: int, period_s: float) -> Arrivals:
    """Given their number, the arrivals of a Poisson process are independent and uniform."""
    counts = episode.requests[1:]
    begins = _period_begins(counts)
    cells, contents = np.empty((2, begins[-1]), np.int32)
    rng = _stream(seed, 100)
    block = max(1, len(counts) * _BLOCK_REQUESTS // max(int(begins[-1]), 1))
    for first in range(0, len(counts), block):
        stop = min(first + block, len(counts))
        part = slice(begins[first], begins[stop])
        draws = rng.random(part.stop - part.start)
        pairs = np.empty(len(draws) + _SURE_WRITES, np.int64)
        _shuffle(counts[first:stop], draws, pairs, cells[part], contents[part])
    times = partial(_uniform_times, begins, seed, period_s)
    return Arrivals(begins, times, cells, contents, episode.ids, episode.sizes_mb)


def _stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, purpose]))


def _uniform_times(begins: np.ndarray, seed: int, period_s: float) -> np.ndarray:
    """n sorted uniform times are the running sums of n + 1 exponential gaps, scaled to fit."""
    first_gaps = begins + np.arange(len(begins))
    gaps = _stream(seed, 101).standard_exponential(first_gaps[-1])
    periods = pairwise(first_gaps.tolist())
    spans = np.array([np.add.reduce(gaps[first : stop - 1]) for first, stop in periods])
    _accumulate(gaps, begins, period_s / (spans + gaps[first_gaps[1:] - 1]))
    return gaps[: begins[-1]]


@plain_at_first
@kernel
def _period_begins(counts: np.ndarray) -> np.ndarray:
    """[T + 1] the requests before each period of `counts` [T, R, U], then all of them."""
    begins = np.zeros(len(counts) + 1, np.int64)
    for period in range(len(counts)):
        total = begins[period]
        for cell in range(counts.shape[1]):
            for content in range(counts.shape[2]):
                total += as_int(counts[period, cell, content])
        begins[period + 1] = total
    return begins


@plain_at_first
@lean_kernel
def _accumulate(gaps: np.ndarray, begins: np.ndarray, scales: np.ndarray) -> None:
    """Turn `gaps` into times in place, closing up over each period's last gap."""
    for period in range(len(scales)):
        total = 0.0
        for i in range(begins[period], begins[period + 1]):
            total += gaps[at(i + period)]
            gaps[at(i)] = total * scales[period]


@plain_at_first
@lean_kernel
def _shuffle(
    counts: np.ndarray,
    draws: np.ndarray,
    pairs: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
) -> None:
    """Fisher and Yates's shuffle of each period's requests, into `cells` and `contents` [N].

    Args:
        counts: [periods, R, U] requests, N in all.
        draws: [N] uniform numbers.
        pairs: [N + _SURE_WRITES] room to work in.
        cells: [N] written.
        contents: [N] written.
    """
    begin = 0
    for period in range(len(counts)):
        listed = 0
        for cell in range(counts.shape[1]):
            for content in range(counts.shape[2]):
                count = as_int(counts[period, cell, content])
                for k in range(_SURE_WRITES):
                    pairs[at(listed + k)] = (cell << 32) | content
                for k in range(_SURE_WRITES, count):
                    pairs[at(listed + k)] = (cell << 32) | content
                listed += count
        for i in range(listed):
            other = at(as_int(draws[at(begin + i)] * (i + 1)))
            pairs[i], pairs[other] = pairs[other], pairs[i]
        for i in range(listed):
            cells[at(begin + i)] = pairs[i] >> 32
            contents[at(begin + i)] = pairs[i] & 0xFFFFFFFF
        begin += listed


def _replayed(history: "History", episode: Episode, period_s: float) -> Arrivals:
    assert episode.periods is not None
    paid = episode.periods[1:]
    begins, times, cells, objects = history.requests(paid[0], paid[-1] - paid[0] + 1)
    begins = np.append(begins[paid - paid[0]], begins[-1])  # A missing period has no step.
    ids = np.concatenate([episode.ids, np.setdiff1d(objects, episode.ids)]).astype(np.int64)
    order = np.argsort(ids)
    contents = order[np.searchsorted(ids[order], objects)]
    starts_s = history.start_s + period_s * paid
    times = np.clip(times - np.repeat(starts_s, np.diff(begins)), 0, period_s)
    return Arrivals(
        begins=begins,
        make_times=times.copy,
        cells=cells.astype(np.int32),
        contents=contents.astype(np.int32),
        ids=ids,
        sizes_mb=history.sizes_mb[ids],
    )
