"""The view in Gymnasium's vector API."""

import secrets
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from edgecache.envs.per_copy.market import Market, observation_space
from edgecache.envs.per_copy.systems import copies_type
from edgecache.envs.registry import make_env
from edgecache.envs.seeds import training_seed
from edgecache.envs.windowed import WindowEnv
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit

_MAX_PAIRINGS = 10**9
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class PerCopyVectorEnv(VectorEnv):
    """Entry `cache * F + slot` is one copy. All entries begin and end their episodes together.

    Args:
        env_id: an environment whose action scores copies.
        seed: picks the sequence of training episodes; None draws one.
        autoreset_mode: as in Gymnasium's own vector environments.
        **settings: of the environment.
    """

    period_info: dict[str, Any]
    """The `info` of the environment's last step, with the period's `cost`."""

    def __init__(
        self,
        env_id: str,
        seed: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        self._copies_type = copies_type(env_id)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.seed_episodes(seed)
        env = make_env(env_id, **settings)
        assert isinstance(env, WindowEnv)
        self.caching_env = env
        self.num_envs = count_copies(env)
        pairings = env.demand.cells * self.num_envs
        check_limit("cells x caches x contents in per_copy", pairings, _MAX_PAIRINGS)
        self.single_observation_space = observation_space()
        self.single_action_space = spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.metadata = {**env.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = env.render_mode
        self.period_info = {}
        self._market: Market | None = None

    def seed_episodes(self, seed: int | None) -> None:
        """Start the sequence of training episodes that `seed` stands for, at the next reset."""
        self._run_seed = secrets.randbits(63) if seed is None else _natural(seed, "seed")
        self._episodes = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin the next training episode.

        Args:
            seed: restarts the sequence of training episodes.
            options: `{"episode_seed": n}` plays instead the episode that `compare` calls seed n.
        """
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("the copies share one network, so all must be reset together")
        for name in options.keys() - {"episode_seed"}:
            raise unknown_name("reset option", name, ["episode_seed"])
        if seed is not None:
            self.seed_episodes(seed)
            super().reset(seed=self._run_seed)
        if "episode_seed" in options:
            episode_seed = _natural(options["episode_seed"], "episode_seed")
        else:
            episode_seed = training_seed(self._run_seed, self._episodes)
            self._episodes += 1
        observation, _ = self.caching_env.reset(seed=episode_seed)
        self._market = Market(self._copies_type(observation))
        return self._market.features(), {}

    def step(self, actions: np.ndarray) -> Step:
        market = self._market
        if market is None:
            raise gym.error.ResetNeeded("call reset() first")
        kept = market.checked(actions)
        window = self.caching_env.window
        truncated = np.zeros(self.num_envs, dtype=bool)
        if window.finished:
            if self.autoreset_mode != AutoresetMode.NEXT_STEP:
                raise gym.error.ResetNeeded("the episode has ended; call reset()")
            return self.reset()[0], np.zeros(self.num_envs), truncated.copy(), truncated, {}

        held = market.place(kept)
        # The coming requests are read before the slots change hands, and go into the reward alone.
        requests = window.by_slot(window.episode.requests[window.row + 1])
        observation, _, over, _, self.period_info = self.caching_env.step(market.action(kept, held))
        rewards = market.rewards(kept, held, requests, self.period_info)
        self._market = Market(self._copies_type(observation), market.next_markups(kept))
        features = self._market.features()
        terminated = np.full(self.num_envs, over)
        infos: dict[str, Any] = {}
        if over and self.autoreset_mode == AutoresetMode.SAME_STEP:
            infos = {"final_obs": features, "final_info": {}}
            infos |= {f"_{name}": terminated.copy() for name in infos}
            features = self.reset()[0]
        return features, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...]:
        """One frame, of the whole network."""
        return (self.caching_env.render(),)

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "caching_env"):
            self.caching_env.close()


def count_copies(env: gym.Env) -> int:
    """Caches times content slots."""
    assert isinstance(env.observation_space, spaces.Dict)
    return spaces.flatdim(env.observation_space["cached"])


def _natural(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} must be one whole number from 0 up, not {value!r:.60}")
    return int(value)


def _autoreset_mode(given: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(given)
    except ValueError:
        modes = [mode.value for mode in AutoresetMode]
        raise unknown_name("autoreset_mode", str(given), modes) from None
