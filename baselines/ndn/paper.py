"""The paper's strategy as a static placement. In the environment it runs inside the simulator."""

import numpy as np

from edgecache.envs.ndn.problem import NDNProblem


def rate_hop(problem: NDNProblem) -> np.ndarray:
    """From the users up, each node keeps the Data with the highest rate λ by Eq. 3.

    All Data is taken to come from the core, so the hops are the same within a node.
    """
    tree = problem.tree
    rates = problem.demand.astype(float)
    held = np.zeros(rates.shape, dtype=bool)
    for node in np.argsort(-tree.depth, kind="stable"):
        best = np.argsort(-rates[node], kind="stable")[: tree.slots[node]]
        held[node, best] = rates[node, best] > 0
        if tree.parent[node] >= 0:
            rates[tree.parent[node]] += rates[node] * ~held[node]
    return held
