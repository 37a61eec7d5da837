"""Features of local taste: how each cell's requests depart from its share of the network's.

Shapes use R cells, F content slots, and 4 time scales: the last period and the three averages.
"""

import math
from typing import NamedTuple

import numpy as np

from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.kernels import lean_kernel, summing_kernel

COPY_FEATURES = 14
TASTE_SUMMARIES = 11

_DECAYS = np.array([0.0, *DECAYS], dtype=np.float32)
_SMOOTHED = np.array([(3, 0), (3, 1), (3, 2), (3, 3), (1, 0), (1, 1), (0, 0)])
"""The time scale and the kind of neighbours of the last seven features."""
_ONE = np.float32(1)


class TasteFeatures(NamedTuple):
    by_copy: np.ndarray
    """[COPY_FEATURES, R, F] a cell's own log ratios, its expected counts, and its neighbours'."""
    by_content: np.ndarray
    """[F, 2] how unevenly a content is requested, lately and in the long run."""
    overall: np.ndarray
    """[TASTE_SUMMARIES] the same for all contents, and how well neighbours agree."""


class Taste:
    """Remembers what each cell would have requested if every period had followed its load."""

    def __init__(self, cells: int, slots: int) -> None:
        self._expected = np.zeros((4, cells, slots), dtype=np.float32)
        self._neighbours: np.ndarray | None = None

    def read(
        self,
        counts: np.ndarray,
        totals: np.ndarray,
        load: np.ndarray,
        pool_of: np.ndarray | None,
        renewed: np.ndarray,
    ) -> TasteFeatures:
        """Take in the next period.

        Args:
            counts: [4, R, F] decayed sums of requests. They are overwritten.
            totals: [4, F] the same over all cells.
            load: [R, 6] as observed.
            pool_of: [R] each cell's group; None if there are no groups.
            renewed: [F] the slots with a new content.
        """
        _, cells, slots = counts.shape
        features = TasteFeatures(
            np.zeros((COPY_FEATURES, cells, slots), dtype=np.float32),
            np.zeros((slots, 2), dtype=np.float32),
            np.zeros(TASTE_SUMMARIES, dtype=np.float32),
        )
        if cells == 1:
            return features
        if self._neighbours is None:
            self._neighbours = _fixed_neighbours(np.zeros(cells) if pool_of is None else pool_of)
        shares = load[:, :4] / (load[:, :4].sum(axis=0) + 1e-9)
        _expect(totals, shares, renewed, self._expected)

        standardised = np.empty((cells, slots), dtype=np.float32)
        _compare(counts, self._expected, standardised, *features)
        residuals = counts
        np.log(features.by_copy[:7], out=features.by_copy[:7])
        features.by_copy[4:7] *= 1 / 3

        _weigh_similar_cells(standardised @ standardised.T, self._neighbours[3])
        np.matmul(self._neighbours, residuals[3], out=features.by_copy[7:11])
        np.matmul(self._neighbours[:2], residuals[1], out=features.by_copy[11:13])
        np.matmul(self._neighbours[0], residuals[0], out=features.by_copy[13])
        reach = np.abs(self._neighbours) @ shares[:, 2]
        _scale_neighbours(reach, totals, features.by_copy, features.overall)
        return features


def _fixed_neighbours(pool_of: np.ndarray) -> np.ndarray:
    """[4, R, R] weights of other cells: next in number, in the pool, and on a ring's near side.

    The fourth kind, cells with a similar taste, changes with each period.
    """
    angles = np.arange(len(pool_of)) * (2 * np.pi / len(pool_of))
    nearness = np.cos(angles[:, None] - angles)
    kinds = [np.exp(6 * (nearness - 1)), pool_of[:, None] == pool_of, nearness, 0 * nearness]
    return (np.array(kinds) * (1 - np.eye(len(pool_of)))).astype(np.float32)


@lean_kernel
def _expect(
    totals: np.ndarray, shares: np.ndarray, renewed: np.ndarray, expected: np.ndarray
) -> None:
    """Add the last period to `expected`. A new content's past follows the mean `shares` [R, 4]."""
    for scale in range(4):
        for cell in range(len(shares)):
            row = expected[scale, cell]
            for slot in range(len(row)):
                carried = _DECAYS[scale] * row[slot] + shares[cell, 0] * totals[0, slot]
                row[slot] = shares[cell, scale] * totals[scale, slot] if renewed[slot] else carried


@summing_kernel
def _compare(
    counts: np.ndarray,
    expected: np.ndarray,
    standardised: np.ndarray,
    by_copy: np.ndarray,
    by_content: np.ndarray,
    overall: np.ndarray,
) -> None:
    """Turn `counts` into residuals, and fill the features that need no neighbours, before logs."""
    _, cells, slots = counts.shape
    squares = np.empty(slots, np.float32)
    noise = np.empty(slots, np.float32)
    for scale in range(4):  # the slowest comes last, and so stays in `standardised`
        squares[:] = 0
        noise[:] = 0
        for cell in range(cells):
            counted = counts[scale, cell]
            mean = expected[scale, cell]
            ratio = by_copy[scale, cell]
            volume = by_copy[4 + min(scale, 2), cell]
            for slot in range(slots):
                ratio[slot] = (counted[slot] + _ONE) / (mean[slot] + _ONE)
                volume[slot] = min(mean[slot] + _ONE, np.float32(8000))
            for slot in range(slots):
                counted[slot] -= mean[slot]
                standardised[cell, slot] = counted[slot] / np.sqrt(mean[slot] + _ONE)
            for slot in range(slots):
                squares[slot] += standardised[cell, slot] * standardised[cell, slot]
                noise[slot] += mean[slot] / (mean[slot] + _ONE)

        # Poisson counts vary by their mean, less so in a decayed sum. The rest is taste.
        all_squares = 2.0
        all_noise = 2.0
        for slot in range(slots):
            by_chance = noise[slot] / (1 + _DECAYS[scale])
            all_squares += squares[slot]
            all_noise += by_chance
            if scale % 2:
                excess = math.log((squares[slot] + 2) / (by_chance + 2))
                by_content[slot, scale // 2] = min(max(excess, -2.0), 4.0)
        overall[scale] = min(max(math.log(all_squares / all_noise), -2.0), 4.0)


@lean_kernel
def _weigh_similar_cells(products: np.ndarray, weights: np.ndarray) -> None:
    """Fill `weights` [R, R] with signed squares of the correlations, from residuals' `products`."""
    for cell in range(len(products)):
        largest = 0.0
        for other in range(len(products)):
            lengths = (products[cell, cell] + 1e-6) * (products[other, other] + 1e-6)
            product = products[cell, other] if other != cell else 0.0
            weights[cell, other] = product * abs(product) / lengths
            largest = max(largest, abs(weights[cell, other]))
        for other in range(len(products)):
            weights[cell, other] /= largest + 0.01


@summing_kernel
def _scale_neighbours(
    reach: np.ndarray, totals: np.ndarray, by_copy: np.ndarray, overall: np.ndarray
) -> None:
    """Divide the neighbours' residuals by their expected counts, and correlate them with own ones.

    `reach` [4, R] is the share of the load that each kind of neighbours has.
    """
    for feature in range(len(_SMOOTHED)):
        scale = _SMOOTHED[feature, 0]
        together = own_squares = nearby_squares = np.float32(0)
        for cell in range(by_copy.shape[1]):
            share = reach[_SMOOTHED[feature, 1], cell]
            nearby = by_copy[7 + feature, cell]
            own = by_copy[scale, cell]
            for slot in range(len(own)):
                expected = share * totals[scale, slot] + np.float32(2)
                nearby[slot] = min(nearby[slot] / expected, np.float32(5))
            for slot in range(len(own)):
                together += nearby[slot] * own[slot]
                own_squares += own[slot] * own[slot]
                nearby_squares += nearby[slot] * nearby[slot]
        overall[4 + feature] = together / math.sqrt(own_squares * nearby_squares + 1e-6)
