"""An advantage for every choice to cache or share, from the period that followed it.

Requests do not depend on actions, so the period can be costed again with one choice reversed and
the budget filled anew. Sizes span decades: one content may displace none or twenty others, which
no price per MB describes.
"""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.kernels import kernel


@dataclass(frozen=True, eq=False)
class Reversal:
    """For M fills of F contents, what hangs on each content's score while the others stay."""

    bars: np.ndarray
    """[M, F] the threshold: the score that places the content; infinite if it cannot fit."""
    placed: np.ndarray
    """[M, F, V] the sums of the values over all that is placed, if it does."""
    left_out: np.ndarray
    """[M, F, V] the same if it does not."""


def reverse_each(
    scores: np.ndarray, weights: np.ndarray, rooms: np.ndarray, values: np.ndarray
) -> Reversal:
    """Fill M knapsacks from the highest score down, with each content in turn forced in and out.

    Args:
        scores: [M, F] a content with 0 or less is left out.
        weights: [M, F] the room that each takes.
        rooms: [M].
        values: [M, F, V] what is summed over the placed contents.
    """
    best_first = np.argsort(-scores, axis=1, kind="stable")
    arrays = (np.ascontiguousarray(part, dtype=float) for part in (scores, weights, rooms, values))
    return Reversal(*_reverse(best_first, *arrays))


@kernel
def _reverse(
    best_first: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    rooms: np.ndarray,
    values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Wherever in the best_first a content gets in, the same others do; so it may as well go first.
    thresholds = np.zeros(scores.shape)
    placed = values.copy()
    left_out = np.zeros(values.shape)
    for fill in range(len(scores)):
        for content in range(scores.shape[1]):
            weight = weights[fill, content]
            if weight > rooms[fill]:
                thresholds[fill, content] = np.inf
                continue
            room_with = rooms[fill] - weight
            room_without = rooms[fill]
            for other in best_first[fill]:
                if scores[fill, other] <= 0:
                    break
                if other == content:
                    continue
                fits_with = weights[fill, other] <= room_with
                fits_without = weights[fill, other] <= room_without
                if fits_with:
                    room_with -= weights[fill, other]
                if fits_without:
                    room_without -= weights[fill, other]
                    if room_without < weight and thresholds[fill, content] == 0:
                        thresholds[fill, content] = scores[fill, other]
                for value in range(values.shape[2]):
                    placed[fill, content, value] += fits_with * values[fill, other, value]
                    left_out[fill, content, value] += fits_without * values[fill, other, value]
    return thresholds, placed, left_out


def wanted_next(ids: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[T, N, F] whether the twin caches each content in the next step, which then needs no refill.

    The twin is asked because its choice does not depend on the one that is being judged.
    """
    wanted = np.zeros(held.shape, dtype=bool)
    for step, env in np.ndindex(len(ids) - 1, ids.shape[1]):
        twin = env ^ 1
        kept = ids[step + 1, twin][held[step + 1, twin]]
        wanted[step, env] = (ids[step, env, :, None] == kept).any(axis=1)
    return wanted
