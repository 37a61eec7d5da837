"""Policies that see the future. They show what knowledge is worth; they are not bounds."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from edgecache.baselines.caches.bound import Relaxation
from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.interface import Baseline, EnvType, Policy
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.signatures import Observation

_LOOK_AHEAD = 0.4  # the discount per period


class Oracle(Policy):
    """Steers by the coming period's true rates, or on a trace by its requests. Not a bound."""

    def __init__(self, env: RequestEnv, knobs: Mapping[str, float]) -> None:
        self.env = env
        self.knobs = np.array([knobs[name] for name in env.steering.knobs])

    def __call__(self, observation: Observation) -> np.ndarray:
        window = self.env.window
        episode = window.episode
        # One period's counts are too few to place by, so on a trace the next ones count a little.
        coming = episode.rates[window.row + 1 :][: 8 if episode.rates is episode.requests else 1]
        weights = _LOOK_AHEAD ** np.arange(len(coming))
        rates = window.by_slot(np.tensordot(weights / weights.sum(), coming, 1))
        return self.env.steering.steer(observation, rates, self.knobs)[0]


def oracles(
    knobs: Mapping[str, float],
    relaxed: Callable[[EnvType], Relaxation],
    refined: Callable[[EnvType], np.ndarray] | None = None,
) -> dict[str, Baseline]:
    """The policies of a system that see the future, by name.

    Args:
        knobs: the parameters that `oracle` steers with.
        relaxed: an environment's relaxed episode, whose solution `hindsight` follows.
        refined: the priorities that `hindsight-refined` follows, if the system has that policy.
    """
    knows = "knows the true rates, or on a trace the coming periods' counts"
    follow = partial(Unattended, prepare=lambda env: env.follow(relaxed(env).priorities))
    policies = {
        "oracle": Baseline("oracle", knows, partial(Oracle, knobs=knobs)),
        "hindsight": Baseline("oracle", "knows every request", follow),
    }
    if refined is not None:
        summary = "hindsight, improved one cache at a time unless the run is very long"
        search = partial(Unattended, prepare=lambda env: env.follow(refined(env)))
        policies["hindsight-refined"] = Baseline("oracle", summary, search)
    return policies
