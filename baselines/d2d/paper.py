"""Algorithm 1, and the schemes that use only a part of it."""

import numpy as np

from edgecache.baselines.d2d.mip import solve_mip
from edgecache.envs.d2d.decoding import fill
from edgecache.envs.d2d.problem import D2D, D2DProblem
from edgecache.inputs.errors import InputError


def by_popularity(
    problem: D2DProblem, time_limit_s: float = 120.0, *, cache: bool, share: bool
) -> np.ndarray:
    """Algorithm 1: `cache` the most popular contents that fit, then `share` the next that fit.

    If the downlink cannot carry what is left, the shares that relieve it are placed first, even by
    a scheme that shares nothing else. So the result is feasible, or an `InputError` says that
    nothing is.
    """
    held = _scan(problem, np.zeros(len(problem.sizes), dtype=bool), cache, share)
    if problem.is_feasible(held):
        return held
    return _scan(problem, _relief(problem, time_limit_s), cache, share)


def _scan(problem: D2DProblem, required: np.ndarray, cache: bool, share: bool) -> np.ndarray:
    scores = _ranks(problem.requests) * (problem.requests * problem.sizes > 0) * ~required
    cached = fill(scores * cache, problem.sizes, problem.bs_capacity)
    room_mb = max(0.0, problem.sharing_room_mb - float(problem.shareable_mb @ required))
    shared = fill(scores * ~cached * share, problem.shareable_mb, room_mb)
    return np.array([cached, shared | required])


def _relief(problem: D2DProblem, time_limit_s: float) -> np.ndarray:
    """[K] shares that take enough off the downlink: a subset sum, tried largest first."""
    volumes = problem.shareable_mb
    shared = fill(_ranks(volumes) * (volumes > 0), volumes, problem.sharing_room_mb)
    if volumes @ shared < problem.sharing_need_mb:
        solution = solve_mip(problem, time_limit_s)
        if solution is None:
            raise InputError(
                f"no placement that fits downlink_volume was found in {time_limit_s:g} s, nor was "
                "it proven that there is none; raise the time limit"
            )
        shared = solution.placement[D2D]
    order = np.argsort(-volumes * shared, kind="stable")
    enough = np.searchsorted(np.cumsum((volumes * shared)[order]), problem.sharing_need_mb) + 1
    shared[order[enough:]] = False
    return shared


def _ranks(values: np.ndarray) -> np.ndarray:
    """Scores from K for the largest value down to 1; ties go to the lower content."""
    ranks = np.empty(len(values))
    ranks[np.argsort(-values, kind="stable")] = np.arange(len(values), 0, -1)
    return ranks
