"""The paper's schemes on a running average of the requests."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edgecache.baselines.interface import Policy, Solution
from edgecache.baselines.smoothing import SmoothedRequests
from edgecache.envs.d2d.decoding import SPLIT_DIGITS, sharing_room_mb
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.links import share_chance
from edgecache.envs.d2d.problem import D2DProblem
from edgecache.envs.signatures import Observation

_TIME_LIMIT_S = 120.0


class PlaceOnAverage(Policy):
    """Applies a solver each period to the smoothed popularity, at the last period's load.

    Args:
        env: the environment to play.
        solver: from a problem and a time limit to a solution.
        half_life: in periods.
        smooth_shares: whether what a neighbour can serve is smoothed too. The environment admits
            shares by the last period's estimate, so planning on that one can be better.
    """

    def __init__(
        self,
        env: D2DCachingEnv,
        solver: Callable[[D2DProblem, float], Solution],
        half_life: float,
        smooth_shares: bool,
    ) -> None:
        self._env = env
        self._solver = solver
        self._requests = SmoothedRequests(env, half_life)
        self._smooth_shares = smooth_shares

    def __call__(self, observation: Observation) -> np.ndarray:
        last = self._env.problem()
        split = round(self._env.settings.spectrum_split, SPLIT_DIGITS)
        requests = self._requests.per_period()[0]
        if last.requests.any():
            requests = requests * (last.requests.sum() / requests.sum())
        problem = replace(
            last,
            requests=requests,
            shareable=self._shareable(last, requests, observation),
            device_capacity=sharing_room_mb(last, split),
            downlink_volume=math.inf,
        )
        held = self._solver(problem, _TIME_LIMIT_S).placement
        # If the environment admits fewer shares than were planned, the least popular go.
        ranks = 1 + requests.argsort(kind="stable").argsort()
        scores = np.where(held, ranks / len(ranks), -1)
        return np.append(scores, 2 * split - 1).astype(np.float32)

    def _shareable(
        self, last: D2DProblem, requests: np.ndarray, observation: Observation
    ) -> np.ndarray:
        """[F] the requests that a neighbour could serve."""
        if not self._smooth_shares:
            return last.shareable
        settings = self._env.settings
        load = max(float(observation["load"][0, 0]), requests.sum()) or 1.0
        mean_connectivity = float(observation["connectivity"][1])
        return requests * share_chance(
            requests / load, last.sizes, mean_connectivity, settings.users, settings.size_penalty
        )
