"""What train/ and `load_agent` need from a way of training. agents/methods.py lists the ways."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from edgecache.agents.hyperparameters import BaseHyperparameters
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.envs.signatures import AnyPolicy

if TYPE_CHECKING:
    from edgecache.agents.model import Agent, ModelRecord


@dataclass(frozen=True)
class Run:
    """All that decides how a run trains."""

    env: CachingEnv
    """On the training part of its demand."""
    network: str
    seed: int
    steps: int
    hyperparameters: BaseHyperparameters
    """Of the method's own `hyperparameters_type`."""
    device: str


@dataclass(frozen=True)
class StoredModel:
    """A model file, read and checked."""

    path: Path
    record: "ModelRecord"
    weights: Mapping[str, torch.Tensor]


class Learner(ABC):
    """The Stable-Baselines3 model of one run.

    A model file holds `model.policy.state_dict()`. A checkpoint adds the state of that policy's
    Adam optimiser, `model.num_timesteps`, `rollouts` and `state()`. Training must go on from those
    exactly as if it had never stopped.
    """

    model: BaseAlgorithm
    rollouts: int = 0
    """How many it has learned from."""
    most_steps_between_validations: int = 20_000
    """So that a kill loses little."""

    @abstractmethod
    def agent(self, env: CachingEnv) -> "Agent":
        """The present weights as a policy in `env`. It draws no global random numbers."""

    def describe(self) -> list[str]:
        """Lines to print when training starts or resumes."""
        return []

    def prepare(self, validation_cost: Callable[[], float], say: Callable[[str], None]) -> str:
        """Work that comes before the first validation and checkpoint, and never after them.

        Args:
            validation_cost: plays the validation episodes with the present weights.
            say: prints a line, if the run shows its progress.

        Returns:
            What comparisons must say that the model was trained with, as a clause; or nothing.
        """
        return ""

    def learn(self, steps: int, callback: BaseCallback) -> None:
        """Train until the run has made `steps` steps in all, or `callback` stops it."""
        left = steps - self.model.num_timesteps
        self.model.learn(left, callback, log_interval=10**18, reset_num_timesteps=False)

    def can_checkpoint(self) -> bool:
        """Whether a checkpoint taken now would resume exactly. Validations wait for that."""
        return True

    def state(self) -> dict[str, torch.Tensor]:
        """What else a checkpoint must hold."""
        return {}

    def restore(self, steps: int, rollouts: int, state: Mapping[str, torch.Tensor]) -> None:
        """Take up a checkpoint, whose weights and optimiser are in place already."""
        self.model.num_timesteps = steps
        self.rollouts = rollouts


class Method(ABC):
    """A way of training. Its module offers one as `METHOD`."""

    hyperparameters_type: ClassVar[type[BaseHyperparameters]]

    @abstractmethod
    def refusal(self, env_id: str) -> str | None:
        """Why it cannot learn this environment, as a clause; None if it can."""

    @abstractmethod
    def network(self, env_id: str) -> str:
        """The name under which run.json and model files know it, and agents/methods.py lists it."""

    def hyperparameters(self, env_id: str) -> BaseHyperparameters:
        """The defaults for training on `env_id`."""
        return self.hyperparameters_type()

    @abstractmethod
    def default_steps(self, env: CachingEnv) -> int:
        """A length of training that takes a few minutes at most."""

    @abstractmethod
    def learner(self, run: Run) -> Learner:
        """The run's model before any training. This is quick, and writes nothing."""

    def controls(self, run: Run, env: CachingEnv) -> dict[str, AnyPolicy]:
        """The policies in `env` that belong beside the model of `run`, to show what it learned."""
        return {"untrained": self.learner(run).agent(env)}

    def runs_on(self, trained_on: str) -> list[str]:
        """The environments in which a model from the environment `trained_on` can act."""
        system = environment_type(trained_on).system
        return [
            env_id
            for env_id in ENVIRONMENTS
            if environment_type(env_id).system == system
            and self.refusal(env_id) is None
            and self.network(env_id) == self.network(trained_on)
        ]

    @abstractmethod
    def load(self, stored: StoredModel, env: CachingEnv, device: torch.device) -> "Agent":
        """A stored model as a policy in `env`, which is unwrapped and one that it `runs_on`."""
