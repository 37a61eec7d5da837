"""Episodes as windows of a trace, which is split by time into training, validation and test."""

from functools import cached_property

import numpy as np

from edgecache.envs.demand.episode import DAY_S, Episode, usual_load
from edgecache.envs.demand.history import History
from edgecache.envs.demand.parts import check_test_part, split_periods
from edgecache.envs.demand.settings import DemandSettings
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit
from edgecache.inputs.trace import Trace

_GOLDEN = 0x9E3779B97F4A7C15  # 2**64 / φ: consecutive seeds spread evenly over the part
WARMUP_PERIODS = 24
"""Steps before a whole part. Running averages need none: they start from the trace's past."""


class TraceDemand:
    """Replays the part of a trace that `settings.split` names.

    The seed picks a window of it. With `settings.whole` there is one episode: a warm-up on the
    periods before the part, then all of the part. No episode has a step for a missing period.
    """

    def __init__(self, settings: DemandSettings, trace: Trace, history: History) -> None:
        self.settings = settings
        self.cells = history.cells
        self.trace = trace
        self.history = history
        self._warnings = [*trace.warnings(), *history.notes]
        if not trace.has_times:
            self._warnings.append("The trace has no times, so each request counts as one second.")
        self.parts = split_periods(history.periods, settings)

        self._known = np.flatnonzero(~history.missing)
        part = self.parts[settings.split]
        self._places = range(*np.searchsorted(self._known, [part.start, part.stop]))
        """Where the part's periods stand among the known ones."""
        if settings.split == "test":
            ends_s = history.start_s + (np.arange(history.periods) + 1) * settings.period
            check_test_part(history.load.sum(axis=1), ends_s, settings)
        if not self._places and settings.split != "all":
            raise InputError(
                f"the table has no row in its {settings.split} part; set trace_start or trace_end "
                "to leave the gap out, or change validation_share and test_share"
            )
        if settings.whole:
            self.warmup = min(WARMUP_PERIODS, self._places.start - 1)
            self.steps = self.warmup + len(self._places)
        else:
            self.warmup = 0
            self.steps = min(settings.periods, len(self._places))

    @cached_property
    def fingerprint(self) -> str:
        return self.trace.fingerprint()

    def first_period(self, seed: int) -> int:
        """The trace's period that the first step of episode `seed` pays for."""
        return int(self._known[self._first_place(seed)])

    def independent_episodes(self, seeds: list[int]) -> float:
        starts = np.unique([self._first_place(seed) for seed in seeds])
        return 1 + float(np.minimum(np.diff(starts), self.steps).sum()) / self.steps

    def describe(self) -> list[str]:
        settings = self.settings
        sizes = ", ".join(f"{len(part)} for {name}" for name, part in self.parts.items())
        if settings.split == "all":
            played = "Nothing is held out: searched and trained policies have seen some of them."
        elif settings.whole:
            played = (
                f"One run plays all {len(self._places)} periods of the {settings.split} part, "
                f"after a warm-up of {self.warmup} that is not counted."
            )
        else:
            played = f"Episodes are {self.steps} periods of the {settings.split} part."
        return [
            *settings.dataset_notes(),
            *self._warnings,
            f"The trace has {self.history.periods} periods of {settings.period:g} s in "
            f"{self.cells} cells: {sizes}. {played}",
        ]

    def episode(self, seed: int) -> Episode:
        history = self.history
        known_before = self._first_place(seed) - 1
        periods = self._known[known_before : known_before + self.steps + 1]
        first = int(periods[0])
        span = int(periods[-1]) - first + 1
        candidates = history.candidates[periods]
        ids = self._catalogue(candidates)
        check_limit(
            "periods x cells x candidate contents in an episode",
            span * self.cells * len(ids),
            MAX_EPISODE_ENTRIES,
            "lower contents, or set a longer period or a smaller test_share"
            if self.settings.whole
            else "lower periods or contents",
        )
        requests, past_sums = history.count(first, span, ids)
        if span > len(periods):
            requests = requests[periods - first]
        return Episode(
            requests=requests,
            rates=requests,
            load=history.load[periods],
            traffic_mb=history.traffic_mb[periods],
            usual_load=self._usual_load(known_before),
            sizes_mb=history.sizes_mb[ids],
            ids=ids,
            born=np.searchsorted(self._known, history.born[ids]) - known_before,
            offered=np.where(candidates >= 0, np.searchsorted(ids, candidates), -1),
            assured=(self.settings.slots + 1) // 2,
            past_sums=past_sums,
            past_load=history.past_load(first),
            past_periods=known_before,
            start_s=history.start_s + first * self.settings.period,
            typical_mb=float(history.traffic_mb[self._known[: known_before + 1]].mean()),
            warmup=self.warmup,
            periods=periods,
        )

    def _catalogue(self, candidates: np.ndarray) -> np.ndarray:
        """[U] the ids of an episode's contents, from the `candidates` [T + 1, F] of its rows."""
        return np.unique(candidates[candidates >= 0])

    def _first_place(self, seed: int) -> int:
        """Where the period of the episode's first step stands among the known ones."""
        if self.settings.whole:
            return self._places.start - self.warmup
        windows = len(self._places) - self.steps + 1
        return self._places[((seed + (seed >> 64) * 7919) * _GOLDEN % 2**64) * windows >> 64]

    def _usual_load(self, known_before: int) -> np.ndarray:
        """`usual_load` for an episode's rows. A missing period has the last known one's load."""
        period_s = self.settings.period
        following = np.append(self._known, self.history.periods)[known_before + 1 :]
        rows = following[: self.steps + 1] - 1  # the period before each row's coming one
        since = max(0, self._known[known_before] - max(32, round(7 * DAY_S / period_s)))
        last_known = np.searchsorted(self._known, np.arange(since, rows[-1] + 1), "right") - 1
        return usual_load(self.history.load[self._known[last_known]], rows - since, period_s)
