"""Solvers, policies and the episode bound for in-network caching in an NDN F-RAN."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgecache.baselines.caches.greedy import greedy
from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.generic import RandomPolicy
from edgecache.baselines.interface import Baseline, Kind, Solution, System
from edgecache.baselines.ndn import paper, smoothed
from edgecache.baselines.ndn.bound import episode_bound, is_loose
from edgecache.baselines.ndn.optimal import optimal
from edgecache.baselines.ndn.oracle import ORACLES
from edgecache.baselines.ndn.tuned import TUNED
from edgecache.baselines.smoothing import Family, smoothed_forms
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.problem import NDNProblem


def _solve(
    heuristic: Callable[[NDNProblem], np.ndarray], problem: NDNProblem, _: float
) -> Solution:
    placement = heuristic(problem)
    return Solution(placement, problem.cost(placement))


def _policies(_: type) -> dict[str, Baseline]:
    def using(kind: Kind, summary: str, strategy: str, rule: str = "lru") -> Baseline:
        prepare = partial(NDNFogEnv.use, strategy=strategy, rule=rule)
        return Baseline(kind, summary, partial(Unattended, prepare=prepare))

    return {
        "rate-hop": using("paper", "keeps the Data with the most rate times hops", "rate-hop"),
        **smoothed_forms(
            {"rate-hop": Family(smoothed.rate_hop)}, "with its rates' half-life searched"
        ),
        **{
            rule: using("classic", f"leave a copy everywhere, {rule.upper()}", "lce", rule)
            for rule in ("lru", "fifo", "lfu", "sieve", "s3-fifo")
        },
        "lcd": using("classic", "leave a copy one level down, LRU", "lcd"),
        "prob": using("classic", "leave a copy by chance, LRU", "prob"),
        "random": Baseline("classic", "a random action each period", RandomPolicy),
        "tuned": TUNED,
        **ORACLES,
    }


SYSTEM = System(
    read_problem=NDNProblem.from_dict,
    solvers={
        "rate-hop": partial(_solve, paper.rate_hop),
        "greedy": partial(_solve, lambda problem: greedy(problem.coverage, problem.demand)),
        "optimal": optimal,
    },
    policies=_policies,
    bound=episode_bound,
    loose_bound=is_loose,
)
