"""One cell's requests, and which of them a neighbour could serve."""

from dataclasses import dataclass, replace

import numpy as np

from edgecache.envs.d2d.links import draw_link_counts, estimate_connectivity, share_chance
from edgecache.envs.d2d.settings import D2DSettings
from edgecache.envs.demand import Demand, Episode, dynamics, open_demand
from edgecache.envs.demand.counts import binomial_counts
from edgecache.envs.demand.synthetic import StaticDemand, SyntheticDemand

_STREAMS = (20, 21, 22)  # for drift, links and shares, apart from those of the requests


@dataclass(frozen=True, eq=False)
class D2DEpisode(Episode):
    """An episode in one cell, with the links between its devices."""

    connectivity: np.ndarray
    """[T + 1] the true rho."""
    estimated_connectivity: np.ndarray
    """[T + 1] what the devices' link counts say of it."""
    share_chance: np.ndarray
    """[T + 1, U] the true rho_k."""
    shareable: np.ndarray
    """[T + 1, U] the requests that a neighbour could serve; 0 for a content without a slot."""
    planned: np.ndarray
    """[T + 1, U] the same as the paper estimates it, from a row's requests and link counts."""


class MandelbrotDemand(SyntheticDemand):
    """Mandelbrot-Zipf popularity and log-normal sizes, in one cell."""

    settings: D2DSettings

    def static(self, seed: int) -> StaticDemand:
        settings = self.settings
        rng = np.random.default_rng([seed, 0])
        weights = (1.0 + rng.permutation(settings.slots) + settings.plateau) ** -settings.zipf
        return StaticDemand(
            popularity=weights[None] / weights.sum(),
            users=np.array([settings.users]),
            sizes_mb=self._sizes(rng, settings.slots),
        )

    def _sizes(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sigma = self.settings.size_sigma
        return self.settings.mean_size_mb * rng.lognormal(-(sigma**2) / 2, sigma, count)


class D2DDemand:
    """Synthetic or replayed requests, with random links. A trace's cells are merged into one."""

    cells = 1

    def __init__(self, settings: D2DSettings) -> None:
        self.settings = settings
        self._requests: Demand = (
            open_demand(settings, None, 1)
            if settings.replayed or settings.demand
            else MandelbrotDemand(settings, 1)
        )

    @property
    def fingerprint(self) -> str:
        return self._requests.fingerprint

    def independent_episodes(self, seeds: list[int]) -> float:
        return self._requests.independent_episodes(seeds)

    def describe(self) -> list[str]:
        notes = self._requests.describe()
        if self.settings.replayed:
            notes.append(
                f"One base station serves the whole trace. The links between its "
                f"{self.settings.users} devices are drawn at random."
            )
        return notes

    def episode(self, seed: int) -> D2DEpisode:
        settings = self.settings
        if settings.whole:
            seed = 0  # The links are drawn, and a whole run is the same for every seed.
        episode = _in_one_cell(self._requests.episode(seed))
        drift, links, shares = (np.random.default_rng([seed, stream]) for stream in _STREAMS)
        connectivity = self._connectivity(drift, episode.steps)
        link_counts = (draw_link_counts(links, settings.users, rho) for rho in connectivity)
        estimated = np.array([estimate_connectivity(counts) for counts in link_counts])

        def chance(counts: np.ndarray, total: np.ndarray, rho: np.ndarray) -> np.ndarray:
            popularity = counts / np.where(total > 0, total, 1)
            return share_chance(
                popularity, episode.sizes_mb, rho[:, None], settings.users, settings.size_penalty
            )

        requests = episode.requests[:, 0]
        rates = episode.rates[:, 0]
        total = episode.load if settings.replayed else rates.sum(axis=1, keepdims=True)
        true_chance = chance(rates, total, connectivity)
        # A trace's catalogue depends on later periods. Drawing only for contents that are on offer
        # and requested keeps that out of the earlier draws.
        shareable = np.zeros(requests.shape)
        offered = requests[1:].astype(np.int64) * episode.available()
        asked = offered > 0
        shareable[1:][asked] = binomial_counts(shares, offered[asked], true_chance[1:][asked])
        return D2DEpisode(
            **vars(episode),
            connectivity=connectivity,
            estimated_connectivity=estimated,
            share_chance=true_chance,
            shareable=shareable,
            planned=requests * chance(requests, episode.load, estimated),
        )

    def _connectivity(self, rng: np.random.Generator, steps: int) -> np.ndarray:
        """[T + 1] rho, whose odds drift in the same way as popularity."""
        settings = self.settings
        spread = settings.connectivity_drift * settings.dynamics
        process = settings.model_copy(update={"drift": spread, "periods": steps})
        linked = settings.connectivity * dynamics.drift(rng, process, 1)[:, 0]
        return linked / (linked + (1 - settings.connectivity))


def _in_one_cell(episode: Episode) -> Episode:
    if episode.requests.shape[1] == 1:
        return episode
    by_cell = ("requests", "rates", "load", "usual_load", "past_sums", "past_load")
    sums = {name: getattr(episode, name).sum(axis=1, keepdims=True) for name in by_cell}
    return replace(episode, **sums)
