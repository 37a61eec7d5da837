"""The paper's integer programme P1."""

import numpy as np
import pulp

from edgecache.baselines.ilp import minimise
from edgecache.baselines.interface import Solution
from edgecache.baselines.joint_storage.lagrangian import lagrangian
from edgecache.envs.joint_storage.problem import JointStorageProblem
from edgecache.inputs.limits import MAX_ILP_VARIABLES, check_limit


def optimal(problem: JointStorageProblem, time_limit_s: float = 120.0) -> Solution:
    """The optimum of P1. At the time limit: the best placement and bound known, not proven."""
    network = problem.network
    contents = len(problem.sizes)
    variables = (2 * network.rrhs + network.pools) * contents
    check_limit("variables in the ILP", variables, MAX_ILP_VARIABLES, "use lagrangian")
    held = np.zeros((network.rrhs + network.pools, contents), dtype=bool)
    uncached = problem.cost(held)
    if uncached == problem.cost(~held):
        return Solution(held, uncached, uncached, proven_optimal=True)

    # HiGHS's tolerances are absolute, so the objective is brought to one scale.
    unit = uncached / 1e6
    model, copies = _p1(problem, unit)
    outcome = minimise(model, time_limit_s)
    if outcome.has_solution:
        held = np.array([[(copy.value() or 0) > 0.5 for copy in row] for row in copies])
        held = _without_idle_copies(problem, held)
    feasible = problem.is_feasible(held)
    cost = problem.cost(held)
    if feasible and outcome.proven_optimal:
        return Solution(held, cost, cost, proven_optimal=True)

    best = lagrangian(problem)
    bound = max(uncached + unit * outcome.bound, best.bound or 0.0)
    if not feasible or best.cost < cost:
        held = best.placement
        cost = best.cost
    return Solution(held, cost, min(bound, cost), proven_optimal=False)


def _p1(problem: JointStorageProblem, unit: float) -> tuple[pulp.LpProblem, list[list]]:
    """P1 less its constant, and x and y as [R + B][F]. Each capacity is what its cache holds."""
    network = problem.network
    contents = range(len(problem.sizes))
    _, fronthaul, backhaul = network.link_costs
    model = pulp.LpProblem("P1", pulp.LpMinimize)
    copies = [
        [model.add_variable(f"copy_{cache}_{f}", cat=pulp.LpBinary) for f in contents]
        for cache in range(len(network.tier_of))
    ]
    traffic = problem.demand * problem.sizes / unit
    terms = []
    for r, f in np.argwhere(traffic > 0).tolist():
        x = copies[r][f]
        y = copies[network.rrhs + network.pool_of[r]][f]
        z = model.add_variable(f"both_{r}_{f}", cat=pulp.LpBinary)
        model += z <= x
        model += z <= y
        model += z >= x + y - 1
        terms.append(float(traffic[r, f]) * (backhaul * (z - y) - (fronthaul + backhaul) * x))
    model += pulp.lpSum(terms)

    budgets = network.budgets
    mean_size = float(problem.sizes.mean())
    sizes = (problem.sizes / mean_size).tolist()
    for budget, limit in enumerate(budgets.limits_mb.tolist()):
        caches = np.flatnonzero(budgets.of_cache == budget)
        used = pulp.lpSum(sizes[f] * copies[cache][f] for cache in caches for f in contents)
        model += used <= limit / mean_size
    return model, copies


def _without_idle_copies(problem: JointStorageProblem, held: np.ndarray) -> np.ndarray:
    """The solver is free to keep copies that serve nobody; they would inflate the allocation."""
    network = problem.network
    wanted = problem.demand * problem.sizes > 0
    return held & np.concatenate([wanted, network.pool_sums(wanted & ~held[: network.rrhs]) > 0])
