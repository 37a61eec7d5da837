"""What the networks of the two device-level systems share: scores chosen in turn, with noise."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch.nn import functional

from edgecache.agents.scoring import Scorer, arrays
from edgecache.agents.twin_policy import Decisions, TwinPolicy
from edgecache.inputs.errors import InputError

Seen = Mapping[str, np.ndarray]
Choose = Callable[[torch.Tensor], np.ndarray]
"""From the logits [N, k] of the next k entries of the action to their noisy values."""


class DevicePolicy(TwinPolicy):
    """Builds an action part by part, each part seeing the earlier ones.

    Exploration adds logistic noise to the logits. It works with `TwinPPO` and, learning far more
    slowly, with Stable-Baselines3's own `PPO`.
    """

    env_id: ClassVar[str]
    needs: ClassVar[str]
    """A key that only the observations of `env_id` have."""

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        **kwargs: Any,
    ) -> None:
        if self.needs not in getattr(observation_space, "spaces", ()):
            raise InputError(f"{type(self).__name__} needs the observations of {self.env_id}")
        kwargs["features_extractor_class"] = CombinedExtractor  # unused, but must accept a Dict
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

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

    def _either_or(
        self, net: Scorer, rows: np.ndarray, bar: np.ndarray, won: np.ndarray, advantage: np.ndarray
    ) -> Decisions:
        """Decisions on whether the noisy logit of each of `rows` beat its `bar`."""
        inputs, bars, sign = map(self._tensor, (rows, bar, 2.0 * won - 1))
        return Decisions(
            lambda at: functional.logsigmoid(sign[at] * (net(inputs[at]) - bars[at])),
            self._tensor(advantage),
        )


def noise_log_density(noise: torch.Tensor) -> torch.Tensor:
    return functional.logsigmoid(noise) + functional.logsigmoid(-noise)


def gathered(infos: list[list[dict[str, Any]]], key: str) -> np.ndarray:
    """[T, N, ...] one entry of every step's `info`."""
    return np.array([[info[key] for info in step] for step in infos])


def twin_lead(values: np.ndarray) -> np.ndarray:
    """[T, N, ...] each environment's values less those of its twin."""
    return values - values[:, np.arange(values.shape[1]) ^ 1]


def stacked(shape: tuple[int, ...], columns: list[Any]) -> np.ndarray:
    """[*shape, len(columns)] from columns that broadcast to `shape`."""
    table = np.empty((*shape, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        table[..., index] = column
    return table
