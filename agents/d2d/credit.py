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
    """[M, F] the score that the content must beat to be placed; infinite if it cannot fit."""
    placed: np.ndarray
    """[M, F, V] the sums of the values over all that is placed, if it does."""
    left_out: np.ndarray
    """[M, F, V] the same if it does not."""


def reverse_each(
    scores: np.ndarray, weights: np.ndarray, rooms: np.ndarray, values: np.ndarray
) -> Reversal:
    """`scores` and `weights` are [M, F], `rooms` is [M], and `values` is [M, F, V]."""
    arrays = (np.ascontiguousarray(a, dtype=float) for a in (scores, weights, rooms, values))
    return Reversal(*_reverse(np.argsort(-scores, axis=1, kind="stable"), *arrays))


@kernel
def _reverse(
    order: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    rooms: np.ndarray,
    values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Wherever in the order a content gets in, the same others do; so it may as well go first.
    bars, placed, left_out = np.zeros(scores.shape), values.copy(), np.zeros(values.shape)
    for m in range(len(scores)):
        for content in range(scores.shape[1]):
            weight = weights[m, content]
            if weight > rooms[m]:
                bars[m, content] = np.inf
                continue
            room_with, room_without = rooms[m] - weight, rooms[m]
            for other in order[m]:
                if scores[m, other] <= 0:
                    break
                if other == content:
                    continue
                fits_with = weights[m, other] <= room_with
                fits_without = weights[m, other] <= room_without
                if fits_with:
                    room_with -= weights[m, other]
                if fits_without:
                    room_without -= weights[m, other]
                    if room_without < weight and bars[m, content] == 0:
                        bars[m, content] = scores[m, other]
                for v in range(values.shape[2]):
                    placed[m, content, v] += fits_with * values[m, other, v]
                    left_out[m, content, v] += fits_without * values[m, other, v]
    return bars, placed, left_out


def wanted_next(ids: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[T, N, F] whether the twin caches each content in the next step, which then needs no refill.

    The twin is asked because its choice does not depend on the one that is being judged.
    """
    wanted = np.zeros(held.shape, dtype=bool)
    for step, env in np.ndindex(len(ids) - 1, ids.shape[1]):
        kept = ids[step + 1, env ^ 1][held[step + 1, env ^ 1]]
        wanted[step, env] = (ids[step, env, :, None] == kept).any(axis=1)
    return wanted
