"""From a forecast to a placement, with refills in view. `tuned` and the generalist share it."""

from collections.abc import Mapping

import numpy as np

from edgecache.baselines.joint_storage.gains import Gains, gains_from
from edgecache.baselines.joint_storage.lagrangian import maximise
from edgecache.envs.joint_storage.base import TwoTierEnv


def place(
    env: TwoTierEnv,
    observation: Mapping[str, np.ndarray],
    demand: np.ndarray,
    parameters: Mapping[str, float],
) -> np.ndarray:
    """The action that makes the most of `net_gains`, whose arguments these are."""
    gains = net_gains(env, observation, demand, parameters)
    held, _ = maximise(env.network, gains, env.window.sizes_mb)
    return env.action_for(held)


def net_gains(
    env: TwoTierEnv,
    observation: Mapping[str, np.ndarray],
    demand: np.ndarray,
    parameters: Mapping[str, float],
) -> Gains:
    """What each copy saves in a period, less that period's share of its refill.

    Args:
        env: gives the network and its prices.
        observation: its `cached`, `sizes` and `progress` are read.
        demand: [R, F] the requests expected in a period.
        parameters: the horizons and loyalties that tuned.py lists.
    """
    network = env.network
    cached = observation["cached"]
    steps_left = float(observation["progress"][1])

    used = np.bincount(network.tier_of, cached @ observation["sizes"])
    empty = 1 - used / (np.array([network.rrh_budget, network.bbu_budget]) + 1e-12)
    horizon = 1 + np.exp(
        np.array([parameters["rrh_horizon"], parameters["pool_horizon"]])
        + parameters["eagerness"] * empty
        + parameters["settling"] / np.sqrt(observation["progress"][0])
    )
    horizon = (
        horizon**-4 + steps_left**-4 - horizon**-4 / steps_left**4
    ) ** -0.25  # a smooth minimum
    refills = (env.settings.refill_scale / horizon)[network.tier_of, None] * (1 - cached)
    loyalty = np.array([parameters["rrh_loyalty"], parameters["pool_loyalty"]])
    refills -= loyalty[network.tier_of, None] * cached * network.with_pools(demand)
    return gains_from(network, demand, refills)
