"""Baselines for the diffusion of a content through a mobile social network."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgecache.baselines.generic import RandomPolicy
from edgecache.baselines.interface import Baseline, Solution, System
from edgecache.baselines.smoothing import Family, smoothed_forms
from edgecache.baselines.social import paper
from edgecache.baselines.social.bound import episode_bound
from edgecache.baselines.social.optimal import optimal, weak_bound
from edgecache.baselines.social.oracle import Hindsight, Oracle
from edgecache.baselines.social.smoothed import SeedOnAverage
from edgecache.baselines.social.tuned import Tuned
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.problem import SocialProblem

Heuristic = Callable[[SocialProblem], np.ndarray]


def _solve_with(heuristic: Heuristic, problem: SocialProblem, _: float) -> Solution:
    seeds = heuristic(problem)
    return Solution(seeds, problem.cost(seeds), None if problem.exact else weak_bound(problem))


def _at_release(heuristic: Heuristic, summary: str) -> Baseline:
    return Baseline("paper", summary, partial(paper.SeedAtRelease, solver=heuristic))


def _on_average(heuristic: Heuristic, most_episodes: int) -> Family:
    def episodes(env: SocialDiffusionEnv) -> int:
        pairs = env.demand.contents * env.demand.users**2
        return int(np.clip(round(2e5 / pairs), 2, most_episodes))

    return Family(partial(SeedOnAverage, solver=heuristic), ("serve_stragglers",), episodes)


_POLICIES = {
    "capacity": _at_release(paper.capacity, "as many best-connected users as the deadline needs"),
    "seed-one": _at_release(paper.seed_one, "the best-connected user"),
    "seed-all": _at_release(paper.seed_all, "every user"),
    **smoothed_forms(
        {
            "capacity": _on_average(paper.capacity, most_episodes=3),
            "seed-one": _on_average(paper.seed_one, most_episodes=40),
        },
        summary="on averaged rates, and serving the stragglers at the last step",
        note="capacity-smoothed and seed-one-smoothed also seed whoever still lacks a content at "
        "its last step, if that paid on training episodes.",
    ),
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
