"""Solvers of the static problem."""

import numpy as np
import pulp

from edgecache.baselines.ilp import minimise
from edgecache.baselines.interface import Solution
from edgecache.envs.replacement.problem import ReplacementProblem
from edgecache.inputs.limits import MAX_ILP_VARIABLES, check_limit


def greedy(problem: ReplacementProblem, time_limit_s: float) -> Solution:
    """The objects with the most requests per byte, as long as they fit."""
    room = problem.capacity
    held = []
    for item in np.argsort(-problem.requests / np.maximum(problem.sizes, 1e-9), kind="stable"):
        if problem.sizes[item] <= room:
            room -= int(problem.sizes[item])
            held.append(int(item))
    placement = {"cache": sorted(held)}
    return Solution(placement, problem.cost(placement))


def optimal(problem: ReplacementProblem, time_limit_s: float) -> Solution:
    """The knapsack, solved exactly. With equal sizes that is `greedy`."""
    best = greedy(problem, time_limit_s)
    useful = np.flatnonzero((problem.sizes <= problem.capacity) & (problem.requests > 0))
    if len(set(problem.sizes[useful].tolist())) <= 1 or best.cost == 0:
        return Solution(best.placement, best.cost, best.cost, proven_optimal=True)

    check_limit("the number of objects that could be held", len(useful), MAX_ILP_VARIABLES)
    model = pulp.LpProblem("knapsack", pulp.LpMinimize)
    held = {int(item): model.add_variable(f"held_{item}", cat=pulp.LpBinary) for item in useful}
    unit = problem.requests.max() / 1e6  # HiGHS's tolerances are absolute
    model += pulp.lpSum(-problem.requests[item] / unit * chosen for item, chosen in held.items())
    used = pulp.lpSum(int(problem.sizes[item]) * chosen for item, chosen in held.items())
    model += used <= problem.capacity
    outcome = minimise(model, time_limit_s)

    found = {"cache": [item for item, chosen in held.items() if (chosen.value() or 0) > 0.5]}
    feasible = outcome.has_solution and not problem.violations(found)
    if feasible and problem.cost(found) < best.cost:
        best = Solution(found, problem.cost(found))
    if feasible and outcome.proven_optimal:
        return Solution(best.placement, best.cost, best.cost, proven_optimal=True)
    bound = max(float(problem.requests.sum() + unit * outcome.bound), 0.0)
    return Solution(best.placement, best.cost, min(bound, best.cost))
