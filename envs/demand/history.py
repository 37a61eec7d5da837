"""A trace counted by period, cell and object, with the candidates known after each period."""

import numpy as np

from edgecache.envs.demand.cell_counts import by_cell
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.kernels import kernel
from edgecache.inputs.counts import check_playable, one_by_one
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, MAX_PERIODS, check_limit
from edgecache.inputs.trace import Trace

_CANDIDATE_DECAYS = 0.5 ** (1 / np.array([2.0, 24.0]))
_MEMORY = 384  # periods after which the slowest average has kept 1/4096


class History:
    """P periods of a trace. Whatever is said of a period comes from it and earlier ones alone.

    Time and memory follow the trace's rows, not the requests that they stand for. No average ages
    in a `missing` period: nothing is known of it.
    """

    def __init__(self, trace: Trace, cells: int, settings: DemandSettings) -> None:
        self.cells = cells
        self.counted = trace.counts is not None
        self._trace = trace
        self._period_s = settings.period
        listed_times = trace.times if trace.listed_times is None else trace.listed_times
        # Periods begin at multiples of their length, so days begin at midnight UTC.
        first = np.floor(listed_times[0] / settings.period)
        self.start_s = float(first * settings.period)
        self.periods = int(np.floor(listed_times[-1] / settings.period) - first) + 1
        advice = "set a longer period"
        check_limit("periods in the trace", self.periods, MAX_PERIODS, advice)
        width = max(settings.slots, cells)
        check_limit(
            "periods x contents or cells", self.periods * width, MAX_EPISODE_ENTRIES, advice
        )

        def period_of(times: np.ndarray) -> np.ndarray:
            return (np.floor(times / settings.period) - first).astype(np.int64)

        self.missing = np.zeros(self.periods, dtype=bool)
        """[P] the periods for which a table of counts has no row."""
        if self.counted:
            self.missing = np.bincount(period_of(listed_times), minlength=self.periods) == 0
        self._clock = np.append(0, np.cumsum(~self.missing))  # [P + 1] known periods before each
        self.notes = _counting_notes(trace.step_s, settings.period, self.missing)
        """What the user should know of how the counts fall into periods."""

        period = period_of(trace.times)
        self._first_row = np.searchsorted(period, np.arange(self.periods + 1))
        # Objects are numbered by first appearance, so the running maximum finds each one's first.
        firsts = np.searchsorted(
            np.maximum.accumulate(trace.objects), np.arange(trace.object_count)
        )
        self.born = period[firsts]
        self.sizes_mb = _sizes_mb(trace, period, self.born, settings.mean_size_mb)
        row_mb = self.sizes_mb[trace.objects]
        if trace.counts is not None:
            row_mb *= trace.counts
        self.traffic_mb = np.bincount(period, row_mb, self.periods)
        self.candidates = self._rank_candidates(settings.slots)

        self._entries = by_cell(trace, cells)
        self._first_entry = self._entries.of_rows(self._first_row)
        self.load = self._entries.load(self._first_entry, cells)

    def count(self, first: int, rows: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Requests for `ids` in `rows` periods, [rows, R, U], and decayed sums of earlier ones."""
        column = np.full(len(self.born), -1, dtype=np.int32)
        column[ids] = np.arange(len(ids))
        requests = np.zeros((rows, self.cells, len(ids)), dtype=np.float32)
        sums = np.zeros((self.cells, len(ids), len(DECAYS)))
        since = self._remembered_from(first)
        ages = self._clock[first] - self._clock[since + 1 : first + 1]
        entries = self._entries
        _count(
            self._first_entry[since : first + rows + 1],
            ages,
            entries.objects,
            entries.cells,
            np.empty(0, dtype=np.int64) if entries.counts is None else entries.counts,
            column,
            requests,
            sums,
        )
        return requests, np.ascontiguousarray(sums.transpose(2, 0, 1), dtype=np.float32)

    def requests(self, first: int, rows: int) -> tuple[np.ndarray, ...]:
        """Where each of `rows` periods begins, [rows + 1], and their times, cells and objects.

        There is one entry per request, also for a table of counts: see `check_playable`.
        """
        entries = self._entries
        begins = self._first_entry[first : first + rows + 1]
        if entries.counts is None:
            part = slice(begins[0], begins[-1])
            times = self._trace.times[part]
            return begins - begins[0], times, entries.cells[part], entries.objects[part]
        periods = [self._expanded(period) for period in range(first, first + rows)]
        begins = np.cumsum([0, *(len(times) for _, times in periods)])
        chosen, times = map(np.concatenate, zip(*periods, strict=True))
        return begins, times, entries.cells[chosen], entries.objects[chosen]

    def check_playable(self, rows: int, limit: int) -> None:
        """Refuse a trace with more than `limit` requests in any `rows` periods on end."""
        total = np.append(0, self.load.sum(axis=1).cumsum())
        rows = min(rows, self.periods)
        busiest = float((total[rows:] - total[:-rows]).max())
        check_playable("the busiest episode", busiest, limit, self._trace.sample)

    def past_load(self, first: int) -> np.ndarray:
        """[len(DECAYS), R] decayed sums of the load before period `first`."""
        past = slice(self._remembered_from(first), first)
        earlier = self.load[past][~self.missing[past]]
        return DECAYS[:, None] ** np.arange(len(earlier))[::-1] @ earlier

    def _remembered_from(self, first: int) -> int:
        return int(np.searchsorted(self._clock, self._clock[first] - _MEMORY))

    def _expanded(self, period: int) -> tuple[np.ndarray, np.ndarray]:
        """The entry and the time of each request in a period of a table of counts."""
        assert self._entries.counts is not None
        rows = np.arange(self._first_row[period], self._first_row[period + 1] + 1)
        begins = self._entries.of_rows(rows)
        times = np.repeat(self._trace.times[rows[:-1]], np.diff(begins))
        counts = self._entries.counts[begins[0] : begins[-1]]
        # A row counts in the period in which it begins, so its requests arrive there.
        end_s = self.start_s + (period + 1) * self._period_s
        step_s = np.minimum(self._trace.step_s, end_s - times)
        chosen, arrivals = one_by_one(times, counts, step_s, int(begins[0]))
        return begins[0] + chosen, arrivals

    def _rank_candidates(self, slots: int) -> np.ndarray:
        """[P, slots] the objects with the highest sum of a fast and a slow average of requests."""
        averages = np.zeros((len(self.born), len(_CANDIDATE_DECAYS)))
        updated = np.zeros(len(self.born), dtype=int)
        ranked = np.full((self.periods, slots), -1, dtype=np.int32)
        watched = np.empty(0, dtype=self._trace.objects.dtype)
        for period in range(self.periods):
            if self.missing[period]:
                ranked[period] = ranked[period - 1]
                continue
            rows = slice(*self._first_row[period : period + 2])
            objects = self._trace.objects[rows]
            if self._trace.counts is None:
                requested, counts = np.unique(objects, return_counts=True)
            else:
                requested, places = np.unique(objects, return_inverse=True)
                counts = np.bincount(places, self._trace.counts[rows])
            now = self._clock[period]
            watched = np.union1d(watched, requested)
            averages[watched] *= _CANDIDATE_DECAYS ** (now - updated[watched, None])
            updated[watched] = now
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
    seen = np.cumsum(known)[last]
    log_sums = np.cumsum(np.log(np.where(known, sizes, 1)))[last]
    typical = np.where(seen > 0, np.exp(log_sums / np.maximum(seen, 1)), default)
    return np.where(known, sizes, typical)


def _counting_notes(step_s: float, period_s: float, missing: np.ndarray) -> list[str]:
    rows_per_period = period_s / step_s if step_s else 1.0
    if rows_per_period < 20 and abs(rows_per_period - max(1, round(rows_per_period))) > 0.01:
        return [
            f"A row of the table covers {step_s:g} s, and counts wholly in the period of "
            f"{period_s:g} s in which it begins; set period={step_s:.0f} or a multiple of it."
        ]
    if missing.any():
        return [
            f"The table has no row for {missing.sum():,} of its {len(missing):,} periods; "
            "they count as missing, not as quiet."
        ]
    return []


@kernel
def _count(
    first_entry: np.ndarray,
    ages: np.ndarray,
    objects: np.ndarray,
    cells: np.ndarray,
    counts: np.ndarray,
    column: np.ndarray,
    requests: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the periods that have `ages` to `sums`, and those after them to `requests`."""
    past = len(ages)
    for period in range(len(first_entry) - 1):
        weights = DECAYS ** float(ages[period] if period < past else 0)
        for i in range(first_entry[period], first_entry[period + 1]):
            content = column[objects[i]]
            if content < 0:
                continue
            count = counts[i] if len(counts) else 1
            if period >= past:
                requests[period - past, cells[i], content] += count
            else:
                for k in range(len(weights)):
                    sums[cells[i], content, k] += count * weights[k]
