"""What the view needs to know of a system: what each copy saves, costs to fetch, and takes up."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from edgecache.envs.budgets import Budgets
from edgecache.envs.caches.coverage import Coverage, copy_gains
from edgecache.envs.kernels import kernel

Observation = Mapping[str, np.ndarray]
SLACK = 1 + 1e-6
"""On a budget: sizes are observed as float32, and copies that fill it exactly must still fit."""


class Copies(ABC):
    """The copies of F contents in C caches, for R cells, as one observation shows them.

    Savings and costs are in the unit of the environment's `info["cost"]`.
    """

    budgets: Budgets
    space: np.ndarray
    """[F] what a copy takes of its budget; 0 for a slot that holds nothing to cache."""
    tier: np.ndarray
    """[C] from 0 for a cache next to the users, to 1 for the farthest."""
    reach: np.ndarray
    """[C, R] how much each cell's requests matter to a cache; at most 1."""
    hit_saving: np.ndarray
    """[C, F] the most that a copy saves on one request."""

    def __init__(self, observation: Observation) -> None:
        self.observation = observation
        self.in_place = observation["cached"] > 0

    @abstractmethod
    def savings(self, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
        """[C, F] what each copy saves of `demand` [R, F], beside the others in `held` [C, F]."""

    @abstractmethod
    def refill_costs(self, held: np.ndarray) -> np.ndarray:
        """[C, F] what each copy would cost to fetch on the way to the placement `held`."""

    @abstractmethod
    def fill(self, demand: np.ndarray, *offers: np.ndarray) -> np.ndarray:
        """[C, F] the budgets, filled with the copies that save most per unit of space.

        Args:
            demand: [R, F] the requests by which copies are ranked.
            offers: [C, F] booleans each. One is used up before the next is looked at.
        """

    def action(self, held: np.ndarray, kept: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """The environment's action for the placement `held`, which `fill` made from `kept`."""
        return np.where(held, 1, -1).astype(np.float32).ravel()

    def realised_savings(
        self, requests: np.ndarray, held: np.ndarray, info: Mapping[str, Any]
    ) -> np.ndarray:
        """`savings` in a period that had these `requests` [R, F], and gave this `info`."""
        return self.savings(requests, held)


class CoveringCopies(Copies):
    """Each request is served by the copy that saves it most."""

    def __init__(self, observation: Observation, coverage: Coverage, space: np.ndarray) -> None:
        super().__init__(observation)
        self.coverage = coverage
        self.budgets = coverage.budgets
        self.space = space.astype(float)
        most = coverage.savings.max(axis=0)
        self.reach = (coverage.savings / np.where(most > 0, most, 1)).T
        self.hit_saving = most[:, None] * self.space

    def savings(self, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
        return self.coverage.gains(demand, held) * self.space

    def fill(self, demand: np.ndarray, *offers: np.ndarray) -> np.ndarray:
        by_content = np.array(demand.T, dtype=float, order="C")
        held = np.zeros(self.in_place.T.shape, dtype=bool)
        room = self.budgets.limits_mb * SLACK
        # Of two copies that save the same, the one in place needs no refill.
        loyalty = np.array(1e-9 * self.in_place.T, order="C")
        for offer in offers:
            offered = np.array((offer & (self.space > 0)).T, order="C")
            caches = self.coverage.savings, self.budgets.of_cache
            _add_greedily(*caches, by_content, self.space, loyalty, offered, held, room)
        return np.ascontiguousarray(held.T)


@kernel
def _add_greedily(
    savings: np.ndarray,
    budget_of: np.ndarray,
    demand: np.ndarray,
    space: np.ndarray,
    loyalty: np.ndarray,
    offered: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
) -> None:
    """Add to `held` [F, C], one by one, the `offered` copy that adds most and fits the `room`."""
    contents, caches = held.shape
    gains = np.zeros((contents, caches))
    best_gain = np.full(contents, np.inf)  # infinite until the content has been looked at
    best_cache = np.full(contents, -1)
    while True:
        content = 0
        for other in range(contents):
            if best_gain[other] > best_gain[content]:
                content = other
        if best_gain[content] < 0:
            return
        cache = best_cache[content]
        fits = cache >= 0 and space[content] <= room[budget_of[cache]]
        if fits:
            room[budget_of[cache]] -= space[content]
            held[content, cache] = True
        if fits or cache < 0:
            copy_gains(savings, demand[content], held[content], gains[content])

        best_gain[content] = -1.0
        for cache in range(caches):
            gain = gains[content, cache] + loyalty[content, cache]
            open_to = offered[content, cache] and not held[content, cache]
            if open_to and space[content] <= room[budget_of[cache]] and gain > best_gain[content]:
                best_gain[content] = gain
                best_cache[content] = cache
