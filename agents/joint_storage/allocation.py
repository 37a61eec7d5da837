"""The allocation network: one perceptron, applied to each cache's row of the observation."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from edgecache.agents.direct.twin_policy import Decisions, TwinPolicy, gathered, twin_lead

_WIDTH = 32


class _PerCache(nn.Module):
    """Each cache sees its own row and the mean row of its tier, which column 0 marks."""

    def __init__(self, caches: int, columns: int) -> None:
        super().__init__()
        self.caches = caches
        self.actor, self.critic = (
            nn.Sequential(
                nn.Linear(2 * columns, _WIDTH),
                nn.Tanh(),
                nn.Linear(_WIDTH, _WIDTH),
                nn.Tanh(),
                nn.Linear(_WIDTH, 1, bias=False),
            )
            for _ in range(2)
        )
        nn.init.zeros_(self.actor.get_parameter("4.weight"))  # start from equal shares

    def _rows(self, observations: torch.Tensor) -> torch.Tensor:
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


class AllocationPolicy(TwinPolicy):
    """A Gaussian policy for `StorageAllocation-v0` that serves any number of caches."""

    gamma = 0.5  # an allocation reaches into the next period's refills, and hardly further
    mlp_extractor: Any

    def _build(self, lr_schedule: Schedule) -> None:
        (caches,), (inputs,) = self.action_space.shape or (), self.observation_space.shape or ()
        self.mlp_extractor = _PerCache(caches, inputs // caches)
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.tensor([-2.3]))
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(2.5e6 / (8 + np.prod(self.action_space.shape or ())))

    def _decide(self, seen: Any, deterministic: bool) -> np.ndarray:
        mean = self.mlp_extractor.forward_actor(self._tensor(seen))
        noise = 0 if deterministic else self.log_std.exp() * torch.randn_like(mean)
        return (mean + noise).detach().cpu().numpy()

    def explore(self, observations: Any, rng: np.random.Generator) -> tuple[np.ndarray, Any]:
        mean = self.mlp_extractor.forward_actor(self._tensor(observations))
        noise = self._tensor(rng.standard_normal(mean.shape))
        actions = (mean + self.log_std.exp() * noise).cpu().numpy()
        return actions, (observations, actions)

    def credit(
        self, records: list[Any], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        lead = -twin_lead(gathered(infos, "cost"))
        for t in reversed(range(len(lead) - 1)):
            lead[t] += self.gamma * lead[t + 1]
        seen, actions = (self._tensor(np.concatenate(part)) for part in zip(*records, strict=True))
        return [
            Decisions(
                lambda at: self.get_distribution(seen[at]).log_prob(actions[at]),
                self._tensor(lead.ravel()),
                lambda at: self.get_distribution(seen[at]).entropy(),  # type: ignore[arg-type, return-value]
            )
        ]


NETWORK = AllocationPolicy
