"""The agent of `CacheReplacement-v0`: unmodified PPO trains one scorer for all candidates."""

import torch

from edgecache.agents.method import Method, Run, StoredModel
from edgecache.agents.replacement.agent import EvictionAgent
from edgecache.agents.replacement.learner import EvictionLearner
from edgecache.agents.replacement.network import EvictionPolicy
from edgecache.agents.stock.learner import StockHyperparameters
from edgecache.agents.tensor_file import load_weights
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.inputs.errors import InputError

_NETWORK = "replacement"


class Eviction(Method):
    hyperparameters_type = StockHyperparameters

    def refusal(self, env_id: str) -> str | None:
        return None if ENVIRONMENTS[env_id].network == _NETWORK else "its steps are no evictions"

    def network(self, env_id: str) -> str:
        return _NETWORK

    def hyperparameters(self, env_id: str) -> StockHyperparameters:
        # The hindsight reward judges a choice wholly, so later rewards would only add noise.
        # Without much entropy it soon always declines, and never learns to rank the residents.
        return StockHyperparameters(
            gamma=0.0,
            ent_coef=0.2,
            learning_rate=0.01,
            n_steps=64,
            batch_size=1024,
            n_epochs=1,
            width=16,
        )

    def default_steps(self, env: CachingEnv) -> int:
        return 2**19

    def learner(self, run: Run) -> EvictionLearner:
        return EvictionLearner(run)

    def load(self, stored: StoredModel, env: CachingEnv, device: torch.device) -> EvictionAgent:
        assert isinstance(env, CacheReplacementEnv)
        first = stored.weights.get("mlp_extractor.first.weight")
        if first is None or first.ndim != 2 or not 1 <= len(first) <= 1024:
            raise InputError(f"the weights in {stored.path} do not fit the network {_NETWORK!r}")
        policy = EvictionPolicy.untrained(len(first))
        load_weights(policy, stored.weights, stored.path)
        return EvictionAgent(policy.to(device), env, stored.record)


METHOD = Eviction()
