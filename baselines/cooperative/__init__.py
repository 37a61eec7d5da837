"""Solvers, policies and the episode bound for cooperative hierarchical caching."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.cooperative import paper
from edgecache.baselines.cooperative.bound import episode_bound, is_loose
from edgecache.baselines.cooperative.optimal import optimal
from edgecache.baselines.cooperative.oracle import ORACLES
from edgecache.baselines.cooperative.tuned import TUNED
from edgecache.baselines.generic import RandomPolicy, SolveEachPeriod
from edgecache.baselines.interface import Baseline, Solution, System
from edgecache.baselines.smoothing import Family, SolveOnAverage, smoothed_forms
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import CooperativeProblem

Heuristic = Callable[[CooperativeProblem], np.ndarray]
_PLACEMENTS: dict[str, tuple[Heuristic, str]] = {
    "pcd": (paper.pcd, "the greedy placement, each period"),
    "mpc-ex": (paper.mpc_ex, "the most popular, with the pool skipping what the RRHs hold"),
    "femto-x": (paper.femto_x, "the greedy placement, planned without the U-turn"),
}
_ARCHITECTURES = {
    "chc": ("cooperative", "PCD each period, and RCR on each miss"),
    "non-cooperative": ("non-cooperative", "chc without the U-turn"),
    "edge-only": ("edge-only", "chc with all slots in the RRHs, and no U-turn"),
    "cloud-only": ("cloud-only", "chc with all slots in the pool"),
}


def _solve(
    heuristic: Heuristic, architecture: str, problem: CooperativeProblem, _: float
) -> Solution:
    problem = CooperativeProblem(problem.network.arranged(architecture), problem.demand)
    placement = heuristic(problem)
    return Solution(placement, problem.cost(placement))


def _policies(_: type) -> dict[str, Baseline]:
    def replacing(rule: str) -> Callable[[CooperativeCachingEnv], Unattended]:
        return partial(Unattended, prepare=partial(CooperativeCachingEnv.use, rule=rule))

    return {
        **{
            name: Baseline("paper", summary, partial(paper.TwoPhases, architecture=architecture))
            for name, (architecture, summary) in _ARCHITECTURES.items()
        },
        **{
            name: Baseline("paper", summary, partial(SolveEachPeriod, solver=solver))
            for name, (solver, summary) in _PLACEMENTS.items()
        },
        **smoothed_forms(
            {
                name: Family(partial(paper.SmoothedTwoPhases, architecture=architecture))
                for name, (architecture, _) in _ARCHITECTURES.items()
            },
            summary="with its counts' half-life searched",
        ),
        **smoothed_forms(
            {
                name: Family(partial(SolveOnAverage, solver=solver, demand_field="demand"))
                for name, (solver, _) in _PLACEMENTS.items()
            }
        ),
        **{
            rule: Baseline("classic", f"{rule.upper()} in every cache", replacing(rule))
            for rule in ("lru", "fifo", "lfu", "sieve", "s3-fifo")
        },
        "random": Baseline("classic", "a random action each period", RandomPolicy),
        "tuned": TUNED,
        **ORACLES,
    }


SYSTEM = System(
    read_problem=CooperativeProblem.from_dict,
    solvers={
        **{name: partial(_solve, f, "cooperative") for name, (f, _) in _PLACEMENTS.items()},
        **{name: partial(_solve, paper.chc, kind) for name, (kind, _) in _ARCHITECTURES.items()},
        "optimal": optimal,
    },
    policies=_policies,
    bound=episode_bound,
    loose_bound=is_loose,
)
