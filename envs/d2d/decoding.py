"""From scores to a placement that is feasible on the demand last observed."""

import numpy as np

from edgecache.envs.budgets import Budgets
from edgecache.envs.d2d.problem import BS, D2D, D2DProblem

SPLIT_DIGITS = 6
"""The spectrum split moves in millionths, which a float32 action holds exactly enough."""
_STEP = 10.0**-SPLIT_DIGITS
_ONE_CACHE = np.zeros(1, dtype=np.int64)


def fill(scores: np.ndarray, weights_mb: np.ndarray, room_mb: float) -> np.ndarray:
    """[K] the contents with a positive score, best first, skipping those that no longer fit."""
    budget = Budgets(_ONE_CACHE, np.array([room_mb], dtype=float))
    return budget.fill(scores[None], weights_mb)[0] | ((scores > 0) & (weights_mb == 0))


def sharing_room_mb(problem: D2DProblem, split: float) -> float:
    """What may be planned for sharing: within the devices, the split, and the band as a whole."""
    total = problem.d2d_volume + problem.downlink_volume
    room = min(problem.device_capacity, split * total / (1 + problem.overhead))
    spare = total - problem.traffic_mb
    if spare < 0 or problem.overhead == 0:
        return room
    # Sharing adds its overhead to the band, of which rounding the split may waste one step.
    return min(room, max(0.0, spare - _STEP * total) / problem.overhead)


def decode(problem: D2DProblem, scores: np.ndarray, split: float) -> tuple[np.ndarray, float]:
    """The placement [2, K] for `scores` [2, K], and the split that goes with it.

    The split is lowered as far as the downlink needs. If the traffic exceeds the whole band,
    nothing is feasible, and the split stays as it was asked for.
    """
    split = round(split, SPLIT_DIGITS)
    scores = scores * (problem.sizes > 0)
    cached = fill(scores[BS], problem.sizes, problem.bs_capacity)
    shared = fill(scores[D2D] * ~cached, problem.shareable_mb, sharing_room_mb(problem, split))
    total = problem.d2d_volume + problem.downlink_volume
    if problem.traffic_mb <= total:
        most = 1 - (problem.traffic_mb - float(problem.shareable_mb @ shared)) / total
        split = min(split, round(most // _STEP * _STEP, SPLIT_DIGITS))
    return np.array([cached, shared]), split
