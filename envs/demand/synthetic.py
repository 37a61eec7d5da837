"""The paper's Zipf demand, with the changes over time that real traces show."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.demand import dynamics
from edgecache.envs.demand.episode import DAY_S, HALF_LIVES, Episode, usual_load
from edgecache.envs.demand.settings import DemandSettings
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit

_MAX_CROWDS = 100_000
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


class SyntheticDemand:
    """Poisson requests. With the dynamics off their rate is R · requests_per_user · P_rf · N_r."""

    fingerprint = ""

    def __init__(self, settings: DemandSettings, cells: int) -> None:
        if not settings.dynamics:
            settings = settings.model_copy(update=dict.fromkeys(_SWITCHES, 0.0))
        self.settings, self.cells = settings, cells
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
            users=rng.multinomial(settings.users, np.full(self.cells, 1 / self.cells)),
            sizes_mb=self._sizes(rng, settings.slots),
        )

    def episode(self, seed: int) -> Episode:
        settings, static = self.settings, self.static(seed)
        # A stream for each effect: switching one off leaves the others as they were.
        clock, lives, drift, taste, moves, crowds, arrivals = (
            np.random.default_rng([seed, stream]) for stream in range(1, 8)
        )
        rows, period_h = settings.periods + 1, settings.period / 3600
        start_s = settings.period * clock.integers(max(1, int(DAY_S // settings.period)))
        hours = start_s / 3600 + period_h * (np.arange(rows) + 0.5)

        catalogue = dynamics.life_cycles(lives, settings)
        count = len(catalogue.profile)
        self._check_size(count)
        sizes_mb = np.concatenate([static.sizes_mb, self._sizes(lives, count - settings.slots)])
        interest = catalogue.interest * dynamics.drift(drift, settings, count)
        overall = (interest * static.popularity.sum(axis=0)[catalogue.profile]).sum(axis=1)
        interest /= np.where(overall > 0, overall, 1)[:, None]  # contents compete for attention
        local = static.popularity[:, catalogue.profile] * dynamics.taste(
            taste, settings, self.cells, count
        )
        load = settings.requests_per_user * dynamics.active_users(
            moves, settings, static.users, hours
        )
        rates = interest[:, None, :] * (self.cells * local)
        dynamics.add_flash_crowds(crowds, settings, rates, catalogue.interest > 0)
        rates *= load[:, :, None]

        requests = arrivals.poisson(rates).astype(np.float32)
        counted = requests.sum(axis=2, dtype=float)
        return Episode(
            requests=requests,
            rates=rates,
            load=counted,
            traffic_mb=requests.sum(axis=1, dtype=float) @ sizes_mb,
            usual_load=usual_load(counted, np.arange(rows), settings.period),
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
        check_limit(
            "periods x cells x contents in an episode",
            round((self.settings.periods + 1) * self.cells * contents),
            MAX_EPISODE_ENTRIES,
            "lower periods, contents or the number of cells",
        )
