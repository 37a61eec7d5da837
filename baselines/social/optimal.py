"""The best of all seed sets, and a bound for more users than that search can take."""

import numpy as np

from edgecache.baselines.interface import Solution
from edgecache.envs.social.problem import SocialProblem


def optimal(problem: SocialProblem, time_limit_s: float = 120.0) -> Solution:
    """The optimum of Eq. 20. Seeding everyone is always feasible, so there is one.

    At the time limit the completion chances are known only within a range: the result is the best
    set that is surely feasible, and its bound the best that may be.
    """
    costs = problem.costs
    completions = problem.completions_within(time_limit_s)
    omitted = completions.omitted if completions.omitted > 1e-12 else 0.0
    sure = np.where(problem.meets_deadline(completions.values), costs, np.inf)
    possible = np.where(problem.meets_deadline(completions.values + omitted), costs, np.inf)
    state = int(sure.argmin())
    seeds = (state >> np.arange(problem.users)) % 2 == 1
    cost = float(sure[state])
    bound = float(possible.min())
    return Solution(seeds, cost, bound, proven_optimal=bound == cost)


def weak_bound(problem: SocialProblem) -> float:
    """No feasible seed set has a lower expected cost, however many users there are.

    A user who is not seeded fetches with a chance of at least their access rate over the sum of
    all their rates, which is their chance when everyone else holds the content. And each group of
    users who are linked by contacts needs one transmission over the RAN.
    """
    total = problem.access_rates + problem.contact_rates.sum(axis=1)
    fetching = problem.access_rates / np.where(total > 0, total, 1)
    # Any chance of completion requires everyone to be reached; else only the sure ones count.
    served = problem.reached(np.full(problem.users, problem.min_completion > 1e-12))
    groups = problem.groups[served]
    over_ran = np.maximum(np.bincount(groups, fetching[served]), np.bincount(groups) > 0).sum()
    cheaper = min(problem.d2d_cost, problem.ran_cost)
    return problem.size * float(cheaper * served.sum() + (problem.ran_cost - cheaper) * over_ran)
