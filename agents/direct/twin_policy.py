"""What `TwinPPO` needs from a policy."""

import warnings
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

from edgecache.agents.direct.scoring import Scorer, arrays
from edgecache.agents.hyperparameters import SEARCHED, Hyperparameters
from edgecache.inputs.errors import InputError

_FIXED_BY_THE_NETWORK = (
    "net_arch",
    "activation_fn",
    "ortho_init",
    "log_std_init",
    "full_std",
    "use_expln",
    "squash_output",
    "features_extractor_class",
    "features_extractor_kwargs",
    "share_features_extractor",
    "normalize_images",
)
"""Arguments of `ActorCriticPolicy` that shape layers which these networks do not have."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """M decisions of one kind from a rollout. Each gets its own PPO ratio."""

    log_prob: Callable[[torch.Tensor], torch.Tensor]
    """Of the choices made in the given rows, under the present weights."""
    advantage: torch.Tensor
    """[M]."""
    entropy: Callable[[torch.Tensor], torch.Tensor] | None = None
    """Of the choices in the given rows, in nats. None if the weights cannot change it."""
    of_critic: bool = False
    """Whether these are a critic's estimates, which act on nothing."""


class TwinPolicy(ActorCriticPolicy):
    """A policy that can share out the difference between two runs of one episode."""

    needs: ClassVar[str | None] = None
    """The key that marks the observations which this network reads; None for flat ones."""
    adam: ClassVar[dict[str, float]] = {"eps": 1e-5, "weight_decay": 0.0}
    """The optimiser's untuned options."""
    has_critic: ClassVar[bool] = False
    """Whether `credit` uses a learned value, and so `gae_lambda`."""
    has_likelihood: ClassVar[bool] = True
    """Whether `evaluate_actions` works, which learning from the plain reward needs."""
    gamma: float = 1.0
    """The discount that `credit` puts on each later period. The class has the default."""
    gae_lambda: float = 1.0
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
        for name in _FIXED_BY_THE_NETWORK:
            if kwargs.pop(name, None) is not None:
                message = f"{type(self).__name__} does not use {name}: its layers are its own"
                warnings.warn(message, stacklevel=2)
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

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stored = super()._get_constructor_parameters()
        return {name: value for name, value in stored.items() if name not in _FIXED_BY_THE_NETWORK}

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

    def start_rollout(self, gamma: float, gae_lambda: float) -> None:
        """New episodes begin, whose `credit` is to use these two."""
        self.gamma = gamma
        self.gae_lambda = gae_lambda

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

    def whole_actions(
        self, observations: Any, actions: np.ndarray, advantage: np.ndarray
    ) -> Decisions:
        """M steps as one decision each, from a batch of observations and `actions` [M, A]."""
        taken = self._tensor(actions)
        seen = self.obs_to_tensor(observations)[0]

        def evaluate(rows: torch.Tensor) -> Any:
            part = {k: v[rows] for k, v in seen.items()} if isinstance(seen, dict) else seen[rows]
            return self.evaluate_actions(part, taken[rows])

        def log_prob(rows: torch.Tensor) -> torch.Tensor:
            if not len(rows):  # More minibatches than steps; the features need one at least.
                return evaluate(self._index(np.arange(1)))[1][:0]
            return evaluate(rows)[1]

        def entropy(rows: torch.Tensor) -> torch.Tensor:
            return evaluate(rows)[2]

        with torch.no_grad():
            varies = entropy(self._index(np.arange(1))) is not None
        return Decisions(log_prob, self._tensor(advantage), entropy if varies else None)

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
            lambda at: binary_entropy(net(inputs[at]) - bars[at]),
        )


def binary_entropy(logits: torch.Tensor) -> torch.Tensor:
    """In nats, of choices with these log odds."""
    logits = logits.clamp(-30, 30)  # A bar that nothing can beat is infinite.
    return functional.softplus(logits) - logits * logits.sigmoid()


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
