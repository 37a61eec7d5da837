"""The paper's heuristics, and the two earlier schemes that it compares them with."""

import numpy as np

from edgecache.envs.budgets import Budgets
from edgecache.envs.joint_storage.local_knapsack import place_by_knapsack
from edgecache.envs.joint_storage.problem import JointStorageProblem


def allocate_by_traffic(problem: JointStorageProblem) -> np.ndarray:
    """Algorithm 1: [R + B] capacities in proportion to t_r, the sum over f of P_rf N_r L_f."""
    network = problem.network
    if network.capacities is not None:
        return network.capacities
    return network.share_out(network.with_pools(problem.demand @ problem.sizes))


def allocate_equally(problem: JointStorageProblem) -> np.ndarray:
    network = problem.network
    return network.equal_shares() if network.capacities is None else network.capacities


def place_by_global_popularity(problem: JointStorageProblem, capacities: np.ndarray) -> np.ndarray:
    """Algorithm 2: the most popular contents everywhere; a pool skips what any RRH of its holds."""
    network = problem.network
    popularity = problem.popularity.sum(axis=0)
    scores = np.empty(len(popularity))
    scores[np.argsort(-popularity, kind="stable")] = np.arange(len(popularity), 0, -1)

    def fill(allowed: np.ndarray, limits: np.ndarray) -> np.ndarray:
        budgets = Budgets(np.arange(len(limits)), limits)
        return budgets.fill(scores * (popularity > 0) * allowed, problem.sizes)

    at_rrh = fill(np.ones(problem.popularity.shape), capacities[: network.rrhs])
    at_pool = fill(network.pool_sums(at_rrh) == 0, capacities[network.rrhs :])
    return np.concatenate([at_rrh, at_pool])


def t_g_pop(problem: JointStorageProblem) -> np.ndarray:
    """Algorithms 1 and 2."""
    return place_by_global_popularity(problem, allocate_by_traffic(problem))


def t_l_kp(problem: JointStorageProblem) -> np.ndarray:
    """Algorithms 1 and 3."""
    return place_by_knapsack(problem, allocate_by_traffic(problem))


def no_storage_alloc(problem: JointStorageProblem) -> np.ndarray:
    """Equal capacities, and Algorithm 3."""
    return place_by_knapsack(problem, allocate_equally(problem))


def gateway(problem: JointStorageProblem) -> np.ndarray:
    """Nothing is cached inside the RAN."""
    return np.zeros((len(problem.network.tier_of), len(problem.sizes)), dtype=bool)
