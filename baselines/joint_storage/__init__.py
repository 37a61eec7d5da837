"""Solvers, policies and the episode bound for joint storage allocation and content placement."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgecache.baselines.generic import RandomPolicy, SolveEachPeriod
from edgecache.baselines.interface import Baseline, Solution, System
from edgecache.baselines.joint_storage import classic, paper
from edgecache.baselines.joint_storage.allocation import AllocationOracle, TunedAllocation
from edgecache.baselines.joint_storage.allocation_hindsight import AllocationHindsight
from edgecache.baselines.joint_storage.bound import episode_bound, is_loose
from edgecache.baselines.joint_storage.lagrangian import lagrangian
from edgecache.baselines.joint_storage.optimal import optimal
from edgecache.baselines.joint_storage.oracle import Oracle
from edgecache.baselines.joint_storage.reactive import REACTIVE
from edgecache.baselines.joint_storage.tuned import Tuned
from edgecache.baselines.smoothing import ON_AVERAGE, Family, SolveOnAverage, smoothed_forms
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.problem import JointStorageProblem

Heuristic = Callable[[JointStorageProblem], np.ndarray]
_HEURISTICS: dict[str, tuple[Heuristic, str]] = {
    "t-g-pop": (paper.t_g_pop, "storage by traffic, contents by global popularity"),
    "t-l-kp": (paper.t_l_kp, "storage by traffic, contents by local knapsacks"),
    "no-storage-alloc": (paper.no_storage_alloc, "equal storage, contents by local knapsacks"),
    "gateway": (paper.gateway, "no caches in the RAN"),
}
_PERIODIC_RULES = (
    "lru, fifo and lfu reorder each cache once a period and pay for their refills. The caches that "
    "go by such names elsewhere are reactive-lru and reactive-lfu."
)
_ONLY_CAPACITIES = (
    "The smoothed policies smooth only the capacities here: the environment fills each cache from "
    "the last period's requests, for every policy but the reactive ones."
)


def _solve_with(heuristic: Heuristic, problem: JointStorageProblem, _: float) -> Solution:
    placement = heuristic(problem)
    return Solution(placement, problem.cost(placement))


def _policies(env_type: type) -> dict[str, Baseline]:
    each_period = {
        **_HEURISTICS,
        "lagrangian": (lambda problem: lagrangian(problem).placement, "P1, near-optimally"),
    }
    allocates = issubclass(env_type, StorageAllocationEnv)
    cut_down = " (only its use of storage counts here)" * allocates
    common = {
        name: Baseline("paper", summary + cut_down, partial(SolveEachPeriod, solver=solver))
        for name, (solver, summary) in each_period.items()
    }
    common |= smoothed_forms(
        {
            name: Family(partial(SolveOnAverage, solver=solver, demand_field="popularity"))
            for name, (solver, _) in each_period.items()
            if name != "gateway"
        },
        summary=ON_AVERAGE + cut_down,
        note=_ONLY_CAPACITIES * allocates,
    )
    common |= REACTIVE
    common["random"] = Baseline("classic", "a random action each period", RandomPolicy)
    knows = "knows the true rates, or on a trace the coming requests"
    if allocates:
        return common | {
            "tuned": Baseline("tuned", "storage by smoothed load, searched", TunedAllocation),
            "oracle": Baseline("oracle", knows, AllocationOracle),
            "hindsight": Baseline("oracle", "knows every request", AllocationHindsight),
        }
    return common | {
        "lru": Baseline(
            "classic", "each period, the most recently requested", classic.LRU, _PERIODIC_RULES
        ),
        "fifo": Baseline(
            "classic", "each period, the most recently admitted", classic.FIFO, _PERIODIC_RULES
        ),
        "lfu": Baseline(
            "classic", "each period, the most often requested", classic.LFU, _PERIODIC_RULES
        ),
        "ftpl": Baseline("classic", "follow the perturbed leader", classic.PerturbedLeader),
        "tuned": Baseline("tuned", "a fitted forecast, solved with refills in view", Tuned),
        "oracle": Baseline("oracle", knows, Oracle),
        "hindsight": Baseline("oracle", "knows every request", partial(Oracle, hindsight=True)),
    }


SYSTEM = System(
    read_problem=JointStorageProblem.from_dict,
    solvers={
        **{name: partial(_solve_with, solver) for name, (solver, _) in _HEURISTICS.items()},
        "lagrangian": lambda problem, _: lagrangian(problem),
        "optimal": optimal,
    },
    policies=_policies,
    bound=episode_bound,
    loose_bound=is_loose,
)
