"""The paper's Algorithm 3. It is both a baseline and the placer inside StorageAllocation-v0."""

import numpy as np

from edgecache.envs.joint_storage.problem import JointStorageProblem
from edgecache.envs.knapsack import capacity_in_steps, in_steps, knapsack, resolution_mb


def place_by_knapsack(problem: JointStorageProblem, capacities_mb: np.ndarray) -> np.ndarray:
    """[R + B, F] P2 at each RRH, then P3 at each pool on what its RRHs miss. Both omit N_r."""
    network, sizes = problem.network, problem.sizes
    at_rrh = fill_caches(problem.popularity, sizes, capacities_mb[: network.rrhs])
    missed = network.pool_sums(problem.popularity * ~at_rrh)
    return np.concatenate([at_rrh, fill_caches(missed, sizes, capacities_mb[network.rrhs :])])


def fill_caches(popularity: np.ndarray, sizes: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """[caches, F] for each cache, the contents with the most popularity x size that fit."""
    step_mb = resolution_mb(sizes)
    weights, rooms = in_steps(sizes, step_mb), capacity_in_steps(capacities, step_mb)
    pairs = zip(np.ascontiguousarray(popularity, dtype=float), rooms, strict=True)
    return np.array([knapsack(row, weights, room) for row, room in pairs])
