"""How a system turns an estimate of demand into an action."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from edgecache.envs.caches.coverage import Coverage

Observation = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Steering:
    """`tuned`, `oracle` and the built-in agent share this, and differ in estimate and knobs."""

    knobs: tuple[str, ...]
    coverage: Callable[[Observation], Coverage]
    steer: Callable[[Observation, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    """From requests per period [R, F] and the knobs, to the action and the placement it aims at."""
