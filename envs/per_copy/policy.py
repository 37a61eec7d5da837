"""From a rule for single copies to a policy for the whole environment."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np

from edgecache.envs.per_copy.copies import Observation
from edgecache.envs.per_copy.market import Market
from edgecache.envs.per_copy.systems import copies_type

Decide = Callable[[np.ndarray], np.ndarray]
"""From the observations of all copies [N, features] to their choices [N], each 0 or 1."""


class PerCopyPolicy:
    """An ordinary policy, from observation to action, that plays exactly as `per_copy` does.

    Args:
        env: the environment, or its id. The policy suits any size and demand of that kind.
        decide: called once a step. If it has a `reset()`, that is called before each episode.
    """

    def __init__(self, env: gym.Env | str, decide: Decide) -> None:
        self.decide = decide
        self._copies_type = copies_type(env)
        self._markups: np.ndarray | None = None
        self._steps_left = 0.0

    def reset(self) -> None:
        """Forget the last episode."""
        self._markups = None
        self._steps_left = np.inf
        if hasattr(self.decide, "reset"):
            self.decide.reset()

    def __call__(self, observation: Observation) -> np.ndarray:
        steps_left = float(observation["progress"][1])
        if steps_left >= self._steps_left:
            self.reset()  # A new episode has begun in a loop that does not say so.
        self._steps_left = steps_left
        market = Market(self._copies_type(observation), self._markups)
        kept = market.checked(self.decide(market.features()))
        self._markups = market.next_markups(kept)
        return market.action(kept, market.place(kept))


def keep_everything(env: gym.Env | str) -> PerCopyPolicy:
    """The control: every copy asks to be kept, so the view's own ranking places them.

    Only what lies below its cost was learned.

    Args:
        env: the environment, or its id.

    Returns:
        A policy for `compare`.

    Raises:
        InputError: the environment's action does not score copies.
    """
    return PerCopyPolicy(env, _keep_all)


def _keep_all(features: np.ndarray) -> np.ndarray:
    return np.ones(len(features), dtype=np.int64)
