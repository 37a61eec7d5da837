"""Baselines for the diffusion of a content through a mobile social network."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgecache.baselines.generic import RandomPolicy
from edgecache.baselines.interface import Baseline, Solution, System
from edgecache.baselines.social import paper
from edgecache.baselines.social.bound import episode_bound
from edgecache.baselines.social.optimal import optimal, weak_bound
from edgecache.baselines.social.oracle import Hindsight, Oracle
from edgecache.baselines.social.tuned import Tuned
from edgecache.envs.social.problem import SocialProblem

Heuristic = Callable[[SocialProblem], np.ndarray]


def _solve_with(heuristic: Heuristic, problem: SocialProblem, _: float) -> Solution:
    seeds = heuristic(problem)
    return Solution(seeds, problem.cost(seeds), None if problem.exact else weak_bound(problem))


def _at_release(heuristic: Heuristic, summary: str) -> Baseline:
    return Baseline("paper", summary, partial(paper.SeedAtRelease, solver=heuristic))


_POLICIES = {
    "capacity": _at_release(paper.capacity, "as many best-connected users as the deadline needs"),
    "seed-one": _at_release(paper.seed_one, "the best-connected user"),
    "seed-all": _at_release(paper.seed_all, "every user"),
    "random": Baseline("classic", "a random action each step", RandomPolicy),
    "tuned": Baseline("tuned", "a dynamic programme on the estimated rates", Tuned),
    "oracle": Baseline("oracle", "the same on the true rates", Oracle),
    "hindsight": Baseline("oracle", "knows every request and contact", Hindsight),
}

SYSTEM = System(
    read_problem=SocialProblem.from_dict,
    solvers={
        "capacity": partial(_solve_with, paper.capacity),
        "seed-one": partial(_solve_with, paper.seed_fewest),
        "seed-all": partial(_solve_with, paper.seed_all),
        "optimal": optimal,
    },
    policies=lambda _: _POLICIES,
    bound=episode_bound,
)
