"""The requests that one cache meets in an episode."""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from edgecache.envs.caches.arrivals import arrivals_of
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.demand import DemandSettings, open_demand
from edgecache.envs.replacement.settings import ReplacementSettings
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.numbering import Numbering

if TYPE_CHECKING:
    from edgecache.envs.caches.trace_requests import TraceRequests
    from edgecache.envs.demand.replay import TraceDemand
    from edgecache.inputs.trace import Trace

_REQUESTS_PER_RESIDENT = 200  # in a trace's warm-up, and again in its episode
_TEST_WINDOWS = 8  # at least about so many fit side by side, so that a comparison has intervals


@dataclass(frozen=True, eq=False)
class Requests:
    """An episode: N requests in order, of which those from `begins[0]` on count."""

    objects: np.ndarray
    """[N] numbered from 0 as they first appear."""
    sizes_bytes: np.ndarray
    """[N] whole numbers."""
    begins: np.ndarray
    """[T + 1] the first request of each counted period, then N."""

    @property
    def steps(self) -> int:
        """T, the number of counted periods."""
        return len(self.begins) - 1

    @property
    def first_counted(self) -> int:
        return int(self.begins[0])


class GeneratedRequests:
    """Synthetic demand, or a user's own process, in one cell."""

    cells = 1

    def __init__(self, settings: ReplacementSettings) -> None:
        self._settings = settings
        shared = _shared(settings, contents=settings.slots, periods=settings.periods or 24)
        self._counts = open_demand(shared, 1, 1)
        self.typical_bytes = 1e6 * settings.mean_size_mb

    @property
    def fingerprint(self) -> str:
        return self._counts.fingerprint

    def most_objects_in(self, room_bytes: int) -> int:
        """At least as many as can ever be held at once."""
        if self._settings.demand:
            return self._settings.slots  # Its sizes are not known beforehand.
        smallest_bytes = self.typical_bytes * (1 - self._settings.size_spread)
        return int(room_bytes // max(smallest_bytes, 1))

    def independent_episodes(self, seeds: list[int]) -> float:
        return self._counts.independent_episodes(seeds)

    def describe(self) -> list[str]:
        warmup = self._settings.warmup
        uncounted = [f"The first {warmup:,} requests are not counted."] if warmup else []
        return self._counts.describe() + uncounted

    def episode(self, seed: int) -> Requests:
        counts = self._counts.episode(seed)
        arrivals = arrivals_of(self._counts, counts, seed, self._settings.period)
        warmup = self._settings.warmup or 0
        if warmup and warmup >= len(arrivals.contents):
            raise InputError(
                f"warmup = {warmup:,} leaves none of the episode's {len(arrivals.contents):,} "
                "requests to count"
            )
        sizes_bytes = np.ceil(1e6 * arrivals.sizes_mb).astype(np.int64)
        return Requests(
            objects=Numbering().numbers(arrivals.contents),
            sizes_bytes=sizes_bytes[arrivals.contents],
            begins=np.maximum(arrivals.begins, warmup),
        )


class ReplayedRequests:
    """Windows of a trace's part, or all of it, with the requests and sizes that `replay` plays."""

    cells = 1

    def __init__(self, settings: ReplacementSettings) -> None:
        self._settings = settings
        # With one slot and the usual length, every capacity shares one reading of the trace.
        windows: TraceDemand = open_demand(_shared(settings, contents=1, periods=24), None, 1)  # type: ignore[assignment]
        history = windows.history
        self.fingerprint = windows.fingerprint
        self._requests = _requests_of(windows.trace)
        self._notes = [*windows.trace.warnings(), *history.notes, *self._requests.notes]
        if not windows.trace.has_times:
            self._notes.append("The trace has no times, so each request counts as one second.")

        self._known = np.flatnonzero(~history.missing)
        self._begins = np.searchsorted(
            np.floor(self._requests.times / settings.period),
            round(history.start_s / settings.period) + np.arange(history.periods + 1),
        )
        self._begins[-1] = len(self._requests.times)
        train = windows.parts["train"]
        trained = int(self._begins[train.stop])

        self.typical_bytes = 1e6 * settings.mean_size_mb
        if self._requests.sizes is not None:
            self.typical_bytes = max(float(self._requests.sizes[: trained + 1].mean()), 1.0)
        elif settings.in_bytes:
            raise InputError(
                "the capacity is in bytes, but the trace has no sizes; "
                "give a number of objects, or name the size column with trace_columns"
            )
        usual_length = _REQUESTS_PER_RESIDENT * typical_residents(settings, self.typical_bytes)
        usual_length = min(round(usual_length), MAX_EPISODE_REQUESTS // 4)
        self._warmup = usual_length if settings.warmup is None else settings.warmup
        periods = settings.periods or -(-usual_length * train.stop // max(trained, 1))
        part = windows.parts[settings.split]
        part_length = int((~history.missing[part.start : part.stop]).sum())
        if settings.split == "test" and not settings.periods:
            periods = min(periods, -(-part_length // _TEST_WINDOWS))
        self._windows = copy.copy(windows)
        self._windows.steps = part_length if settings.whole else min(periods, part_length)

    def most_objects_in(self, room_bytes: int) -> int:
        """At least as many as can ever be held at once."""
        assert self._requests.sizes is not None
        absent = np.iinfo(np.int64).max
        smallest = np.full(self._requests.objects.max() + 1, absent)
        np.minimum.at(smallest, self._requests.objects, self._requests.sizes)
        filled = np.sort(smallest[smallest < absent]).cumsum(dtype=float)
        fitting = int(np.searchsorted(filled, room_bytes, side="right"))
        # A power of two, so that the shape of the spaces says next to nothing of later requests.
        return 1 << max(fitting - 1, 0).bit_length()

    def independent_episodes(self, seeds: list[int]) -> float:
        return self._windows.independent_episodes(seeds)

    def describe(self) -> list[str]:
        settings = self._settings
        windows = self._windows
        parts = ", ".join(f"{len(part)} for {name}" for name, part in windows.parts.items())
        if settings.whole:
            begins = self._counted(0)
            played = (
                f"One run plays all of the {settings.split} part, requests {begins[0] + 1:,} to "
                f"{begins[-1]:,}, after a warm-up of {min(self._warmup, begins[0]):,} requests"
            )
        else:
            played = (
                f"Episodes are {windows.steps} periods of the {settings.split} part, after a "
                f"warm-up of up to {self._warmup:,} requests"
            )
        return [
            *settings.dataset_notes(),
            *self._notes,
            f"The trace has {windows.history.periods} periods of {settings.period:g} s: {parts}. "
            f"{played} that is not counted.",
        ]

    def episode(self, seed: int) -> Requests:
        begins = self._counted(seed)
        played = slice(max(0, begins[0] - self._warmup), begins[-1])
        check_limit(
            "the number of requests in an episode",
            int(played.stop - played.start),
            MAX_EPISODE_REQUESTS,
            "lower periods, warmup or trace_sample",
        )
        objects = Numbering().numbers(self._requests.objects[played])
        if self._requests.sizes is None:
            sizes_bytes = np.full(len(objects), round(self.typical_bytes))
        else:
            sizes_bytes = self._requests.sizes[played]
        return Requests(objects, sizes_bytes, begins - played.start)

    def _counted(self, seed: int) -> np.ndarray:
        """[T + 1] where in the trace each of the episode's periods begins, and the last ends."""
        first = np.searchsorted(self._known, self._windows.first_period(seed))
        periods = self._known[first : first + self._windows.steps]
        return self._begins[np.append(periods, periods[-1] + 1)]


def typical_residents(settings: ReplacementSettings, typical_bytes: float) -> float:
    """How many objects of the typical size fit; at least one."""
    return max(settings.room / typical_bytes, 1.0) if settings.in_bytes else float(settings.room)


def _shared(settings: ReplacementSettings, contents: int, periods: int) -> DemandSettings:
    """The settings that every system's demand has."""
    values = {name: getattr(settings, name) for name in DemandSettings.model_fields}
    own = {"contents": contents, "periods": periods, "whole": False}
    return DemandSettings.model_construct(None, **values | own)


@lru_cache(maxsize=2)
def _requests_of(trace: "Trace") -> "TraceRequests":
    from edgecache.envs.caches.trace_requests import trace_requests  # polars is slow to import

    return trace_requests(trace)
