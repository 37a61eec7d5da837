"""What `TwinPPO` needs from a policy."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule


@dataclass(frozen=True, eq=False)
class Decisions:
    """M decisions of one kind from a rollout. Each gets its own PPO ratio."""

    log_prob: Callable[[torch.Tensor], torch.Tensor]
    """Of the choices made in the given rows, under the present weights."""
    advantage: torch.Tensor
    """[M]."""


class TwinPolicy(ActorCriticPolicy):
    """A policy that can share out the difference between two runs of one episode."""

    @abstractmethod
    def explore(self, observations: Any, rng: np.random.Generator) -> tuple[np.ndarray, Any]:
        """Sampled actions for a batch of observations, and a record of how they came about."""

    @abstractmethod
    def credit(
        self, records: list[Any], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        """The advantages in whole episodes, given by step. Environments 2k and 2k + 1 are twins."""

    @abstractmethod
    def default_steps(self) -> int:
        """A length of training that takes about the same time at any size of network."""

    def _make_optimizer(self, lr_schedule: Schedule) -> None:
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self.device)
