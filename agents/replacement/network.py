"""The network: one small perceptron scores each candidate, and the highest score is evicted."""

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from edgecache.envs.replacement.simulator import (
    AGE,
    AGENT_CANDIDATES,
    COUNTS,
    FEATURES,
    GAP,
    HIGHEST,
    LOWEST,
    PRESENT,
    SIZE,
)

CHOICES = 1 + AGENT_CANDIDATES
"""The newcomer, then the candidates."""


def _inputs() -> torch.Tensor:
    """[7, F] makes the network's inputs from the features: size, age, gap, and counts per byte.

    The time in the cache and the hits there are left out. They follow from the policy's own past,
    and grow far beyond what a short stretch of training shows.
    """
    rows = torch.eye(len(FEATURES))
    return torch.vstack([rows[[SIZE, AGE, GAP]], rows[COUNTS:] - rows[SIZE]])


class Scorer(nn.Module):
    """From observations [B, F x A] to a score for each action, and to what the critic sees."""

    latent_dim_pi = CHOICES
    inputs: torch.Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("inputs", _inputs(), persistent=False)
        self.first = nn.Linear(len(self.inputs), width)
        # After training on equal sizes, size then acts through the counts per byte alone.
        nn.init.zeros_(self.first.weight[:, 0])
        self.second = nn.Linear(width, width)
        self.score = nn.Linear(width, 1, bias=False)
        self.critic = nn.Sequential(nn.Linear(len(FEATURES) * CHOICES, width), nn.ReLU())
        self.latent_dim_vf = width

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        choices = observations.reshape(-1, len(FEATURES), CHOICES).transpose(1, 2)  # [B, A, F]
        hidden = self.second(self.first(choices @ self.inputs.T).relu()).relu()
        return self.score(hidden)[..., 0].masked_fill(choices[..., PRESENT] == 0, -1e8)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations)


class EvictionPolicy(ActorCriticPolicy):
    """For PPO on `CacheReplacement-v0` with `candidates=7`. `net_arch` is [width, width]."""

    mlp_extractor: Scorer  # type: ignore[assignment]

    @classmethod
    def untrained(cls, width: int) -> "EvictionPolicy":
        seen = spaces.Box(LOWEST, HIGHEST, (len(FEATURES) * CHOICES,))
        return cls(seen, spaces.Discrete(CHOICES), lambda _: 0.0, net_arch=[width, width])

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.net_arch, list)
        self.mlp_extractor = Scorer(self.net_arch[0])
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.optimizer = self.optimizer_class(
            self.parameters(),
            lr=lr_schedule(1),  # type: ignore[call-arg]
            **self.optimizer_kwargs,
        )
