"""The paper's algorithms, and the schemes that it compares them with."""

from dataclasses import replace

import numpy as np

from edgecache.baselines.caches.greedy import greedy
from edgecache.baselines.interface import Policy
from edgecache.baselines.smoothing import SmoothedRequests
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import CooperativeProblem
from edgecache.envs.cooperative.steering import action_from
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.signatures import Observation


def pcd(problem: CooperativeProblem) -> np.ndarray:
    """Proactive cache distribution: the greedy placement."""
    return greedy(problem.coverage, problem.demand)


def chc(problem: CooperativeProblem) -> np.ndarray:
    """PCD, then RCR's test for each uncached video in turn, on the same fixed popularity."""
    coverage = problem.coverage
    demand = problem.demand
    held = pcd(problem)
    losses, offers = np.zeros((2, *held.shape))
    changed = np.arange(held.shape[1])
    least = 1e-12 * coverage.gains(demand, held).max()
    while True:
        copies = held[:, changed]
        gains = coverage.gains(demand[:, changed], copies)
        losses[:, changed] = np.where(copies, gains, np.inf)
        offers[:, changed] = gains * ~copies.any(axis=0)
        swap_gains = offers.max(axis=1) - losses.min(axis=1)
        cache = swap_gains.argmax()
        if swap_gains[cache] <= least:
            return held
        changed = np.array([losses[cache].argmin(), offers[cache].argmax()])
        held[cache, changed] = False, True


def mpc_ex(problem: CooperativeProblem) -> np.ndarray:
    """Each RRH holds its most popular videos, and the pool the most popular that no RRH holds."""

    def most_popular(popularity: np.ndarray, slots: np.ndarray) -> np.ndarray:
        ranks = np.argsort(np.argsort(-popularity, axis=1, kind="stable"), axis=1)
        return (ranks < slots[:, None]) & (popularity > 0)

    demand = problem.demand
    slots = problem.network.slots
    edge = most_popular(demand, slots[:-1])
    cloud = most_popular(demand.sum(axis=0, keepdims=True) * ~edge.any(axis=0), slots[-1:])
    return np.concatenate([edge, cloud])


def femto_x(problem: CooperativeProblem) -> np.ndarray:
    """The FemtoCaching greedy, with the pool as one more helper and no U-turn in its plan."""
    return greedy(replace(problem.network, u_turn=False).coverage, problem.demand)


class TwoPhases(Policy):
    """CHC on one of the architectures: PCD at the start of each period, and RCR on every miss.

    Both work from a running count of each cell's requests, which halves in two periods. On training
    episodes a longer memory cost more, and so did running PCD only once a day.
    """

    def __init__(self, env: CooperativeCachingEnv, architecture: str) -> None:
        self.env = env
        self.architecture = architecture

    def __call__(self, observation: Observation) -> np.ndarray:
        if self.env.window.row == 0:
            self.env.use(architecture=self.architecture)
        counts = self._counts(observation)
        return action_from(pcd(CooperativeProblem(self.env.network, counts)), counts)

    def _counts(self, observation: Observation) -> np.ndarray:
        memory = (1 - DECAYS[0] ** float(observation["progress"][0])) / (1 - DECAYS[0])
        return observation[AVERAGES[0]].astype(float) * memory


class SmoothedTwoPhases(TwoPhases):
    """The same with any `half_life`, in periods."""

    def __init__(self, env: CooperativeCachingEnv, architecture: str, half_life: float) -> None:
        super().__init__(env, architecture)
        self._requests = SmoothedRequests(env, half_life)

    def _counts(self, observation: Observation) -> np.ndarray:
        return self._requests.counts()
