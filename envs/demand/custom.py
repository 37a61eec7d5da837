"""A demand process of the user's own, known to the settings by a name."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgecache.envs.demand.episode import DAY_S, HALF_LIVES, Episode, usual_load
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.seeds import tuning_seeds
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit

_LARGEST = 1e12
_PROBED_ENTRIES = 5_000_000  # more than any search for `tuned` reads


class Workload(NamedTuple):
    """What a process drew for an episode. Row 0 is the period before the first action."""

    rates: ArrayLike
    """[T + 1, R, F] the mean number of requests, which only an oracle knows."""
    requests: ArrayLike | None = None
    """[T + 1, R, F] whole numbers; by default Poisson at those rates."""
    sizes_mb: ArrayLike | None = None
    """[F]; by default drawn from the settings `mean_size_mb` and `size_spread`."""
    start_s: float = 0.0
    """When row 0 begins, in seconds since a midnight."""


Process = Callable[
    [np.random.Generator, tuple[int, int, int], DemandSettings], Workload | ArrayLike
]
"""From a generator, the shape (T + 1, R, F) and the settings to a `Workload`, or just its rates."""
_PROCESSES: dict[str, Process] = {}


def register_demand(name: str, process: Process) -> None:
    """Let the setting `demand=name` stand for `process`.

    Settings hold only the name, so a file of settings can never run code.

    Args:
        name: any text. A later process of the same name replaces this one.
        process: takes a NumPy generator, the shape (T + 1, R, F) and the settings, and returns a
            `Workload` or just its rates. All of its randomness must come from that generator.

    Raises:
        InputError: `name` is no text, or `process` cannot be called.
    """
    if not (name and isinstance(name, str) and callable(process)):
        raise InputError("register_demand takes a name and a function")
    _PROCESSES[name] = process


class CustomDemand:
    """Independent episodes from a registered process. Every content has a slot throughout."""

    def __init__(self, settings: DemandSettings, cells: int) -> None:
        self.settings = settings
        self.cells = cells
        self.name = settings.demand
        if settings.trace:
            raise InputError("the settings demand and trace exclude each other")
        if self.name not in _PROCESSES:
            raise InputError(
                f"unknown demand {self.name!r}; call edgecache.envs.demand.custom.register_demand "
                f"first. Registered: {', '.join(_PROCESSES) or 'none'}"
            )
        self._process = _PROCESSES[self.name]
        self._shape = (settings.periods + 1, cells, settings.slots)
        self._entries = (settings.periods + 1) * cells * settings.slots
        check_limit("periods x cells x contents in an episode", self._entries, MAX_EPISODE_ENTRIES)

    @cached_property
    def fingerprint(self) -> str:
        """Of the episodes that searches use: it follows the process's results, not its name."""
        seeds = tuning_seeds(int(np.clip(_PROBED_ENTRIES // self._entries, 4, 64)))
        digests = [self._digest(seed) for seed in seeds]
        if self._digest(seeds[0]) != digests[0]:
            raise InputError(
                f"demand {self.name!r} gave two different episodes for one seed; "
                "draw only from the generator that it is given"
            )
        return hashlib.sha256(b"".join(digests)).hexdigest()[:16]

    def independent_episodes(self, seeds: list[int]) -> float:
        return len(set(seeds))

    def describe(self) -> list[str]:
        return [f"Demand is the process {self.name!r}, which a rerun has to register first."]

    def episode(self, seed: int) -> Episode:
        settings = self.settings
        rows, cells, count = self._shape
        own, sizes, arrivals = (np.random.default_rng([seed, stream]) for stream in range(3))
        drawn = self._process(own, self._shape, settings)
        workload = drawn if isinstance(drawn, Workload) else Workload(drawn)

        rates = self._checked("rates", workload.rates, self._shape)
        given = arrivals.poisson(rates) if workload.requests is None else workload.requests
        requests = self._checked("requests", given, self._shape)
        if (requests % 1).any():
            raise InputError(f"demand {self.name!r}: requests must be whole numbers")
        spread = settings.size_spread
        usual_mb = settings.mean_size_mb * sizes.uniform(1 - spread, 1 + spread, count)
        given = usual_mb if workload.sizes_mb is None else workload.sizes_mb
        sizes_mb = self._checked("sizes_mb", given, (count,))
        if not sizes_mb.all():
            raise InputError(f"demand {self.name!r}: sizes_mb must be above 0")

        load = requests.sum(axis=2)
        traffic_mb = requests.sum(axis=1) @ sizes_mb
        return Episode(
            requests=requests.astype(np.float32),
            rates=rates,
            load=load,
            traffic_mb=traffic_mb,
            usual_load=usual_load(load, np.arange(rows), settings.period),
            sizes_mb=sizes_mb,
            ids=np.arange(count),
            born=np.full(count, -round(365 * DAY_S / settings.period)),
            offered=np.tile(np.arange(count), (rows, 1)),
            assured=count,
            past_sums=np.zeros((len(HALF_LIVES), cells, count), dtype=np.float32),
            past_load=np.zeros((len(HALF_LIVES), cells)),
            past_periods=0,
            start_s=float(self._checked("start_s", workload.start_s, ())),
            typical_mb=float(traffic_mb[0]) or settings.mean_size_mb,
        )

    def _digest(self, seed: int) -> bytes:
        episode = self.episode(seed)
        # In single precision, so that the last digit of a library's exp() makes no other demand.
        parts = (episode.requests, episode.rates, episode.sizes_mb, episode.start_s)
        return hashlib.sha256(b"".join(np.asarray(p, "<f4").tobytes() for p in parts)).digest()

    def _checked(self, what: str, given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """A copy, since the process may go on to change its array."""
        where = f"demand {self.name!r}: {what}"
        try:
            values = np.array(given, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"{where} must be an array of numbers: {error}") from error
        if values.shape != shape:
            raise InputError(f"{where} must have the shape {shape}, not {values.shape}")
        if not ((values >= 0) & (values <= _LARGEST)).all():
            raise InputError(f"{where} must lie from 0 to {_LARGEST:g}, and not be NaN")
        return values
