"""The agent `stock` where an action scores copies: unmodified PPO, trained on `per_copy`."""

import math

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy

from edgecache.agents.method import Method, Run, StoredModel
from edgecache.agents.model import Agent, ModelRecord
from edgecache.agents.stock.learner import StockHyperparameters, StockLearner, load_mlp_policy
from edgecache.envs.base import CachingEnv
from edgecache.envs.per_copy import PerCopyPolicy, keep_everything, per_copy
from edgecache.envs.per_copy.copies import Observation
from edgecache.envs.per_copy.market import observation_space
from edgecache.envs.per_copy.systems import scores_copies
from edgecache.envs.per_copy.vector import count_copies
from edgecache.envs.registry import env_id_of, make_env
from edgecache.envs.signatures import AnyPolicy

_DEFAULT_STEPS = 3_000_000
_MOST_DEFAULT_PERIODS = 4_000  # a network of few copies spends its time on periods, not on steps
_ROLLOUT_STEPS = 20_000
_PERIODS_PER_ROLLOUT = (6, 12, 24, 48)


class PerCopyAgent(Agent[Observation]):
    """A network for single copies, as a policy for the whole of `env`."""

    def __init__(
        self, policy: BasePolicy, env: CachingEnv, record: ModelRecord | None = None
    ) -> None:
        super().__init__(policy, record)
        self._whole = PerCopyPolicy(env, self._decide)

    def reset(self) -> None:
        self._whole.reset()

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._whole(observation)

    def _decide(self, features: np.ndarray) -> np.ndarray:
        return self.policy.predict(features, deterministic=True)[0]


class PerCopyLearner(StockLearner):
    """A stage is the fewest rollouts that span an episode."""

    most_steps_between_validations = 10_000_000

    def __init__(self, run: Run) -> None:
        assert isinstance(run.hyperparameters, StockHyperparameters)
        envs = per_copy(env_id_of(run.env), seed=run.seed, **run.env.settings.model_dump())
        envs.reset()
        periods = envs.caching_env.window.episode.steps
        super().__init__(run, envs, math.ceil(periods / run.hyperparameters.n_steps), PerCopyAgent)

    def describe(self) -> list[str]:
        return [
            "Stable-Baselines3's PPO with MlpPolicy. A step is one copy's choice in one period, "
            f"and there are {self.model.n_envs:,} copies."
        ]


class StockPerCopy(Method):
    hyperparameters_type = StockHyperparameters

    def refusal(self, env_id: str) -> str | None:
        if scores_copies(env_id):
            return None
        return "its action is not a score for each cache and content"

    def network(self, env_id: str) -> str:
        return "per-copy"

    def hyperparameters(self, env_id: str) -> StockHyperparameters:
        """An environment with fewer copies at its default size gets longer rollouts."""
        wanted = _ROLLOUT_STEPS / count_copies(make_env(env_id))
        n_steps = min(_PERIODS_PER_ROLLOUT, key=lambda periods: abs(math.log(periods / wanted)))
        return StockHyperparameters(
            learning_rate=0.01,
            n_steps=n_steps,
            batch_size=1600,
            n_epochs=1,
            gamma=0.3,
            gae_lambda=0.3,
            ent_coef=0.02,
            width=32,
        )

    def default_steps(self, env: CachingEnv) -> int:
        return min(_DEFAULT_STEPS, _MOST_DEFAULT_PERIODS * count_copies(env))

    def learner(self, run: Run) -> PerCopyLearner:
        return PerCopyLearner(run)

    def controls(self, run: Run, env: CachingEnv) -> dict[str, AnyPolicy]:
        return super().controls(run, env) | {"keep everything": keep_everything(env)}

    def load(self, stored: StoredModel, env: CachingEnv, device: torch.device) -> PerCopyAgent:
        policy = load_mlp_policy(stored, observation_space(), spaces.Discrete(2), device)
        return PerCopyAgent(policy, env, stored.record)


METHOD = StockPerCopy()
