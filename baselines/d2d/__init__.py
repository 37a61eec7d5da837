"""Baselines for caching at a base station and on devices."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from edgecache.baselines.d2d.bound import episode_bound
from edgecache.baselines.d2d.optimal import optimal
from edgecache.baselines.d2d.oracle import Oracle
from edgecache.baselines.d2d.paper import by_popularity
from edgecache.baselines.d2d.smoothed import PlaceOnAverage
from edgecache.baselines.d2d.tuned import Tuned
from edgecache.baselines.generic import RandomPolicy, SolveEachPeriod
from edgecache.baselines.interface import Baseline, Policy, Solution, System
from edgecache.baselines.smoothing import Family, smoothed_forms
from edgecache.envs.d2d.decoding import SPLIT_DIGITS, sharing_room_mb
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import D2DProblem

_HEURISTICS = {  # name: (cache, share, summary)
    "greedy": (True, True, "cache the most popular contents, share the next"),
    "bs-only": (True, False, "cache the most popular contents"),
    "d2d-only": (False, True, "share the most popular contents"),
    "no-cache": (False, False, "everything comes from the core"),
}


def _solve_with(cache: bool, share: bool, problem: D2DProblem, time_limit_s: float) -> Solution:
    placement = by_popularity(problem, time_limit_s, cache=cache, share=share)
    return Solution(placement, problem.cost(placement))


def _each_period(solver: Callable[[D2DProblem, float], Solution], env: D2DCachingEnv) -> Policy:
    """`solver` at the settings' split. The environment looks after the downlink."""
    split = round(env.settings.spectrum_split, SPLIT_DIGITS)

    def place(problem: D2DProblem) -> np.ndarray:
        room_mb = sharing_room_mb(problem, split)
        problem = replace(problem, device_capacity=room_mb, downlink_volume=math.inf)
        return solver(problem, 120.0).placement

    return SolveEachPeriod(env, place)


def _on_average(solver: Callable[[D2DProblem, float], Solution]) -> Family:
    return Family(partial(PlaceOnAverage, solver=solver), switches=("smooth_shares",))


_SOLVERS: dict[str, Callable[[D2DProblem, float], Solution]] = {
    name: partial(_solve_with, cache, share) for name, (cache, share, _) in _HEURISTICS.items()
}
# Sharing is a subset sum, whose last 0.1% can take minutes to close in every period.
_NEAR_OPTIMAL = partial(optimal, gap=1e-3)
_POLICIES = {
    **{
        name: Baseline("paper", summary, partial(_each_period, _SOLVERS[name]))
        for name, (_, _, summary) in _HEURISTICS.items()
    },
    "mip": Baseline(
        "paper", "the MIP, to within 0.1% of its saving", partial(_each_period, _NEAR_OPTIMAL)
    ),
    **smoothed_forms(
        {
            "greedy": _on_average(_SOLVERS["greedy"]),
            "bs-only": _on_average(_SOLVERS["bs-only"]),
            "d2d-only": _on_average(_SOLVERS["d2d-only"]),
            "mip": replace(_on_average(_NEAR_OPTIMAL), episodes=lambda _: 2),
        }
    ),
    "random": Baseline("classic", "a random action each period", RandomPolicy),
    "tuned": Baseline("tuned", "a fitted forecast, solved with refills in view", Tuned),
    "oracle": Baseline("oracle", "knows the true rates, or on a trace the coming requests", Oracle),
    "hindsight": Baseline(
        "oracle", "knows every request and link", partial(Oracle, hindsight=True)
    ),
}

SYSTEM = System(
    read_problem=D2DProblem.from_dict,
    solvers={**_SOLVERS, "optimal": optimal},
    policies=lambda _: _POLICIES,
    bound=episode_bound,
)
