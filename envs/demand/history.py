"""A trace counted by period, cell and object, with the candidates known after each period."""

import numpy as np

from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.kernels import kernel
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, MAX_PERIODS, check_limit
from edgecache.inputs.trace import Trace

_CANDIDATE_DECAYS = 0.5 ** (1 / np.array([2.0, 24.0]))
_MEMORY = 384  # periods after which the slowest average has kept 1/4096


class History:
    """P periods of a trace. Whatever is said of a period comes from it and earlier ones alone."""

    def __init__(self, trace: Trace, cells: int, settings: DemandSettings) -> None:
        self.cells = cells
        # Periods begin at multiples of their length, so days begin at midnight UTC.
        first = np.floor(trace.times[0] / settings.period)
        self.start_s = float(first * settings.period)
        self.periods = int(np.floor(trace.times[-1] / settings.period) - first) + 1
        advice = "set a longer period"
        check_limit("periods in the trace", self.periods, MAX_PERIODS, advice)
        width = max(settings.slots, cells)
        check_limit(
            "periods x contents or cells", self.periods * width, MAX_EPISODE_ENTRIES, advice
        )

        period = (np.floor(trace.times / settings.period) - first).astype(np.int64)
        self._first_request = np.searchsorted(period, np.arange(self.periods + 1))
        self._times, self._objects, self._cells = trace.times, trace.objects, trace.cells_for(cells)
        # Objects are numbered by first appearance, so the running maximum finds each one's first.
        firsts = np.searchsorted(
            np.maximum.accumulate(trace.objects), np.arange(trace.object_count)
        )
        self.born = period[firsts]
        self.sizes_mb = _sizes_mb(trace, period, self.born, settings.mean_size_mb)
        self.load = np.bincount(period * cells + self._cells, minlength=self.periods * cells)
        self.load = self.load.reshape(self.periods, cells).astype(float)
        self.traffic_mb = np.bincount(period, self.sizes_mb[trace.objects], self.periods)
        self.candidates = self._rank_candidates(settings.slots)

    def count(self, first: int, rows: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Requests for `ids` in `rows` periods, [rows, R, U], and decayed sums of earlier ones."""
        column = np.full(len(self.born), -1, dtype=np.int32)
        column[ids] = np.arange(len(ids))
        requests = np.zeros((rows, self.cells, len(ids)), dtype=np.float32)
        sums = np.zeros((self.cells, len(ids), len(DECAYS)))
        _count(self._first_request, self._objects, self._cells, column, first, requests, sums)
        return requests, np.ascontiguousarray(sums.transpose(2, 0, 1), dtype=np.float32)

    def requests(self, first: int, rows: int) -> tuple[np.ndarray, ...]:
        """Where each of `rows` periods begins, [rows + 1], and their times, cells and objects."""
        begins = self._first_request[first : first + rows + 1]
        part = slice(begins[0], begins[-1])
        return begins - begins[0], self._times[part], self._cells[part], self._objects[part]

    def past_load(self, first: int) -> np.ndarray:
        """[len(DECAYS), R] decayed sums of the load before period `first`."""
        earlier = self.load[max(0, first - _MEMORY) : first]
        return DECAYS[:, None] ** np.arange(len(earlier))[::-1] @ earlier

    def _rank_candidates(self, slots: int) -> np.ndarray:
        """[P, slots] the objects with the highest sum of a fast and a slow average of requests."""
        averages = np.zeros((len(self.born), len(_CANDIDATE_DECAYS)))
        updated = np.zeros(len(self.born), dtype=int)
        ranked = np.full((self.periods, slots), -1, dtype=np.int32)
        watched = np.empty(0, dtype=self._objects.dtype)
        for period in range(self.periods):
            start, end = self._first_request[period : period + 2]
            requested, counts = np.unique(self._objects[start:end], return_counts=True)
            watched = np.union1d(watched, requested)
            averages[watched] *= _CANDIDATE_DECAYS ** (period - updated[watched, None])
            updated[watched] = period
            averages[requested] += counts[:, None] * (1 - _CANDIDATE_DECAYS)
            # Objects far down the list are looked at again when they are next requested.
            order = np.argsort(-averages[watched].sum(axis=1), kind="stable")
            watched = watched[order[: 8 * slots]]
            ranked[period, : len(watched)] = watched[:slots]
        return ranked


def _sizes_mb(trace: Trace, period: np.ndarray, born: np.ndarray, default: float) -> np.ndarray:
    """The largest size stated in an object's first period, else the typical size until then."""
    if trace.sizes_bytes is None:
        return np.full(len(born), default)
    stated = (period == born[trace.objects]) & (trace.sizes_bytes > 0)
    sizes = np.zeros(len(born))
    np.maximum.at(sizes, trace.objects[stated], trace.sizes_bytes[stated] / 1e6)
    known = sizes > 0
    last = np.searchsorted(born, born, side="right") - 1
    seen, logs = np.cumsum(known)[last], np.cumsum(np.log(np.where(known, sizes, 1)))[last]
    return np.where(known, sizes, np.where(seen > 0, np.exp(logs / np.maximum(seen, 1)), default))


@kernel
def _count(
    first_request: np.ndarray,
    objects: np.ndarray,
    cells: np.ndarray,
    column: np.ndarray,
    first: int,
    requests: np.ndarray,
    sums: np.ndarray,
) -> None:
    for period in range(max(0, first - _MEMORY), first + len(requests)):
        weights = DECAYS ** float(max(0, first - 1 - period))
        for i in range(first_request[period], first_request[period + 1]):
            content = column[objects[i]]
            if content < 0:
                continue
            if period >= first:
                requests[period - first, cells[i], content] += 1
            else:
                for k in range(len(weights)):
                    sums[cells[i], content, k] += weights[k]
