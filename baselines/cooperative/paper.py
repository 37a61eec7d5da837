"""The paper's algorithms, and the schemes that it compares them with."""

from dataclasses import replace

import numpy as np

from edgecache.baselines.coverage import greedy
from edgecache.baselines.interface import Policy
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import CooperativeProblem
from edgecache.envs.cooperative.steering import action_from
from edgecache.envs.demand.episode import DAY_S, DECAYS
from edgecache.envs.demand.window import AVERAGES


def pcd(problem: CooperativeProblem) -> np.ndarray:
    """Proactive cache distribution: the greedy placement."""
    return greedy(problem.coverage, problem.demand)


def chc(problem: CooperativeProblem) -> np.ndarray:
    """PCD, then RCR's test for each uncached video in turn, on the same fixed popularity."""
    coverage, demand, held = problem.coverage, problem.demand, pcd(problem)
    while True:
        gains, missed = coverage.gains(demand, held), ~held.any(axis=0)
        losses, offers = np.where(held, gains, np.inf), gains * missed
        leads = offers.max(axis=1) - losses.min(axis=1)
        cache = leads.argmax()
        if leads[cache] <= 1e-12 * gains.max():
            return held
        held[cache, losses[cache].argmin()], held[cache, offers[cache].argmax()] = False, True


def mpc_ex(problem: CooperativeProblem) -> np.ndarray:
    """Each RRH holds its most popular videos, and the pool the most popular that no RRH holds."""

    def most_popular(popularity: np.ndarray, slots: np.ndarray) -> np.ndarray:
        ranks = np.argsort(np.argsort(-popularity, axis=1, kind="stable"), axis=1)
        return (ranks < slots[:, None]) & (popularity > 0)

    demand, slots = problem.demand, problem.network.slots
    edge = most_popular(demand, slots[:-1])
    cloud = most_popular(demand.sum(axis=0, keepdims=True) * ~edge.any(axis=0), slots[-1:])
    return np.concatenate([edge, cloud])


def femto_x(problem: CooperativeProblem) -> np.ndarray:
    """The FemtoCaching greedy, with the pool as one more helper and no U-turn in its plan."""
    return greedy(replace(problem.network, u_turn=False).coverage, problem.demand)


class TwoPhases(Policy):
    """CHC on one of the architectures: PCD once a day, and RCR on every miss.

    Both work from a running count of each cell's requests, which halves in two periods. Of
    the observed averages, that one gave the lowest cost on training episodes.
    """

    def __init__(self, env: CooperativeCachingEnv, architecture: str) -> None:
        self.env, self.architecture = env, architecture

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        env, decay = self.env, DECAYS[0]
        if env.window.row == 0:
            env.use(architecture=self.architecture)
        memory = (1 - decay ** float(observation["progress"][0])) / (1 - decay)
        counts, held = observation[AVERAGES[0]].astype(float) * memory, env.held
        if env.window.row % max(1, round(DAY_S / env.settings.period)) == 0:
            held = pcd(CooperativeProblem(env.network, counts))
        return action_from(held, counts)
