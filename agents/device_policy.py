"""What the networks of the two device-level systems share: scores chosen in turn, with noise."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from edgecache.agents.scoring import arrays
from edgecache.agents.twin_policy import TwinPolicy

Seen = Mapping[str, np.ndarray]
Choose = Callable[[torch.Tensor], np.ndarray]
"""From the logits [N, k] of the next k entries of the action to their noisy values."""


class DevicePolicy(TwinPolicy):
    """Builds an action part by part, each part seeing the earlier ones.

    Exploration adds logistic noise to the logits. It works with `TwinPPO` and
    with Stable-Baselines3's own `PPO`.
    """

    @abstractmethod
    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, Any]:
        """The actions [N, A], and a record of how they came about."""

    @abstractmethod
    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        """[N, A] the values that `choose` gave to make these actions."""

    @abstractmethod
    def _value(self, seen: Seen) -> torch.Tensor:
        """[N, 1], for stock PPO alone."""

    def explore(self, observations: Any, rng: np.random.Generator) -> tuple[np.ndarray, Any]:
        return self._act(
            observations, lambda logits: logits.cpu().numpy() + rng.logistic(size=logits.shape)
        )

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[torch.Tensor, ...]:  # type: ignore[override]
        actions = self._predict(obs, deterministic)
        return actions, *self.evaluate_actions(obs, actions)[:2]

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, None]:
        seen = arrays(obs)
        parts: list[torch.Tensor] = []
        taken = self._noisy_logits(seen, actions.cpu().numpy())

        def replay(logits: torch.Tensor) -> np.ndarray:
            first = sum(part.shape[1] for part in parts)
            parts.append(logits)
            return taken[:, first : first + logits.shape[1]]

        self._act(seen, replay)
        noise = self._tensor(taken) - torch.cat(parts, dim=1)
        return self._value(seen), noise_log_density(noise).sum(dim=1), None

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._value(arrays(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        def choose(logits: torch.Tensor) -> np.ndarray:
            noise = 0 if deterministic else torch.rand_like(logits).logit(1e-6)
            return (logits + noise).detach().cpu().numpy()

        return self._tensor(self._act(arrays(observation), choose)[0])


def noise_log_density(noise: torch.Tensor) -> torch.Tensor:
    return functional.logsigmoid(noise) + functional.logsigmoid(-noise)


def stacked(shape: tuple[int, ...], columns: list[Any]) -> np.ndarray:
    """[*shape, len(columns)] from columns that broadcast to `shape`."""
    table = np.empty((*shape, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        table[..., index] = column
    return table
