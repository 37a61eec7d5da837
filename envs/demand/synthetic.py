"""The paper's Zipf demand, with the changes over time that real traces show."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgecache.envs.demand import dynamics
from edgecache.envs.demand.counts import poisson_counts, spread_evenly
from edgecache.envs.demand.episode import DAY_S, HALF_LIVES, Episode, usual_load
from edgecache.envs.demand.rows import LazyRows
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.kernels import kernel, summing_kernel
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit

_MAX_CROWDS = 100_000
_BLOCK_ENTRIES = 2**24  # requests are drawn in blocks of periods of about this size; it fixes them
_SWITCHES = ("drift", "life_cycles", "local_taste", "daily_cycle", "commuting", "flash_crowds")


@dataclass(frozen=True, eq=False)
class StaticDemand:
    """The demand of Yao and Ansari's Section VI."""

    popularity: np.ndarray
    """[R, F] P_rf: Zipf over contents, split over cells at random. It sums to 1 over both."""
    users: np.ndarray
    """[R] N_r."""
    sizes_mb: np.ndarray
    """[F] L_f."""


class _Streams:
    """A random stream for each effect, so that switching one off leaves the others as they were.

    They are distant stretches of one generator: seeding seven would take a fifth of a reset.
    """

    _NAMES = ("clock", "lives", "sizes", "drift", "taste", "moves", "crowds")
    _JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # as in PCG64.jumped

    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64([seed, 1])
        self._start, self._rng = self._bits.state, np.random.Generator(self._bits)

    def __call__(self, name: str) -> np.random.Generator:
        """The stream of one effect, from its beginning. It lasts until the next call."""
        self._bits.state = self._start
        self._bits.advance(self._NAMES.index(name) * self._JUMP % 2**128)
        return self._rng


@dataclass(frozen=True, eq=False)
class _Process:
    """The factors of an episode's rates, from which any block of periods can be drawn alone."""

    seed: int
    interest: np.ndarray
    """[rows, U]."""
    local: np.ndarray
    """[R, U]."""
    load: np.ndarray
    """[rows, R]."""
    crowds: list[dynamics.Crowd]

    def rates(self, rows: slice) -> np.ndarray:
        load = self.load[rows]
        rates = _product(self.interest[rows], self.local, load)
        for content, cells, rate in self.crowds:
            rates[:, cells, content] += rate[rows, None] * load[:, cells]
        return rates

    def requests(self, rows: slice, rates: np.ndarray | None = None) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64([self.seed, 7, rows.start]))
        return poisson_counts(rng, self.rates(rows) if rates is None else rates)


class SyntheticDemand:
    """Poisson requests. With the dynamics off their rate is R · requests_per_user · P_rf · N_r."""

    fingerprint = ""

    def __init__(
        self,
        settings: DemandSettings,
        cells: int,
        lazily: bool = False,
        km: np.ndarray | None = None,
    ) -> None:
        """With `lazily`, a large episode's `requests` and `rates` are `LazyRows`, not arrays.

        `km` [R, 2] says where the cells lie, for taste and crowds. Without it they lie on a ring.
        """
        self.km = km
        if not settings.dynamics:
            settings = settings.model_copy(update=dict.fromkeys(_SWITCHES, 0.0))
        self.settings, self.cells, self.lazily = settings, cells, lazily
        self._check_size(settings.slots * (1 + dynamics.expected_births(settings)))
        crowds = round(settings.flash_crowds * settings.periods * settings.period / DAY_S)
        check_limit("the number of flash crowds in an episode", crowds, _MAX_CROWDS)

    def independent_episodes(self, seeds: list[int]) -> float:
        return len(set(seeds))

    def describe(self) -> list[str]:
        return []

    def static(self, seed: int) -> StaticDemand:
        """The paper's instance from which episode `seed` starts."""
        settings, rng = self.settings, np.random.default_rng([seed, 0])
        # Ranks are shuffled so that a slot's number says nothing about its popularity.
        zipf = (1.0 + rng.permutation(settings.slots)) ** -settings.zipf
        split = 1 - rng.random((self.cells, settings.slots))
        return StaticDemand(
            popularity=zipf / zipf.sum() * split / split.sum(axis=0),
            users=spread_evenly(rng, settings.users, self.cells),
            sizes_mb=self._sizes(rng, settings.slots),
        )

    def episode(self, seed: int) -> Episode:
        settings, static = self.settings, self.static(seed)
        stream = _Streams(seed)
        rows, period_h = settings.periods + 1, settings.period / 3600
        start_s = settings.period * stream("clock").integers(max(1, int(DAY_S // settings.period)))
        hours = start_s / 3600 + period_h * (np.arange(rows) + 0.5)

        catalogue = dynamics.life_cycles(stream("lives"), settings)
        count = len(catalogue.profile)
        self._check_size(count)
        newcomers_mb = self._sizes(stream("sizes"), count - settings.slots)
        sizes_mb = np.concatenate([static.sizes_mb, newcomers_mb])
        interest = catalogue.interest * dynamics.drift(stream("drift"), settings, count)
        overall = interest @ static.popularity.sum(axis=0)[catalogue.profile]
        # Contents compete for attention.
        interest *= (self.cells / np.where(overall > 0, overall, 1))[:, None]
        local = dynamics.taste(stream("taste"), settings, self.cells, count, self.km)
        local *= static.popularity.take(catalogue.profile, axis=1)
        users = dynamics.active_users(stream("moves"), settings, static.users, hours)
        sudden = dynamics.flash_crowds(
            stream("crowds"), settings, self.cells, catalogue.interest, self.km
        )
        process = _Process(seed, interest, local, settings.requests_per_user * users, sudden)

        shape, block = (rows, self.cells, count), max(1, _BLOCK_ENTRIES // local.size)
        rates: Any
        requests: Any
        if rows <= block:
            rates = process.rates(slice(0, rows))
            requests = process.requests(slice(0, rows), rates)
            load, traffic_mb = _totals(requests, sizes_mb)
        else:
            rates, requests = (LazyRows(f, shape, block) for f in (process.rates, process.requests))
            totals = [_totals(requests[row][None], sizes_mb) for row in range(rows)]
            load, traffic_mb = map(np.concatenate, zip(*totals, strict=True))
            if not self.lazily:
                rates, requests = rates[:], requests[:]
        return Episode(
            requests=requests,
            rates=rates,
            load=load,
            traffic_mb=traffic_mb,
            usual_load=usual_load(load, np.arange(rows), settings.period),
            sizes_mb=sizes_mb,
            ids=np.arange(count),
            born=catalogue.born,
            offered=catalogue.in_slot,
            assured=settings.slots,
            past_sums=np.zeros((len(HALF_LIVES), self.cells, count), dtype=np.float32),
            past_load=np.zeros((len(HALF_LIVES), self.cells)),
            past_periods=0,
            start_s=float(start_s),
            typical_mb=settings.users * settings.requests_per_user * settings.mean_size_mb,
        )

    def _sizes(self, rng: np.random.Generator, count: int) -> np.ndarray:
        spread = self.settings.size_spread
        return self.settings.mean_size_mb * rng.uniform(1 - spread, 1 + spread, count)

    def _check_size(self, contents: float) -> None:
        rows, advice = self.settings.periods + 1, "lower periods, contents or the number of cells"
        if self.lazily:
            largest = max(5 * self.cells * contents, rows * contents, rows * self.cells)
            what = "the largest of 5 x cells x contents, periods x contents and periods x cells"
        else:
            largest, what = rows * self.cells * contents, "periods x cells x contents in an episode"
        check_limit(what, round(largest), MAX_EPISODE_ENTRIES, advice)


@kernel
def _product(interest: np.ndarray, local: np.ndarray, load: np.ndarray) -> np.ndarray:
    rates = np.empty((len(load), *local.shape))
    for row in range(len(load)):
        for cell in range(len(local)):
            users = load[row, cell]
            for content in range(local.shape[1]):
                rates[row, cell, content] = interest[row, content] * local[cell, content] * users
    return rates


@summing_kernel
def _totals(requests: np.ndarray, sizes_mb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[rows, R] requests and [rows] their volume."""
    load, traffic_mb = np.empty(requests.shape[:2]), np.zeros(len(requests))
    for row in range(len(requests)):
        for cell in range(requests.shape[1]):
            count, volume = 0.0, 0.0
            for content in range(len(sizes_mb)):
                count += requests[row, cell, content]
                volume += requests[row, cell, content] * sizes_mb[content]
            load[row, cell] = count
            traffic_mb[row] += volume
    return load, traffic_mb
