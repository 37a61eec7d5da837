"""The optimum of the static problem."""

from edgecache.baselines.d2d.mip import solve_mip
from edgecache.baselines.d2d.paper import by_popularity
from edgecache.baselines.interface import Solution
from edgecache.envs.budgets import SLACK
from edgecache.envs.d2d.problem import D2DProblem


def optimal(problem: D2DProblem, time_limit_s: float = 120.0, gap: float = 0.0) -> Solution:
    """The optimum of Eq. 3. At the time limit: the best placement and bound known, not proven."""
    found = solve_mip(problem, time_limit_s, gap)
    if found and found.proven_optimal:
        return found
    bound = max(_simple_bound(problem), (found and found.bound) or 0.0)
    placements = [found.placement] if found else []
    if not found or problem.sharing_need_mb == 0:
        placements.append(by_popularity(problem, time_limit_s, cache=True, share=True))
    best = min(placements, key=problem.cost)
    return Solution(best, problem.cost(best), min(bound, problem.cost(best)))


def _simple_bound(problem: D2DProblem) -> float:
    """Eq. 3 if every MB of the cache served the most requested content and sharing were full."""
    most_cached_mb = min(problem.traffic_mb, problem.bs_capacity * float(problem.requests.max()))
    most_shared_mb = min(problem.sharing_room_mb, float(problem.shareable_mb.sum()))
    saved = problem.backhaul_weight * most_cached_mb + most_shared_mb
    return max(0.0, problem.traffic_mb - saved * SLACK)
