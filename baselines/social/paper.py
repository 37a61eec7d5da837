"""Algorithm 1, the two extreme schemes, and the rules for RRHs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.envs.signatures import Observation
from edgecache.envs.social.env import SocialDiffusionEnv, action_of
from edgecache.envs.social.episode import Rates
from edgecache.envs.social.problem import RUNS, SocialProblem

_EXACT_USERS = 16  # a policy plans for every content, and the chain would take seconds for each


def by_capacity(problem: SocialProblem) -> np.ndarray:
    """[n] the users in falling order of Eq. 21: how many others each will meet by the deadline."""
    capacities = -np.expm1(-problem.contact_rates * problem.deadline).sum(axis=1)
    return np.argsort(-capacities, kind="stable")


def capacity(problem: SocialProblem) -> np.ndarray:
    """Algorithm 1: the number of best-connected users that meets the deadline most cheaply."""
    costs, feasible = _by_count(problem)
    return _first(problem, int(np.where(feasible, costs, np.inf).argmin()))


def seed_one(problem: SocialProblem) -> np.ndarray:
    """Case 1: the best-connected user."""
    return _first(problem, 1)


def seed_fewest(problem: SocialProblem) -> np.ndarray:
    """Case 1 made feasible: the next users are added for as long as the deadline demands it."""
    _, feasible = _by_count(problem)
    return _first(problem, 1 + int(feasible[1:].argmax()))


def seed_all(problem: SocialProblem) -> np.ndarray:
    """Case 2."""
    return np.ones(problem.users, dtype=bool)


def _first(problem: SocialProblem, count: int) -> np.ndarray:
    return np.isin(np.arange(problem.users), by_capacity(problem)[:count])


def _by_count(problem: SocialProblem) -> tuple[np.ndarray, np.ndarray]:
    """[n + 1] the cost of seeding the first 0, 1, ... users, and whether that is feasible."""
    order = by_capacity(problem)
    if problem.exact:
        states = np.append(0, np.cumsum(2**order))
        costs = problem.costs[states]
        completions = problem.completions[states]
    else:
        costs, completions = problem.estimates(np.zeros(problem.users, dtype=bool), order)
    return costs, problem.meets_deadline(completions)


def rrh_utility(
    problem: SocialProblem,
    whereabouts: np.ndarray,
    holders: np.ndarray,
    storage_cost: float,
    interval: float,
    elapsed: float = 0.0,
) -> np.ndarray:
    """[L] Eq. 25: the fronthaul that a copy saves in the next `interval`, less its storage.

    `elapsed` is t, the time for which the same users have held the content. `whereabouts` [n, L]
    counts once, and the integral of Eq. 26 runs over the same interval as the storage.
    """
    rates = problem.access_rates + problem.contact_rates @ holders
    by_ran = problem.access_rates / np.where(rates > 0, rates, 1)
    waiting = np.exp(-rates * elapsed)
    soon = -np.expm1(-rates * interval)
    chance = by_ran * waiting * soon / (1 - by_ran + by_ran * waiting + 1e-300)
    saved = problem.fronthaul_cost * (chance * ~holders) @ whereabouts
    return problem.size * (saved - storage_cost * interval)


class SeedAtRelease(Policy):
    """Seeds once per content, and runs the RRHs by Definitions 4 and 5.

    An RRH takes a copy at the release if its utility is positive, and drops it for good when that
    turns negative. The paper charges neither seeds nor copies for the fronthaul. The environment
    does, so both count in the utility at the release.
    """

    def __init__(
        self, env: SocialDiffusionEnv, solver: Callable[[SocialProblem], np.ndarray]
    ) -> None:
        self.env = env
        self.solver = solver
        self._holders = 0
        self._since = 0

    def __call__(self, observation: Observation) -> np.ndarray:
        env = self.env
        settings = self.env.settings
        progress = self.env.progress
        runs = int(np.clip(1e7 / env.demand.users**2, 200, RUNS))
        problem = replace(env.problem(self._rates()), runs=runs, exact_users=_EXACT_USERS)
        released = progress.stage == 0
        holders = self.solver(problem) if released else progress.holders
        if released or holders.sum() != self._holders:
            self._holders = int(holders.sum())
            self._since = progress.stage
        elapsed = (progress.stage - self._since) * settings.stage_time
        utility = rrh_utility(
            problem,
            env.episode.whereabouts,
            holders,
            settings.storage_cost,
            settings.stage_time,
            elapsed,
        )
        if not released:
            return action_of(holders, progress.copies & (utility >= 0))
        seeds = holders @ observation["attached"]
        utility += settings.size * settings.fronthaul_cost * (seeds - settings.refill_scale)
        return action_of(holders, utility > 0)

    def _rates(self) -> Rates:
        return self.env.content.estimated
