"""PPO on a batch of caches, rewarded with hindsight."""

from typing import Any

import numpy as np

from edgecache.agents.method import Run
from edgecache.agents.replacement.agent import EvictionAgent
from edgecache.agents.replacement.network import EvictionPolicy
from edgecache.agents.stock.learner import StockHyperparameters, StockLearner
from edgecache.envs.batched.sb3 import CachingVecEnv
from edgecache.envs.registry import env_id_of
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.envs.replacement.simulator import AGENT_CANDIDATES
from edgecache.envs.seeds import training_seed

_ENVIRONMENTS = 128
_MOST_REQUESTS = 20_000_000  # in all of their episodes; a large cache has long ones
_STEPS_PER_STAGE = 2**17
_SETTLING_TURNOVERS = 3


class EvictionLearner(StockLearner):
    policy_type = EvictionPolicy

    def __init__(self, run: Run) -> None:
        assert isinstance(run.hyperparameters, StockHyperparameters)
        assert isinstance(run.env, CacheReplacementEnv)
        settings: dict[str, Any] = run.env.settings.model_dump() | {
            "candidates": AGENT_CANDIDATES,
            "reward": "hindsight",
        }
        length = len(run.env.demand.episode(training_seed(run.seed, 0)).objects)
        count = _ENVIRONMENTS
        while count > 1 and count * length > _MOST_REQUESTS:
            count //= 2
        envs = _UnderWay(env_id_of(run.env), count, **settings)
        rollout_steps = run.hyperparameters.n_steps * count
        rollouts = max(1, round(_STEPS_PER_STAGE / rollout_steps))
        super().__init__(run, envs, rollouts, EvictionAgent)  # type: ignore[arg-type]

    def describe(self) -> list[str]:
        return [
            f"Training chooses among {AGENT_CANDIDATES} candidates with the hindsight reward, "
            "which reads later requests of the training episode. The agent sees only the past."
        ]


class _UnderWay(CachingVecEnv):
    """Starts each cache somewhere inside its episode, as a stage is far shorter than an episode."""

    def reset(self) -> np.ndarray:
        super().reset()
        self.env_method("skip_ahead")
        turnover = self.batch.single.get_wrapper_attr("turnover")
        first_candidate = np.ones(self.num_envs, np.int64)
        for _ in range(min(round(_SETTLING_TURNOVERS * turnover), 1000)):
            columns = self.batch.step(first_candidate, at_once=True)
        return columns["observation"].values
