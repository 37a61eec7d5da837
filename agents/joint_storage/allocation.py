"""The allocation network: one perceptron, applied to each cache's row of the observation."""

from typing import NamedTuple

import numpy as np
import torch
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from edgecache.agents.direct.twin_policy import (
    Decisions,
    Infos,
    TwinPolicy,
    against_twin,
    discounted_returns,
    gathered,
)

_WIDTH = 32


class _Record(NamedTuple):
    observations: np.ndarray
    actions: np.ndarray


def _perceptron(inputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, _WIDTH),
        nn.Tanh(),
        nn.Linear(_WIDTH, _WIDTH),
        nn.Tanh(),
        nn.Linear(_WIDTH, 1, bias=False),
    )


class _PerCache(nn.Module):
    """Each cache sees its own row and the mean row of its tier, which column 0 marks."""

    def __init__(self, caches: int, columns: int) -> None:
        super().__init__()
        self.caches = caches
        self.actor = _perceptron(2 * columns)
        self.critic = _perceptron(2 * columns)
        nn.init.zeros_(self.actor.get_parameter("4.weight"))  # start from equal shares

    def _rows(self, observations: torch.Tensor) -> torch.Tensor:
        """[N, caches, 2 * columns]."""
        rows = observations.unflatten(1, (self.caches, -1))
        tiers = torch.stack([rows[..., 0], 1 - rows[..., 0]], dim=1)
        means = tiers @ rows / tiers.sum(dim=2, keepdim=True).clamp(min=1)
        return torch.cat([rows, tiers.mT @ means], dim=2)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return (self.actor(self._rows(observations))[..., 0] / 4).tanh()

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(self._rows(observations)).mean(dim=1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class AllocationPolicy(TwinPolicy[np.ndarray, _Record]):
    """A Gaussian policy for `StorageAllocation-v0` that serves any number of caches."""

    gamma = 0.5  # an allocation reaches into the next period's refills, and hardly further
    mlp_extractor: _PerCache  # type: ignore[assignment]

    def _build(self, lr_schedule: Schedule) -> None:
        caches = self.action_size
        (inputs,) = self.observation_space.shape or ()
        self.mlp_extractor = _PerCache(caches, inputs // caches)
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.tensor([-2.3]))
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(2.5e6 / (8 + self.action_size))

    def _decide(self, seen: np.ndarray, deterministic: bool) -> np.ndarray:
        mean = self.mlp_extractor.forward_actor(self._tensor(seen))
        noise = 0 if deterministic else self.log_std.exp() * torch.randn_like(mean)
        return (mean + noise).detach().cpu().numpy()

    def explore(
        self, observations: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, _Record]:
        mean = self.mlp_extractor.forward_actor(self._tensor(observations))
        noise = self._tensor(rng.standard_normal(mean.shape))
        actions = (mean + self.log_std.exp() * noise).cpu().numpy()
        return actions, _Record(observations, actions)

    def credit(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        advantage = discounted_returns(-against_twin(gathered(infos, "cost")), self.gamma)
        seen = self._tensor(np.concatenate([record.observations for record in records]))
        actions = self._tensor(np.concatenate([record.actions for record in records]))
        decisions = Decisions(
            log_prob=lambda rows: self.get_distribution(seen[rows]).log_prob(actions[rows]),
            advantage=self._tensor(advantage.ravel()),
            entropy=lambda rows: self.get_distribution(seen[rows]).entropy(),  # type: ignore[arg-type, return-value]
        )
        return [decisions]


NETWORK = AllocationPolicy
