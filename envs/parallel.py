"""PettingZoo's view of an environment: one agent per cache, over the same simulation."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from edgecache.envs.batched.single import checked_step_limit
from edgecache.envs.demand.window import AVERAGES, quantities
from edgecache.envs.registry import DEFAULT_ENV, make_env, plain_id
from edgecache.envs.signatures import Action, Info, Observation
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.extras import require

if not TYPE_CHECKING:
    require("pettingzoo", "pettingzoo")
from pettingzoo import ParallelEnv

PARALLEL_ENVIRONMENTS = {
    "JointStorage-v0": "joint_storage.parallel:ParallelJointStorage",
    "ContentPlacement-v0": "joint_storage.parallel:ParallelJointStorage",
    "CooperativeCaching-v0": "cooperative.parallel:ParallelCooperative",
}
_PER_CELL = ("requests", *AVERAGES, "load")
_COMMON = ("sizes", "age", "time_of_day", "progress")


def parallel_env(env_id: str = DEFAULT_ENV, **arguments: object) -> "ParallelCaches":
    """The environment with one agent per cache, for PettingZoo.

    Args:
        env_id: with or without "edgecache:".
        **arguments: `rewards`, `render_mode`, `max_episode_steps` and the settings.

    Returns:
        A `pettingzoo.ParallelEnv` with the agents `rrh_0`, ... and `pool_0`, ...

    Raises:
        InputError: PettingZoo is missing, the environment has no such view, or a setting is wrong.
    """
    env_id = plain_id(env_id)
    if env_id not in PARALLEL_ENVIRONMENTS:
        raise InputError(f"{env_id} has no agent per cache; {', '.join(PARALLEL_ENVIRONMENTS)} do")
    module, name = PARALLEL_ENVIRONMENTS[env_id].split(":")
    return getattr(import_module(f"{__package__}.{module}"), name)(env_id, **arguments)


class ParallelCaches(ParallelEnv[str, Observation, np.ndarray], ABC):
    """The agents `rrh_0`, ... and `pool_0`, ... make one action of `single` between them."""

    reward_kinds: ClassVar[tuple[str, ...]] = ("team",)

    def __init__(
        self,
        env_id: str,
        rewards: str = "team",
        render_mode: str | None = None,
        *,
        max_episode_steps: int | None = None,
        **settings: object,
    ) -> None:
        env_id = plain_id(env_id)
        self._step_limit = checked_step_limit(max_episode_steps)
        self._steps = 0
        if rewards not in self.reward_kinds:
            raise unknown_name(f"kind of rewards for {env_id}", str(rewards), self.reward_kinds)
        self.single = make_env(env_id, render_mode=render_mode, **settings)
        self.render_mode = render_mode
        self._reward_kind = rewards
        self.metadata = {**self.single.metadata, "name": env_id, "is_parallelizable": True}

        whole = cast(spaces.Dict, self.single.observation_space)
        caches, self._slots = whole["cached"].shape or ()
        self._rrhs = self.single.demand.cells
        self.possible_agents = [
            *(f"rrh_{number}" for number in range(self._rrhs)),
            *(f"pool_{number}" for number in range(caches - self._rrhs)),
        ]
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(whole)
        self._observation: Observation | None = None

        # Rows of the single action past those of the caches come in blocks of one per RRH.
        self._rows = int(np.prod(self.single.action_space.shape or ())) // self._slots
        self._rows_of = {
            agent: [cache, *range(caches + cache, self._rows, self._rrhs)]
            if cache < self._rrhs
            else [cache]
            for cache, agent in enumerate(self.possible_agents)
        }
        self.action_spaces = {
            agent: spaces.Box(-1, 1, (len(rows) * self._slots,), np.float32)
            for agent, rows in self._rows_of.items()
        }
        blank = {name: np.zeros(space.shape or (), np.float32) for name, space in whole.items()}
        shapes = {name: values.shape[1:] for name, values in self._by_cache(blank).items()}
        self.observation_spaces = {
            agent: spaces.Dict(
                {name: _space(name, shape) for name, shape in shapes.items()}  # each seeds its own
            )
            for agent in self.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        """PettingZoo's API asks that unknown options are no error. "episode" is passed on."""
        # PettingZoo's own test passes an option named "options".
        for name in (options or {}).keys() - {"episode", "options"}:
            warnings.warn(f"the reset option {name!r} is not used; only 'episode' is", stacklevel=2)
        if isinstance(seed, np.integer):
            seed = int(seed)
        known = {name: value for name, value in (options or {}).items() if name == "episode"}
        observation, _ = self.single.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        self._steps = 0
        return self._observe(observation), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, np.ndarray]) -> tuple[dict, dict, dict, dict, dict]:
        agents = self.agents
        if not agents:
            raise gym.error.ResetNeeded("no episode is running; call reset()")
        observation, reward, terminated, truncated, info = self.single.step(self._joined(actions))
        self._steps += 1
        truncated = truncated or self._steps == self._step_limit
        totals = {name: value for name, value in info.items() if np.isscalar(value)}
        infos = {agent: dict(totals) for agent in agents}
        rewards = self._rewards(float(reward), info, infos)
        if terminated or truncated:
            self.agents = []
        ends = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return self._observe(observation), rewards, *ends, infos

    def state(self) -> np.ndarray:
        """The single agent's observation, flattened."""
        if self._observation is None:
            raise gym.error.ResetNeeded("call reset() first")
        return np.asarray(spaces.flatten(self.single.observation_space, self._observation))

    def render(self) -> np.ndarray | None:
        return self.single.render()

    def close(self) -> None:
        self.single.close()

    def split(self, action: np.ndarray) -> dict[str, np.ndarray]:
        """An action of `single`, such as a baseline's, as the agents' actions."""
        if np.size(action) != self._rows * self._slots:
            expected = self.single.action_space.shape
            raise InputError(f"the action has shape {np.shape(action)}; expected {expected}")
        rows = np.asarray(action, dtype=np.float32).reshape(self._rows, self._slots)
        return {agent: rows[own].ravel() for agent, own in self._rows_of.items()}

    def _joined(self, actions: Mapping[str, Action]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise InputError("actions are a dict by agent; `split` makes one from a single action")
        for agent in actions:
            if agent not in self._rows_of:
                raise unknown_name("agent", str(agent), self.possible_agents)
        rows = np.zeros((self._rows, self._slots))
        for agent, own in self._rows_of.items():
            if agent not in actions:
                raise InputError(f"there is no action for {agent}")
            scores = _real_numbers(actions[agent])
            if scores is None or scores.shape != (len(own) * self._slots,):
                count = len(own) * self._slots
                raise InputError(
                    f"the action of {agent} must be an array of {count} finite numbers"
                )
            rows[own] = scores.reshape(len(own), self._slots)
        return rows.ravel()

    def _observe(self, whole: Observation) -> dict[str, Observation]:
        self._observation = whole
        tables = self._by_cache(whole)
        return {
            agent: {name: values[cache] for name, values in tables.items()}
            for cache, agent in enumerate(self.possible_agents)
        }

    def _by_cache(self, whole: Observation) -> Observation:
        """Each entry of the agents' observations, as a new array with a row per cache."""
        rrhs = self._rrhs
        cached = whole["cached"]
        pool_of = self._pool_of(whole)
        tables = {
            **{
                name: np.vstack([whole[name], self._pooled(whole[name], whole)])
                for name in _PER_CELL
            },
            **{name: self._for_all(whole[name]) for name in _COMMON},
            "cached": cached,
            "pool_cached": cached[rrhs + pool_of],
            "rrh_copies": self._pooled(cached[:rrhs], whole)[pool_of],
            "is_pool": (np.arange(len(cached)) >= rrhs)[:, None],
            **self._layout(whole),
        }
        return {name: values.astype(np.float32) for name, values in tables.items()}

    def _pool_of(self, whole: Observation) -> np.ndarray:
        """[R + B] each cache's pool, which for a pool is itself."""
        pools = np.arange(len(self.possible_agents) - self._rrhs)
        return np.concatenate([whole["pool_of"].astype(int), pools])

    def _pooled(self, values: np.ndarray, whole: Observation) -> np.ndarray:
        """[R, ...] as [B, ...], summed over each pool's RRHs."""
        sums = np.zeros((len(self.possible_agents) - self._rrhs, *values.shape[1:]))
        np.add.at(sums, whole["pool_of"].astype(int), values)
        return sums

    def _for_all(self, values: np.ndarray) -> np.ndarray:
        return np.tile(values, (len(self.possible_agents), 1))

    def _rewards(
        self, team: float, info: Mapping[str, Any], infos: dict[str, Info]
    ) -> dict[str, float]:
        """Each agent's reward for a step with this `info`. It may add to the agents' `infos`."""
        return dict.fromkeys(infos, team)

    @abstractmethod
    def _layout(self, whole: Observation) -> Observation:
        """What each cache knows of the network, with a row per cache."""


def _space(name: str, shape: tuple[int, ...]) -> spaces.Box:
    if name in ("cached", "pool_cached", "is_pool", "time_of_day"):
        return spaces.Box(-1 if name == "time_of_day" else 0, 1, shape, np.float32)
    return quantities(*shape)


def _real_numbers(action: Action) -> np.ndarray | None:
    try:
        values = np.asarray(action)
    except (TypeError, ValueError, RuntimeError):
        return None
    return values if values.dtype.kind in "fiub" and np.isfinite(values).all() else None
