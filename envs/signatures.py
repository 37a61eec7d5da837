"""The named types that pass between environments, policies and comparisons.

They hold `Any` only where Gymnasium does: for values that differ by system, or by wrapper.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

Observation = dict[str, np.ndarray]
"""Of most environments: arrays by name. Those for stock algorithms give one flat array."""
ObsType = TypeVar("ObsType")
"""`Observation`, or a flat array."""
Action = ArrayLike
"""As a policy gives it, before the environment has checked it."""
Info = dict[str, Any]
"""What a step reports. Each environment's docstring lists the entries."""
Step = tuple[ObsType, float, bool, bool, Info]
"""Observation, reward, terminated, truncated and info."""
Listing = Mapping[str, Any]
"""A placement in JSON's types, such as {"rrh": [[0, 3], ...], "bbu": [[1], ...]}."""
Placement = Listing | np.ndarray
"""That, or a boolean for each copy."""
AnyEnv = gym.Env[Any, Any]
"""An environment as a user holds it, with or without wrappers."""
AnyPolicy = Callable[[Any], Any]
"""From observation to action. If it has a `reset()`, that is called before each episode."""
