"""The paper's mixed-integer programme."""

import numpy as np
import pulp

from edgecache.baselines.ilp import minimise
from edgecache.baselines.interface import Solution
from edgecache.envs.budgets import SLACK
from edgecache.envs.d2d.problem import BS, D2D, D2DProblem
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_ILP_VARIABLES, check_limit


def solve_mip(problem: D2DProblem, time_limit_s: float, gap: float = 0.0) -> Solution | None:
    """The optimum of Eq. 3, or the best that the time allowed; None if that is nothing.

    With a `gap`, the search ends once the saving is within that share of the greatest.
    Raises `InputError` if the instance is proven to have no feasible placement.
    """
    check_limit("variables in the MIP", 2 * len(problem.sizes), MAX_ILP_VARIABLES, "use greedy")
    savings = np.array(
        [problem.backhaul_weight * problem.requests * problem.sizes, problem.shareable_mb]
    )
    weights = np.array([problem.sizes, problem.shareable_mb])
    rooms = np.array([[problem.bs_capacity], [problem.sharing_room_mb]])
    useful = (savings > 0) & (weights <= rooms * SLACK)
    held = np.zeros_like(useful)
    uncached = problem.traffic_mb
    if problem.sharing_need_mb > min(rooms[D2D, 0] * SLACK, weights[D2D] @ useful[D2D]):
        raise _infeasible(problem)
    if not useful.any():
        return Solution(held, problem.cost(held), problem.cost(held), proven_optimal=True)

    # HiGHS's tolerances are absolute, so the objective and constraints are brought to one scale.
    unit = float(savings[useful].sum()) / 1e6
    model = pulp.LpProblem("d2d", pulp.LpMinimize)
    chosen = {
        (row, k): model.add_variable(f"chosen_{row}_{k}", cat=pulp.LpBinary)
        for row, k in np.argwhere(useful).tolist()
    }
    model += pulp.lpSum(-float(savings[at] / unit) * x for at, x in chosen.items())
    for k in np.flatnonzero(useful.all(axis=0)).tolist():
        model += chosen[BS, k] + chosen[D2D, k] <= 1
    for row, need in ((BS, 0.0), (D2D, problem.sharing_need_mb)):
        if useful[row].any():
            scale = float(weights[row, useful[row]].max()) / 1e3
            used = pulp.lpSum(
                float(weights[at] / scale) * x for at, x in chosen.items() if at[0] == row
            )
            # Half of the slack is left for the solver's own tolerance.
            model += used <= float(rooms[row, 0]) * (1 + SLACK) / 2 / scale
            model += used >= need / scale

    outcome = minimise(model, time_limit_s, gap=gap)
    if outcome.infeasible:
        raise _infeasible(problem)
    for at, x in chosen.items():
        held[at] = (x.value() or 0) > 0.5
    if not outcome.has_solution or not problem.is_feasible(held):
        return None
    cost = problem.cost(held)
    bound = cost if outcome.proven_optimal else min(cost, uncached + unit * outcome.bound)
    return Solution(held, cost, bound, outcome.proven_optimal)


def _infeasible(problem: D2DProblem) -> InputError:
    return InputError(
        f"the instance is infeasible: it has no feasible placement. Its {problem.traffic_mb:.10g} "
        f"MB of traffic exceed downlink_volume by {problem.sharing_need_mb:.6g} MB, and no set of "
        f"shared contents takes that much within the {problem.sharing_room_mb:.6g} MB that "
        "device_capacity and d2d_volume allow"
    )
