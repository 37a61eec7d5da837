"""What `TwinPPO` needs from a policy.

Twins are two runs of one episode. They meet the same requests (common random numbers), so each is
the other's baseline. Shapes use T steps and N environments, of which 2k and 2k + 1 are twins.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch.nn import functional

from edgecache.agents.direct.scoring import Scorer, arrays
from edgecache.agents.hyperparameters import SEARCHED, Hyperparameters
from edgecache.envs.signatures import Info, Observation
from edgecache.inputs.errors import InputError

Infos = list[list[Info]]
"""[T][N] every step's `info`."""
Batch = TypeVar("Batch")
"""N observations: a dict of arrays, or one array."""
Record = TypeVar("Record")
"""What a policy keeps of how one step's actions came about."""
Observed = np.ndarray | Observation
_State = tuple[np.ndarray, ...] | None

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


class TwinPolicy(ActorCriticPolicy, Generic[Batch, Record]):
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

    @property
    def action_size(self) -> int:
        """A, the numbers in one action."""
        return math.prod(self.action_space.shape or ())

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
        observation: Observed,
        state: _State = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, _State]:
        """As in Stable-Baselines3, but one observation is not copied, nor made into tensors."""
        seen = _batch_of_one(observation, self.observation_space)
        if seen is None:
            return super().predict(observation, state, episode_start, deterministic)
        with torch.inference_mode():
            action = self._decide(cast(Batch, seen), deterministic)[0]
        action = action.astype(np.float32, copy=False)
        space = cast(spaces.Box, self.action_space)
        return np.minimum(np.maximum(action, space.low), space.high), state

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> torch.Tensor:
        if isinstance(observation, torch.Tensor):
            seen: Observed = observation.cpu().numpy()
        else:
            seen = arrays(observation)
        return self._tensor(self._decide(cast(Batch, seen), deterministic))

    @abstractmethod
    def _decide(self, seen: Batch, deterministic: bool) -> np.ndarray:
        """The actions [N, A] for a batch of observations, and nothing else."""

    def start_rollout(self, gamma: float, gae_lambda: float) -> None:
        """New episodes begin, whose `credit` is to use these two."""
        self.gamma = gamma
        self.gae_lambda = gae_lambda

    @abstractmethod
    def explore(self, observations: Batch, rng: np.random.Generator) -> tuple[np.ndarray, Record]:
        """Sampled actions for a batch of observations, and a record of how they came about."""

    @abstractmethod
    def credit(
        self, records: list[Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        """The decisions in whole episodes, with their advantages, from each step's record."""

    @abstractmethod
    def default_steps(self) -> int:
        """A length of training that takes about the same time at any size of network."""

    def whole_actions(
        self, observations: Observed, actions: np.ndarray, advantage: np.ndarray
    ) -> Decisions:
        """M steps as one decision each, from a batch of observations and `actions` [M, A]."""
        taken = self._tensor(actions)
        seen = self.obs_to_tensor(observations)[0]

        def evaluate(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor | None]:
            part = {k: v[rows] for k, v in seen.items()} if isinstance(seen, dict) else seen[rows]
            return self.evaluate_actions(part, taken[rows])

        def log_prob(rows: torch.Tensor) -> torch.Tensor:
            if not len(rows):  # More minibatches than steps; the features need one at least.
                return evaluate(self._index(np.arange(1)))[1][:0]
            return evaluate(rows)[1]

        def entropy(rows: torch.Tensor) -> torch.Tensor:
            return cast(torch.Tensor, evaluate(rows)[2])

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

    def _binary_decisions(
        self,
        net: Scorer,
        inputs: np.ndarray,
        thresholds: np.ndarray,
        chosen: np.ndarray,
        advantage: np.ndarray,
    ) -> Decisions:
        """M decisions on whether a logit with logistic noise beat a threshold.

        Args:
            net: gives the logits.
            inputs: [M, K] its inputs.
            thresholds: [M] what each noisy logit had to beat.
            chosen: [M] whether it did.
            advantage: [M].
        """
        table = self._tensor(inputs)
        to_beat = self._tensor(thresholds)
        sign = self._tensor(2.0 * chosen - 1)

        def log_odds(rows: torch.Tensor) -> torch.Tensor:
            return net(table[rows]) - to_beat[rows]

        return Decisions(
            log_prob=lambda rows: functional.logsigmoid(sign[rows] * log_odds(rows)),
            advantage=self._tensor(advantage),
            entropy=lambda rows: binary_entropy(log_odds(rows)),
        )


def binary_entropy(logits: torch.Tensor) -> torch.Tensor:
    """In nats, of choices with these log odds."""
    logits = logits.clamp(-30, 30)  # A threshold that nothing can beat is infinite.
    return functional.softplus(logits) - logits * logits.sigmoid()


def _batch_of_one(observation: object, space: spaces.Space) -> object:
    """A view of `observation` as a batch, or None if it is not a single one of `space`."""
    if not isinstance(space, spaces.Dict):
        if isinstance(observation, np.ndarray) and observation.shape == space.shape:
            return observation.astype(np.float32, copy=False)[None]
        return None
    if not isinstance(observation, dict):
        return None
    parts = {key: _batch_of_one(observation.get(key), part) for key, part in space.spaces.items()}
    return None if any(part is None for part in parts.values()) else parts


def gathered(infos: Infos, key: str, dtype: type | None = None) -> np.ndarray:
    """[T, N, ...] one entry of every step's `info`."""
    return np.array([[info[key] for info in step] for step in infos], dtype=dtype)


def against_twin(values: np.ndarray) -> np.ndarray:
    """[T, N, ...] each environment's values less those of its twin."""
    return values - values[:, np.arange(values.shape[1]) ^ 1]


def discounted_returns(rewards: np.ndarray, gamma: float) -> np.ndarray:
    """[T, ...] each step's reward plus the discounted later ones."""
    returns = rewards.copy()
    for step in reversed(range(len(returns) - 1)):
        returns[step] += gamma * returns[step + 1]
    return returns
