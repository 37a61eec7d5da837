"""The ILP of any problem in which a request is served by its cheapest copy."""

import numpy as np
import pulp

from edgecache.baselines.caches.greedy import greedy
from edgecache.baselines.ilp import minimise
from edgecache.baselines.interface import Solution
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.problem import CoverageProblem
from edgecache.inputs.limits import MAX_ILP_VARIABLES, check_limit


def optimal(problem: CoverageProblem, time_limit_s: float = 120.0) -> Solution:
    """The optimum of the ILP. At the time limit: the best placement and bound known, not proven."""
    coverage = problem.coverage
    demand = problem.demand
    pairs = int((coverage.savings > 0).sum(axis=1) @ (demand > 0).sum(axis=1))
    size = pairs + coverage.savings.shape[1] * demand.shape[1]
    check_limit("variables in the ILP", size, MAX_ILP_VARIABLES, "use a heuristic")
    first = greedy(coverage, demand)
    held = coverage.improve(demand, first, np.zeros(1))
    half = coverage.saved(demand, first)
    if half == 0:
        return Solution(held, problem.cost(held), problem.cost(held), proven_optimal=True)

    unit = half / 1e6  # HiGHS's tolerances are absolute, so the objective is brought to one scale
    model, copies = _programme(coverage, demand / unit)
    outcome = minimise(model, time_limit_s)
    if outcome.has_solution:
        found = np.zeros_like(held)
        for at, copy in copies.items():
            found[at] = (copy.value() or 0) > 0.5
        if problem.is_feasible(found) and problem.cost(found) < problem.cost(held):
            held = found
    cost = problem.cost(held)
    if outcome.proven_optimal:
        return Solution(held, cost, cost, proven_optimal=True)
    most_saved = min(2 * half, -unit * outcome.bound)
    bound = max(problem.cost(np.zeros_like(held)) - most_saved / demand.sum(), 0.0)
    return Solution(held, cost, min(float(bound), cost), proven_optimal=False)


def _programme(
    coverage: Coverage, demand: np.ndarray
) -> tuple[pulp.LpProblem, dict[tuple[int, int], pulp.LpVariable]]:
    """A binary per copy, and a share of each cell's requests for a content per cache serving it.

    The shares stand for the products of binaries in the papers' objectives, each for its own.
    """
    model = pulp.LpProblem("placement", pulp.LpMinimize)
    terms = []
    copies: dict[tuple[int, int], pulp.LpVariable] = {}
    for cell, content in np.argwhere(demand > 0).tolist():
        shares = []
        for cache in np.flatnonzero(coverage.savings[cell]).tolist():
            if (cache, content) not in copies:
                copies[cache, content] = model.add_variable(
                    f"copy_{cache}_{content}", cat=pulp.LpBinary
                )
            shares.append(model.add_variable(f"share_{cell}_{cache}_{content}", 0, 1))
            model += shares[-1] <= copies[cache, content]
            terms.append(-float(demand[cell, content] * coverage.savings[cell, cache]) * shares[-1])
        if shares:
            model += pulp.lpSum(shares) <= 1
    model += pulp.lpSum(terms)

    drawing: dict[int, list[pulp.LpVariable]] = {}
    for (cache, _), copy in copies.items():
        drawing.setdefault(coverage.budgets.of_cache[cache], []).append(copy)
    for budget, members in drawing.items():
        model += pulp.lpSum(members) <= float(coverage.budgets.limits_mb[budget])
    return model, copies
