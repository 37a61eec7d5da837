"""From an estimate of demand to priorities: plan the stores together, and rank the plan first.

A store gets new Data only when a request brings it past, so a change costs the hops that are lost
while waiting for one. The knobs are logarithms, for the users' stores and for the others: of the
periods over which that wait is spread, and of the hops that a request loses meanwhile.
"""

import numpy as np

from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.steering import Observation, Steering


def _coverage(observation: Observation) -> Coverage:
    return Coverage.of(observation["savings"], observation["slots"])


def _steer(
    observation: Observation, rates: np.ndarray, knobs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    coverage = _coverage(observation)
    cached = observation["cached"] > 0
    rates = rates * ((observation["sizes"] > 0) & (observation["fog_apps"] == 0))
    is_user = np.zeros((len(cached), 1), dtype=bool)
    is_user[observation["node_of"].astype(int)] = True
    at_users, elsewhere = np.exp(np.clip(knobs, -20, 20)).reshape(2, 2)
    by_node = np.where(is_user, at_users, elsewhere)
    horizon = by_node[:, :1]
    loss = by_node[:, 1:]

    reached = (coverage.savings > 0).T @ rates
    passing = observation["passes"].T @ rates
    aim = coverage.improve(rates, cached, loss * reached / (1 + horizon * passing))
    # Until the plan's Data comes, a slot goes to whatever adds most to the plan.
    worth = coverage.gains(rates, aim) + 0.05 * coverage.savings.T @ rates
    worth /= worth + worth.mean() + 1e-30
    return ((aim + worth) / 2).astype(np.float32).ravel(), aim


STEERING = Steering(("user_horizon", "user_loss", "store_horizon", "store_loss"), _coverage, _steer)
