"""Episodes as windows of a trace, which is split by time into training, validation and test."""

import numpy as np

from edgecache.envs.demand.episode import DAY_S, Episode, usual_load
from edgecache.envs.demand.history import History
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
    periods before the part, then all of the part.
    """

    def __init__(self, settings: DemandSettings, trace: Trace, history: History) -> None:
        self.settings, self.cells = settings, history.cells
        self.fingerprint = trace.fingerprint()
        self.history, self._warnings = history, trace.warnings()
        if not trace.has_times:
            self._warnings.append("The trace has no times, so each request counts as one second.")
        self.parts = _parts(history.periods, settings)
        self._part = self.parts[settings.split]
        if settings.whole:
            self.warmup = min(WARMUP_PERIODS, self._part.start - 1)
            self.steps = self.warmup + len(self._part)
        else:
            self.warmup = 0
            self.steps = min(settings.periods, len(self._part))

    def first_period(self, seed: int) -> int:
        """The trace's period that the first step of episode `seed` pays for."""
        if self.settings.whole:
            return self._part.start - self.warmup
        windows = len(self._part) - self.steps + 1
        return self._part[((seed + (seed >> 64) * 7919) * _GOLDEN % 2**64) * windows >> 64]

    def independent_episodes(self, seeds: list[int]) -> float:
        starts = np.unique([self.first_period(seed) for seed in seeds])
        return 1 + float(np.minimum(np.diff(starts), self.steps).sum()) / self.steps

    def describe(self) -> list[str]:
        sizes = ", ".join(f"{len(part)} for {name}" for name, part in self.parts.items())
        if self.settings.whole:
            played = (
                f"One run plays the whole {self.settings.split} part, after a warm-up of "
                f"{self.warmup} periods that is not counted."
            )
        else:
            played = f"Episodes are {self.steps} periods of the {self.settings.split} part."
        return [
            *self._warnings,
            f"The trace has {self.history.periods} periods of {self.settings.period:g} s in "
            f"{self.cells} cells: {sizes}. {played}",
        ]

    def episode(self, seed: int) -> Episode:
        history, period_s = self.history, self.settings.period
        first = self.first_period(seed) - 1
        rows = slice(first, first + self.steps + 1)
        candidates = history.candidates[rows]
        ids = np.unique(candidates[candidates >= 0])
        check_limit(
            "periods x cells x candidate contents in an episode",
            (self.steps + 1) * self.cells * len(ids),
            MAX_EPISODE_ENTRIES,
            "lower contents, or set a longer period or a smaller test_share"
            if self.settings.whole
            else "lower periods or contents",
        )
        requests, past_sums = history.count(first, self.steps + 1, ids)
        since = max(0, first - max(32, round(7 * DAY_S / period_s)))
        return Episode(
            requests=requests,
            rates=requests,
            load=history.load[rows],
            traffic_mb=history.traffic_mb[rows],
            usual_load=usual_load(
                history.load[since : rows.stop], np.arange(first, rows.stop) - since, period_s
            ),
            sizes_mb=history.sizes_mb[ids],
            ids=ids,
            born=history.born[ids] - first,
            offered=np.where(candidates >= 0, np.searchsorted(ids, candidates), -1),
            assured=(self.settings.slots + 1) // 2,
            past_sums=past_sums,
            past_load=history.past_load(first),
            past_periods=first,
            start_s=history.start_s + first * period_s,
            typical_mb=float(history.traffic_mb[: first + 1].mean()),
            warmup=self.warmup,
        )


def _parts(periods: int, settings: DemandSettings) -> dict[str, range]:
    """The periods that each part pays for. Period 0 is only ever observed."""
    if settings.validation_share + settings.test_share >= 1:
        raise InputError("validation_share and test_share must add up to less than 1")
    test = periods - max(1, round(periods * settings.test_share))
    validation = test - max(1, round(periods * settings.validation_share))
    if validation < 2:
        raise InputError(
            f"the trace spans {periods} period(s) of {settings.period:g} s, too few to split into "
            "three parts; set a shorter period (`edgecache trace` suggests one)"
        )
    return {
        "train": range(1, validation),
        "validation": range(validation, test),
        "test": range(test, periods),
    }
