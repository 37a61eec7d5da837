"""The paper's Algorithm 3. It is both a baseline and the placer inside StorageAllocation-v0."""

import numpy as np

from edgecache.envs.joint_storage.problem import JointStorageProblem
from edgecache.envs.kernels import kernel
from edgecache.envs.knapsack import capacity_in_steps, in_steps, knapsack, resolution_mb


def place_by_knapsack(problem: JointStorageProblem, capacities_mb: np.ndarray) -> np.ndarray:
    """[R + B, F] P2 at each RRH, then P3 at each pool on what its RRHs miss. Both omit N_r."""
    network = problem.network
    sizes = problem.sizes
    at_rrh = fill_caches(problem.popularity, sizes, capacities_mb[: network.rrhs])
    missed = network.pool_sums(problem.popularity * ~at_rrh)
    return np.concatenate([at_rrh, fill_caches(missed, sizes, capacities_mb[network.rrhs :])])


def fill_caches(popularity: np.ndarray, sizes: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """[caches, F] for each cache, the contents with the most popularity x size that fit."""
    step_mb = resolution_mb(sizes)
    if len(capacities) != len(popularity):
        raise ValueError(f"{len(capacities)} capacities were given for {len(popularity)} caches")
    weights = in_steps(sizes, step_mb)
    rooms = capacity_in_steps(capacities, step_mb)
    return _knapsacks(np.ascontiguousarray(popularity, dtype=float), weights, rooms)


@kernel
def _knapsacks(densities: np.ndarray, weights: np.ndarray, rooms: np.ndarray) -> np.ndarray:
    """In one call, so that other threads can run for all of it."""
    held = np.empty(densities.shape, np.bool_)
    for cache in range(len(held)):
        chosen = knapsack(densities[cache], weights, rooms[cache])
        for slot in range(len(chosen)):
            held[cache, slot] = chosen[slot]
    return held
