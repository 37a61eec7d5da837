"""The paper's Zipf demand, with the changes over time that real traces show."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from edgecache.envs.demand import dynamics
from edgecache.envs.demand.counts import poisson_counts, spread_evenly
from edgecache.envs.demand.episode import DAY_S, HALF_LIVES, Episode, usual_load
from edgecache.envs.demand.rows import LazyRows
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.kernels import kernel, lean_kernel, plain_at_first, summing_kernel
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
        self._start = self._bits.state
        self._rng = np.random.Generator(self._bits)

    def __call__(self, name: str) -> np.random.Generator:
        """The stream of one effect, from its beginning. It lasts until the next call."""
        self._bits.state = self._start
        self._bits.advance(self._NAMES.index(name) * self._JUMP % 2**128)
        return self._rng


@dataclass(frozen=True, eq=False)
class Outline:
    """An episode before its requests are drawn. Any block of its periods can be drawn alone."""

    seed: int
    interest: np.ndarray
    """[rows, U] the factor of a rate that depends on time and content."""
    local: np.ndarray
    """[R, U] the one that depends on cell and content."""
    load: np.ndarray
    """[rows, R] the one that depends on time and cell."""
    crowds: list[dynamics.Crowd]
    sizes_mb: np.ndarray
    """[U]."""
    born: np.ndarray
    """[U] the row of publication."""
    in_slot: np.ndarray
    """[rows, F] the content that a slot holds after each row."""
    start_s: float

    def rates(self, rows: slice) -> np.ndarray:
        """[rows, R, U] the mean number of requests."""
        load = self.load[rows]
        rates = _product(self.interest[rows], self.local, load)
        for content, cells, rate in self.crowds:
            _add_crowd(rates, content, cells, rate[rows], load)
        return rates

    def requests(self, rows: slice) -> np.ndarray:
        """[rows, R, U] Poisson counts at those rates."""
        rng = np.random.Generator(np.random.SFC64([self.seed, 7, rows.start]))
        return poisson_counts(rng, self.rates(rows))


class SyntheticDemand:
    """Poisson requests. With the dynamics off their rate is R · requests_per_user · P_rf · N_r.

    Args:
        settings: of the process.
        cells: R.
        lazily: makes a large episode's `requests` and `rates` `LazyRows`, not arrays.
        km: [R, 2] where the cells lie, for taste and crowds. Without it they lie on a ring.
    """

    fingerprint = ""

    def __init__(
        self,
        settings: DemandSettings,
        cells: int,
        lazily: bool = False,
        km: np.ndarray | None = None,
    ) -> None:
        if not settings.dynamics:
            settings = settings.model_copy(update=dict.fromkeys(_SWITCHES, 0.0))
        self.settings = settings
        self.cells = cells
        self.lazily = lazily
        self.km = km
        self._check_size(settings.slots * (1 + dynamics.expected_births(settings)))
        crowds = round(settings.flash_crowds * settings.periods * settings.period / DAY_S)
        check_limit("the number of flash crowds in an episode", crowds, _MAX_CROWDS)

    def independent_episodes(self, seeds: list[int]) -> float:
        return len(set(seeds))

    def describe(self) -> list[str]:
        return []

    def static(self, seed: int) -> StaticDemand:
        """The paper's instance from which episode `seed` starts."""
        settings = self.settings
        rng = np.random.default_rng([seed, 0])
        # Ranks are shuffled so that a slot's number says nothing about its popularity.
        zipf = (1.0 + rng.permutation(settings.slots)) ** -settings.zipf
        split = 1 - rng.random((self.cells, settings.slots))
        return StaticDemand(
            popularity=zipf / zipf.sum() * split / split.sum(axis=0),
            users=spread_evenly(rng, settings.users, self.cells),
            sizes_mb=self._sizes(rng, settings.slots),
        )

    def episode(self, seed: int) -> Episode:
        return self.draw(self.outline(seed))

    def outline(self, seed: int) -> Outline:
        """The first half of `episode`: many small NumPy calls, which threads would only slow."""
        settings = self.settings
        static = self.static(seed)
        stream = _Streams(seed)
        periods_per_day = max(1, int(DAY_S // settings.period))
        start_s = settings.period * stream("clock").integers(periods_per_day)
        hours = start_s / 3600 + settings.period / 3600 * (np.arange(settings.periods + 1) + 0.5)

        catalogue = dynamics.life_cycles(stream("lives"), settings)
        contents = len(catalogue.profile)
        self._check_size(contents)
        newcomers_mb = self._sizes(stream("sizes"), contents - settings.slots)
        interest = catalogue.interest * dynamics.drift(stream("drift"), settings, contents)
        overall = interest @ static.popularity.sum(axis=0)[catalogue.profile]
        # Contents compete for attention.
        interest *= (self.cells / np.where(overall > 0, overall, 1))[:, None]
        local = dynamics.taste(stream("taste"), settings, self.cells, contents, self.km)
        local *= static.popularity.take(catalogue.profile, axis=1)
        users = dynamics.active_users(stream("moves"), settings, static.users, hours)
        crowds = dynamics.flash_crowds(
            stream("crowds"), settings, self.cells, catalogue.interest, self.km
        )
        return Outline(
            seed=seed,
            interest=interest,
            local=local,
            load=settings.requests_per_user * users,
            crowds=crowds,
            sizes_mb=np.concatenate([static.sizes_mb, newcomers_mb]),
            born=catalogue.born,
            in_slot=catalogue.in_slot,
            start_s=float(start_s),
        )

    def draw(self, outline: Outline) -> Episode:
        """The second half of `episode`: a few long calls, which let other threads run."""
        settings = self.settings
        rows, contents = outline.interest.shape
        block = max(1, _BLOCK_ENTRIES // outline.local.size)
        rates: Any
        requests: Any
        if rows <= block:
            rates = partial(outline.rates, slice(0, rows))
            requests = outline.requests(slice(0, rows))
            load, traffic_mb = _totals(requests, outline.sizes_mb)
        else:
            shape = (rows, self.cells, contents)
            rates = LazyRows(outline.rates, shape, block)
            requests = LazyRows(outline.requests, shape, block)
            totals = [_totals(requests[row][None], outline.sizes_mb) for row in range(rows)]
            load, traffic_mb = map(np.concatenate, zip(*totals, strict=True))
            if not self.lazily:
                rates = rates[:]
                requests = requests[:]
        return Episode(
            requests=requests,
            rates=rates,
            load=load,
            traffic_mb=traffic_mb,
            usual_load=usual_load(load, np.arange(rows), settings.period),
            sizes_mb=outline.sizes_mb,
            ids=np.arange(contents),
            born=outline.born,
            offered=outline.in_slot,
            assured=settings.slots,
            past_sums=np.zeros((len(HALF_LIVES), self.cells, contents), dtype=np.float32),
            past_load=np.zeros((len(HALF_LIVES), self.cells)),
            past_periods=0,
            start_s=outline.start_s,
            typical_mb=settings.users * settings.requests_per_user * settings.mean_size_mb,
        )

    def _sizes(self, rng: np.random.Generator, count: int) -> np.ndarray:
        spread = self.settings.size_spread
        return self.settings.mean_size_mb * rng.uniform(1 - spread, 1 + spread, count)

    def _check_size(self, contents: float) -> None:
        rows = self.settings.periods + 1
        if self.lazily:
            largest = max(5 * self.cells * contents, rows * contents, rows * self.cells)
            what = "the largest of 5 x cells x contents, periods x contents and periods x cells"
        else:
            largest = rows * self.cells * contents
            what = "periods x cells x contents in an episode"
        advice = "lower periods, contents or the number of cells"
        check_limit(what, round(largest), MAX_EPISODE_ENTRIES, advice)


@kernel
def _product(interest: np.ndarray, local: np.ndarray, load: np.ndarray) -> np.ndarray:
    """[rows, R, U] from the three factors of an `Outline`."""
    rates = np.empty((len(load), *local.shape))
    for row in range(len(load)):
        for cell in range(len(local)):
            users = load[row, cell]
            for content in range(local.shape[1]):
                rates[row, cell, content] = interest[row, content] * local[cell, content] * users
    return rates


@plain_at_first
@lean_kernel
def _add_crowd(
    rates: np.ndarray, content: int, cells: np.ndarray, per_user: np.ndarray, load: np.ndarray
) -> None:
    for row in range(len(rates)):
        for cell in cells:
            rates[row, cell, content] += per_user[row] * load[row, cell]


@summing_kernel
def _totals(requests: np.ndarray, sizes_mb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[rows, R] requests and [rows] their volume."""
    load = np.empty(requests.shape[:2])
    traffic_mb = np.zeros(len(requests))
    for row in range(len(requests)):
        for cell in range(requests.shape[1]):
            count = volume = 0.0
            for content in range(len(sizes_mb)):
                count += requests[row, cell, content]
                volume += requests[row, cell, content] * sizes_mb[content]
            load[row, cell] = count
            traffic_mb[row] += volume
    return load, traffic_mb
