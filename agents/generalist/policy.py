"""The generalist's weights, and the agent that acts with them."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import StateDependentNoiseDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from edgecache.agents.generalist.features import Observation
from edgecache.agents.generalist.forecaster import Forecaster, FrozenForecaster
from edgecache.agents.generalist.planner import STATE_LIMIT, Planner
from edgecache.agents.generalist.planners import planner_type
from edgecache.agents.model import Agent, ModelRecord
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of

_LARGEST_ADJUSTMENT = 3.0
_NOISE = 0.2  # the standard deviation of each weight while exploring


def planner_spaces(planner: type[Planner]) -> tuple[spaces.Box, spaces.Box]:
    """What PPO observes of a planner, and its adjustments to the planner's parameters."""
    return (
        spaces.Box(-STATE_LIMIT, STATE_LIMIT, (planner.state_size,), np.float32),
        spaces.Box(
            -_LARGEST_ADJUSTMENT, _LARGEST_ADJUSTMENT, (len(planner.parameters),), np.float32
        ),
    )


def _no_optimizer(*_: object, **__: object) -> None:
    return None


class GeneralistPolicy(ActorCriticPolicy):
    """A linear policy from a planner's state to its parameters, which carries the forecaster along.

    It explores by generalised state-dependent exploration (gSDE): noise on its weights, held for an
    episode. Twins get opposite noise and are each other's baseline, so the critic stays at 0.
    Untrained, it leaves every parameter at its start. PPO does not change the forecaster.
    """

    action_dist: StateDependentNoiseDistribution

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        **options: Any,
    ) -> None:
        options |= {"use_sde": True, "net_arch": [], "log_std_init": float(np.log(_NOISE))}
        super().__init__(observation_space, action_space, lr_schedule, **options)
        for parameter in (*self.action_net.parameters(), *self.value_net.parameters()):
            torch.nn.init.zeros_(parameter)
        self.value_net.requires_grad_(False)
        self.log_std.requires_grad_(False)
        self.forecaster = Forecaster()

    @classmethod
    def untrained(cls, planner: type[Planner]) -> "GeneralistPolicy":
        """It gives the plain average to a planner with its starting parameters.

        It is for acting, and has no optimizer: torch takes over a second to make its first one.
        """
        with torch.random.fork_rng(devices=[]):
            return cls(*planner_spaces(planner), lambda _: 0.0, optimizer_class=_no_optimizer)

    def reset_noise(self, n_envs: int = 1) -> None:
        super().reset_noise(n_envs)
        noise = self.action_dist.exploration_matrices
        noise[1::2] = -noise[:-1:2]


class Generalist(Agent[Observation]):
    """Forecasts, sets the planner's parameters, and plans. It remembers the episode so far.

    Give it each observation of `env` in turn. It notices a new episode also without `reset()`.
    """

    policy: GeneralistPolicy

    def __init__(
        self, policy: GeneralistPolicy, env: CachingEnv, record: ModelRecord | None = None
    ) -> None:
        super().__init__(policy, record)
        self.env = env
        self._planner_type = planner_type(env_id_of(env))
        self.reset()

    def reset(self) -> None:
        """Forget the last episode."""
        self.planner = self._planner_type(self.env, FrozenForecaster(self.policy.forecaster))
        layer = self.policy.action_net.state_dict()
        self._weight = layer["weight"].cpu().numpy()
        self._bias = layer["bias"].cpu().numpy()

    def __call__(self, observation: Observation) -> np.ndarray:
        adjustments = self._weight @ self.planner.observe(observation) + self._bias
        limited = adjustments.clip(-_LARGEST_ADJUSTMENT, _LARGEST_ADJUSTMENT)
        return self.planner.act(observation, limited)
