"""The agent `direct`: a network gives the environment's action itself, and `TwinPPO` trains it."""

from collections.abc import Mapping

import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from edgecache.agents.direct.networks import NETWORKS
from edgecache.agents.direct.ppo import TwinPPO
from edgecache.agents.direct.twin_policy import TwinPolicy
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.method import Learner, Method, Run, StoredModel
from edgecache.agents.model import Agent
from edgecache.agents.tensor_file import load_weights
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS, env_id_of
from edgecache.envs.signatures import AnyPolicy


class DirectLearner(Learner):
    """A `TwinPPO`, whose rollouts depend only on the seed and on their number."""

    model: TwinPPO

    def __init__(self, model: TwinPPO) -> None:
        self.model = model

    @property
    def rollouts(self) -> int:  # type: ignore[override]
        return self.model.rollouts

    def agent(self, env: CachingEnv) -> Agent:
        return Agent(self.model.policy)

    def restore(self, steps: int, rollouts: int, state: Mapping[str, torch.Tensor]) -> None:
        self.model.num_timesteps = steps
        self.model.rollouts = rollouts


def as_learner(model: Learner | BaseAlgorithm) -> Learner:
    """`model`, which may be a bare `TwinPPO`."""
    if isinstance(model, Learner):
        return model
    assert isinstance(model, TwinPPO)
    return DirectLearner(model)


class Direct(Method):
    hyperparameters_type = Hyperparameters

    def refusal(self, env_id: str) -> str | None:
        return None if self.network(env_id) in NETWORKS else "it has no network for these actions"

    def network(self, env_id: str) -> str:
        return ENVIRONMENTS[env_id].network

    def hyperparameters(self, env_id: str) -> Hyperparameters:
        return NETWORKS[self.network(env_id)].hyperparameters(env_id)

    def default_steps(self, env: CachingEnv) -> int:
        return max(1, _untrained(self.network(env_id_of(env)), env).default_steps())

    def learner(self, run: Run) -> DirectLearner:
        model = TwinPPO(
            NETWORKS[run.network],
            run.env,
            seed=run.seed,
            hyperparameters=dict(run.hyperparameters),
            device=run.device,
        )
        return DirectLearner(model)

    def controls(self, run: Run, env: CachingEnv) -> dict[str, AnyPolicy]:
        return {}  # Its validation at step 0 is the untrained network's.

    def load(self, stored: StoredModel, env: CachingEnv, device: torch.device) -> Agent:
        policy = _untrained(stored.record.network, env)
        load_weights(policy, stored.weights, stored.path)
        return Agent(policy.to(device), stored.record)


def _untrained(network: str, env: CachingEnv) -> TwinPolicy:
    return NETWORKS[network](env.observation_space, env.action_space, lambda _: 0.0)


METHOD = Direct()
