"""Unmodified PPO on any `VecEnv`, in stages that can be resumed exactly."""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from edgecache.agents.hardware import torch_device
from edgecache.agents.hyperparameters import BaseHyperparameters
from edgecache.agents.method import Learner, Run, StoredModel
from edgecache.agents.model import Agent
from edgecache.agents.tensor_file import load_weights
from edgecache.envs.base import CachingEnv
from edgecache.envs.seeds import training_seed
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit

_MAX_ROLLOUT_VALUES = 250_000_000
_FIRST_LAYER = "mlp_extractor.policy_net.0.weight"


class StockHyperparameters(BaseHyperparameters):
    """PPO's arguments, by Stable-Baselines3's names. `changed` gives a method its own defaults."""

    learning_rate: float = Field(
        default=3e-3, gt=0, le=1, description="at the start; it falls linearly to a hundredth"
    )
    n_steps: int = Field(default=16, ge=2, le=100_000, description="of each environment a rollout")
    batch_size: int = Field(default=2048, ge=2, le=10**7, description="of a gradient step")
    n_epochs: int = Field(default=2, ge=1, le=100, description="passes over a rollout")
    gamma: float = Field(default=0.9, ge=0, le=1, description="the discount")
    gae_lambda: float = Field(default=0.8, ge=0, le=1, description="of the advantage's estimate")
    clip_range: float = Field(default=0.2, gt=0, le=1, description="of PPO's ratios")
    ent_coef: float = Field(default=0.0, ge=0, le=10, description="the weight of the entropy")
    vf_coef: float = Field(default=0.5, ge=0, le=100, description="the weight of the value's loss")
    max_grad_norm: float = Field(
        default=0.5, gt=0, le=1e6, description="gradients are cut to this length"
    )
    width: int = Field(default=64, ge=1, le=1024, description="of the two hidden layers")


class StockLearner(Learner):
    """A checkpoint holds no environment, so training goes in stages that each start afresh.

    A stage resets the environments and seeds all randomness from the run's seed and the stage's
    number. A run validates, checkpoints and ends only between stages.

    Args:
        run: its `hyperparameters` are `StockHyperparameters`.
        envs: to train on. After `seed(n)` and `reset()`, they must depend on n alone. n is a
            training seed, above 2**64, and the next 2**32 seeds are theirs too.
        rollouts_per_stage: best a whole number of episodes, or at least a long stretch of one.
        as_agent: makes a policy for an environment from the network.
    """

    model: PPO
    policy_type: str | type[ActorCriticPolicy] = "MlpPolicy"
    most_steps_between_validations = 2_000_000

    def __init__(
        self,
        run: Run,
        envs: VecEnv,
        rollouts_per_stage: int,
        as_agent: Callable[[ActorCriticPolicy, CachingEnv], Agent],
    ) -> None:
        chosen = run.hyperparameters
        assert isinstance(chosen, StockHyperparameters)
        self._run = run
        self._envs = envs
        self._as_agent = as_agent
        self._first_rate = chosen.learning_rate
        self._rollouts_per_stage = rollouts_per_stage
        self._rollout_steps = chosen.n_steps * envs.num_envs
        values = self._rollout_steps * spaces.flatdim(envs.observation_space)
        check_limit("observed numbers in a rollout", values, _MAX_ROLLOUT_VALUES, "lower n_steps")
        self._steps_learned = 0
        self.model = PPO(
            self.policy_type,
            envs,
            learning_rate=self._learning_rate,
            batch_size=_even_batch(self._rollout_steps, chosen.batch_size),
            policy_kwargs={"net_arch": [chosen.width, chosen.width]},
            seed=run.seed,
            device=torch_device(run.device),
            **chosen.model_dump(exclude={"learning_rate", "batch_size", "width"}),
        )

    def agent(self, env: CachingEnv) -> Agent:
        return self._as_agent(self.model.policy, env)

    def learn(self, steps: int, callback: BaseCallback) -> None:
        callbacks = [callback, _AfterRollout(self._count_rollout)]
        stage_steps = self._rollouts_per_stage * self._rollout_steps
        while self.model.num_timesteps < steps and self.can_checkpoint():
            stage = self.rollouts // self._rollouts_per_stage
            self.model.set_env(self._envs, force_reset=True)
            seed = np.random.default_rng([self._run.seed, stage]).integers(2**32)
            self.model.set_random_seed(int(seed))
            self._envs.seed(training_seed(self._run.seed, stage * 2**32))
            self.model.learn(stage_steps, callbacks, log_interval=10**18, reset_num_timesteps=False)

    def can_checkpoint(self) -> bool:
        between_rollouts = self.model.num_timesteps == self._steps_learned
        return between_rollouts and self.rollouts % self._rollouts_per_stage == 0

    def restore(self, steps: int, rollouts: int, state: Mapping[str, torch.Tensor]) -> None:
        super().restore(steps, rollouts, state)
        self._steps_learned = steps

    def _count_rollout(self) -> None:
        self.rollouts += 1
        self._steps_learned = self.model.num_timesteps

    def _learning_rate(self, _remaining_of_stage: float) -> float:
        before_this_rollout = max(self._steps_learned - self._rollout_steps, 0)
        return self._first_rate * max(1 - before_this_rollout / self._run.steps, 0.01)


def load_mlp_policy(
    stored: StoredModel,
    observation_space: spaces.Space,
    action_space: spaces.Space,
    device: torch.device,
) -> ActorCriticPolicy:
    """The `MlpPolicy` that a `StockLearner` trained on environments with these spaces."""
    first_layer = stored.weights.get(_FIRST_LAYER)
    if first_layer is None or first_layer.ndim != 2 or not 1 <= len(first_layer) <= 1024:
        raise InputError(f"the weights in {stored.path} do not fit the network MlpPolicy")
    layers = [len(first_layer)] * 2
    policy = ActorCriticPolicy(observation_space, action_space, lambda _: 0.0, net_arch=layers)
    load_weights(policy, stored.weights, stored.path)
    return policy.to(device)


class _AfterRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._call()


def _even_batch(rollout_steps: int, wanted: int) -> int:
    """The divisor of `rollout_steps` nearest to `wanted`, so that no batch is a small remnant."""
    sizes = np.arange(2, rollout_steps + 1)
    divisors = sizes[rollout_steps % sizes == 0]
    return int(divisors[np.abs(np.log(divisors / wanted)).argmin()])
