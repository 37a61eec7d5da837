"""What a system's baselines offer to the commands, which know no system by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from edgecache.envs.base import CachingEnv, Problem
from edgecache.envs.signatures import ObsType, Placement

Kind = Literal["paper", "smoothed", "classic", "reactive", "tuned", "oracle", "learned"]
EnvType = TypeVar("EnvType", bound=CachingEnv)
ProblemType = TypeVar("ProblemType", bound=Problem)
PlacementType = TypeVar("PlacementType", bound=Placement)


@dataclass(frozen=True)
class Solution(Generic[PlacementType]):
    """A solver's answer to a static problem."""

    placement: PlacementType
    """Mostly a boolean for each copy, which the problem's `report` turns into lists."""
    cost: float
    bound: float | None = None
    """Proven: no feasible placement costs less."""
    proven_optimal: bool = False


class Policy(ABC, Generic[ObsType]):
    """A callable from observation to action. `reset` is called after each reset of its env."""

    def reset(self) -> None:
        """Forget the last episode."""

    @abstractmethod
    def __call__(self, observation: ObsType) -> np.ndarray: ...


def _no_obstacle(env: object) -> str:
    return ""


@dataclass(frozen=True)
class Baseline(Generic[EnvType]):
    """A built-in policy, and what a table of results must say of it."""

    kind: Kind
    summary: str
    build: Callable[[EnvType], Policy]
    """Makes the policy for an unwrapped environment."""
    note: str = ""
    """Whole sentences for a reader of its results. Policies may share one; it is shown once."""
    obstacle: Callable[[EnvType], str] = _no_obstacle
    """Why it cannot play an unwrapped environment's episodes; empty if it can."""

    @property
    def within_bound(self) -> bool:
        """Whether it plays by the rules for which the episode's bound is proven."""
        return self.kind != "reactive"


@dataclass(frozen=True)
class System(Generic[EnvType, ProblemType]):
    """Each folder in baselines/ defines one, as `SYSTEM`."""

    read_problem: Callable[[Mapping[str, Any]], ProblemType]
    """From the JSON of an instance."""
    solvers: Mapping[str, Callable[[ProblemType, float], Solution]]
    """By name; each takes a problem and a time limit in seconds."""
    policies: Callable[[type], Mapping[str, Baseline]]
    """The baselines of an environment class, by name."""
    bound: Callable[[EnvType], float]
    """A proven lower bound on the cost of the episode that an environment is in."""
    loose_bound: Callable[[EnvType], bool] = lambda env: False
    """Whether the bound is known to lie more than 5% below the best plan with hindsight."""
