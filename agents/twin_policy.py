"""What `TwinPPO` needs from a policy."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch.nn import functional

from edgecache.agents.hyperparameters import SEARCHED, Hyperparameters
from edgecache.agents.scoring import Scorer, arrays
from edgecache.inputs.errors import InputError


@dataclass(frozen=True, eq=False)
class Decisions:
    """M decisions of one kind from a rollout. Each gets its own PPO ratio."""

    log_prob: Callable[[torch.Tensor], torch.Tensor]
    """Of the choices made in the given rows, under the present weights."""
    advantage: torch.Tensor
    """[M]."""


class TwinPolicy(ActorCriticPolicy):
    """A policy that can share out the difference between two runs of one episode."""

    needs: ClassVar[str | None] = None
    """The key that marks the observations which this network reads; None for flat ones."""
    adam: ClassVar[dict[str, float]] = {"eps": 1e-5, "weight_decay": 0.0}
    """The optimiser's untuned options."""
    _anchor: torch.Tensor

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        **kwargs: Any,
    ) -> None:
        keys = getattr(observation_space, "spaces", [None])
        if self.needs not in keys:
            wanted = f"observations with {self.needs!r}" if self.needs else "flat observations"
            raise InputError(f"{type(self).__name__} needs {wanted}; this environment has others")
        if self.needs:
            kwargs["features_extractor_class"] = CombinedExtractor  # unused, but must take a Dict
        if "optimizer_class" not in kwargs:
            kwargs["optimizer_class"] = torch.optim.AdamW
            kwargs["optimizer_kwargs"] = self.adam | (kwargs.get("optimizer_kwargs") or {})
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        self.register_buffer("_anchor", torch.zeros(()), persistent=False)

    @property
    def device(self) -> torch.device:
        # The base class walks through the modules, which takes longer than a small layer does.
        return self._anchor.device

    @classmethod
    def hyperparameters(cls, env_id: str | None = None) -> Hyperparameters:
        """The defaults for training on `env_id`; without one, the untuned values."""
        untuned = Hyperparameters(weight_decay=cls.adam["weight_decay"])
        return untuned.changed(SEARCHED.get(env_id or ""))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3, but one observation is not copied, nor made into tensors."""
        seen = _batch_of_one(observation, self.observation_space)
        if seen is None:
            return super().predict(observation, state, episode_start, deterministic)
        with torch.inference_mode():
            action = self._decide(seen, deterministic)[0].astype(np.float32, copy=False)
        space: Any = self.action_space
        return np.minimum(np.maximum(action, space.low), space.high), state

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        seen = arrays(observation) if self.needs else observation.cpu().numpy()
        return self._tensor(self._decide(seen, deterministic))

    @abstractmethod
    def _decide(self, seen: Any, deterministic: bool) -> np.ndarray:
        """The actions [N, A] for a batch of observations, and nothing else."""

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

    def _index(self, values: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(values, device=self.device)

    def _either_or(
        self, net: Scorer, rows: np.ndarray, bar: np.ndarray, won: np.ndarray, advantage: np.ndarray
    ) -> Decisions:
        """Decisions on whether the noisy logit of each of `rows` beat its `bar`."""
        inputs, bars, sign = map(self._tensor, (rows, bar, 2.0 * won - 1))
        return Decisions(
            lambda at: functional.logsigmoid(sign[at] * (net(inputs[at]) - bars[at])),
            self._tensor(advantage),
        )


def _batch_of_one(observation: Any, space: spaces.Space) -> Any:
    """A view of `observation` as a batch, or None if it is not a single one of `space`."""
    if not isinstance(space, spaces.Dict):
        fits = isinstance(observation, np.ndarray) and observation.shape == space.shape
        return observation.astype(np.float32, copy=False)[None] if fits else None
    if not isinstance(observation, dict):
        return None
    parts = {key: _batch_of_one(observation.get(key), part) for key, part in space.spaces.items()}
    return None if any(part is None for part in parts.values()) else parts


def gathered(infos: list[list[dict[str, Any]]], key: str, dtype: Any = None) -> np.ndarray:
    """[T, N, ...] one entry of every step's `info`."""
    return np.array([[info[key] for info in step] for step in infos], dtype=dtype)


def twin_lead(values: np.ndarray) -> np.ndarray:
    """[T, N, ...] each environment's values less those of its twin."""
    return values - values[:, np.arange(values.shape[1]) ^ 1]
