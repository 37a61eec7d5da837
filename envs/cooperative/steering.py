"""From an estimate of demand to an action: a placement, and a prior for RCR.

Its parameters are logarithms of periods: those over which a refill from the origin and one inside
the network are written off, and those that the estimate counts for against what RCR sees.
"""

import numpy as np
from numba.extending import register_jitable

from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.steering import Observation, Steering

_MOST_COUNTS = 1e7


@register_jitable
def prior_counts(entries: np.ndarray) -> np.ndarray:
    """The requests that the last rows of an action stand for. Kernels call it on a number."""
    entries = np.maximum(entries, 0)
    return entries / np.maximum(1 - entries, 1 / _MOST_COUNTS)


def action_from(held: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The action that places `held` [R + 1, F], and runs RCR from the prior `counts` [R, F]."""
    prior = np.maximum(counts / (1 + counts), 1e-30)
    return np.concatenate([2.0 * held - 1, prior], dtype=np.float32).ravel()


def _coverage(observation: Observation) -> Coverage:
    shared = bool(observation["network"][3])
    return Coverage.of(observation["savings"], observation["slots"], shared)


def _steer(
    observation: Observation, rates: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    coverage = _coverage(observation)
    cached = observation["cached"] > 0
    origin_ms, backhaul_ms, refill_scale, _ = observation["network"].tolist()
    steps_left = float(observation["progress"][1])
    origin_horizon, fronthaul_horizon, confidence = np.exp(np.clip(parameters, -20, 20))
    rates = rates * (observation["sizes"] > 0)

    delays_ms = origin_ms - coverage.savings
    to_pool = np.append(delays_ms[:, -1], 0)
    between = np.vstack([delays_ms, to_pool])
    nearest_ms = np.where(cached, between[:, :, None], np.inf).min(axis=1)
    from_origin_ms = np.append(np.full(len(delays_ms), origin_ms), backhaul_ms)[:, None]
    nearby_charge = nearest_ms / min(fronthaul_horizon, steps_left)
    origin_charge = from_origin_ms / (origin_horizon * min(1, steps_left / fronthaul_horizon))
    charges = np.where(nearest_ms < from_origin_ms, nearby_charge, origin_charge)
    held = coverage.improve(rates, cached, refill_scale * charges)
    return action_from(held, confidence * rates), held


STEERING = Steering(("origin_horizon", "fronthaul_horizon", "confidence"), _coverage, _steer)
