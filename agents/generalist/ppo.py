"""Stable-Baselines3's PPO on the planner's parameters, with each episode played by two twins."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from edgecache.agents.generalist.forecaster import FrozenForecaster
from edgecache.agents.generalist.planner import Planner
from edgecache.agents.generalist.policy import GeneralistPolicy, planner_spaces
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.envs.base import CachingEnv
from edgecache.envs.seeds import training_seed
from edgecache.envs.signatures import Observation

DrawEnv = Callable[[np.random.Generator], CachingEnv]
"""Gives the environment of a training episode. All of them have episodes of one length."""


class TwinEpisodes(VecEnv):
    """Environments 2k and 2k + 1 meet the same requests. Actions adjust the planner's parameters.

    The reward comes at the end: what a twin saved against the other, as a share of their cost and
    without their `Planner.luck`. All episodes end together, and only `begin` starts new ones.
    """

    def __init__(self, draw_env: DrawEnv, planner: type[Planner], pairs: int) -> None:
        self._draw_env = draw_env
        self._planner_type = planner
        self._planners: list[Planner] = []
        self._observations: list[Observation] = []
        self.render_mode = None
        super().__init__(2 * pairs, *planner_spaces(planner))

    def begin(self, seeds: Sequence[int], forecaster: FrozenForecaster) -> np.ndarray:
        """Start the episode of each pair's seed, and give the planners' states."""
        self._planners = []
        self._observations = []
        for seed in seeds:
            env = self._draw_env(np.random.default_rng(seed))
            options = {"episode": env.demand.episode(seed)}
            # A reset makes all of an episode's state anew, so copies can share the rest.
            for twin in (copy.copy(env), copy.copy(env)):
                self._observations.append(twin.reset(seed=seed, options=options)[0])
                self._planners.append(self._planner_type(twin, forecaster))
        self.costs = np.zeros(self.num_envs)
        self.luck = np.zeros(self.num_envs)
        self.returns = np.zeros(self.num_envs)
        return self._states()

    def reset(self) -> np.ndarray:
        return np.zeros((self.num_envs, self._planner_type.state_size), dtype=np.float32)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        over = False
        for index, planner in enumerate(self._planners):
            action = planner.act(self._observations[index], self._actions[index])
            self._observations[index], reward, over, _, info = planner.env.step(action)
            self.costs[index] += info["cost"]
            self.luck[index] += planner.luck(info)
            self.returns[index] += reward
        states = self.reset() if over else self._states()
        rewards = self._savings() if over else np.zeros(self.num_envs)
        return states, rewards, np.full(self.num_envs, over), [{} for _ in self._planners]

    def _states(self) -> np.ndarray:
        states: list[np.ndarray] = []
        for index, planner in enumerate(self._planners):
            if index % 2 and planner.follow(self._planners[index - 1]):
                states.append(states[-1])
            else:
                states.append(planner.observe(self._observations[index]))
        return np.array(states)

    def _savings(self) -> np.ndarray:
        """[2 pairs] bounded, so that no setting with erratic costs drowns the others."""
        twin = np.arange(self.num_envs) ^ 1
        expected = self.costs + self.luck
        saved = (expected[twin] - expected) / (self.costs[twin] + self.costs + 1e-30)
        typical = np.median(np.abs(saved[saved != 0])) if saved.any() else 1.0
        return np.tanh(saved / (3 * typical))

    def close(self) -> None:
        self._planners = []

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("the environments are made anew for each episode")

    def env_method(self, method_name: str, *_: object, **__: object) -> list[Any]:
        raise NotImplementedError("the environments are made anew for each episode")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class PlannerPPO(PPO):
    """PPO with its own update unchanged. A rollout depends on the seed and its number alone.

    Args:
        draw_env: gives each training episode's environment.
        planner: whose parameters are learned.
        episode_steps: the length of every episode.
        hyperparameters: `pairs` episodes make a rollout.
        seed: of the run.
        device: of the networks.
    """

    policy: GeneralistPolicy

    def __init__(
        self,
        draw_env: DrawEnv,
        planner: type[Planner],
        episode_steps: int,
        hyperparameters: Hyperparameters,
        seed: int,
        device: torch.device,
    ) -> None:
        self._episodes = TwinEpisodes(draw_env, planner, hyperparameters.pairs)
        self._run_seed = seed
        self.rollouts = 0
        rollout = episode_steps * self._episodes.num_envs
        # The largest minibatch that leaves no remnant, and makes at least as many as asked for.
        largest = max(2, rollout // hyperparameters.minibatches)
        batch_size = next(size for size in range(largest, 1, -1) if rollout % size == 0)
        super().__init__(
            GeneralistPolicy,
            self._episodes,
            learning_rate=lambda left: hyperparameters.learning_rate * max(left, 0.01),
            n_steps=episode_steps,
            batch_size=batch_size,
            n_epochs=hyperparameters.epochs,
            gamma=1.0,
            gae_lambda=1.0,
            clip_range=hyperparameters.clip_range,
            max_grad_norm=hyperparameters.max_grad_norm,
            vf_coef=0.0,
            use_sde=True,
            policy_kwargs={
                "optimizer_class": torch.optim.AdamW,
                "optimizer_kwargs": {"weight_decay": hyperparameters.weight_decay},
            },
            seed=seed,
            device=device,
        )

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        pairs = self.n_envs // 2
        episodes = range(self.rollouts * pairs, (self.rollouts + 1) * pairs)
        seeds = [training_seed(self._run_seed, episode) for episode in episodes]
        self._last_obs = self._episodes.begin(seeds, FrozenForecaster(self.policy.forecaster))
        set_random_seed(int(np.random.default_rng([self._run_seed, self.rollouts]).integers(2**32)))
        steps_before = self.num_timesteps
        if not super().collect_rollouts(env, callback, rollout_buffer, n_rollout_steps):
            self.num_timesteps = steps_before  # the rollout is dropped, and made again on resuming
            return False
        self.rollouts += 1
        self.logger.record("rollout/ep_rew_mean", float(self._episodes.returns.mean()))
        return True
