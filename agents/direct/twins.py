"""The copies of a user's environment, with its wrappers, in which `TwinPPO` plays its episodes."""

import copy
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
)

from edgecache.envs.base import CachingEnv
from edgecache.envs.batched.sb3 import CachingVecEnv
from edgecache.envs.signatures import Info, Step
from edgecache.inputs.errors import InputError

_MONITORS = (Monitor, VecMonitor, wrappers.RecordEpisodeStatistics)
_CHECKERS = (wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)
_LEFT_OUT: dict[tuple[type, ...], str] = {
    (wrappers.NormalizeObservation, wrappers.NormalizeReward, VecNormalize): (
        "it scales its inputs and advantages itself, so let the model act without that wrapper too"
    ),
    (wrappers.RecordVideo, wrappers.HumanRendering, wrappers.RenderCollection): (
        "training episodes are not rendered"
    ),
    (wrappers.Autoreset,): "it starts each episode itself",
    (VecEnvWrapper,): "it plays copies of the single environments, so wrap those instead",
}


class Witness(gym.Wrapper):
    """Lies under a user's wrappers, and keeps the action and reward that the system itself had."""

    action: np.ndarray
    reward: float

    def step(self, action: np.ndarray) -> Step[object]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.action = np.array(action)
        self.reward = float(reward)
        return observation, self.reward, terminated, truncated, info

    def got_other_than(self, action: np.ndarray) -> bool:
        """Whether the wrappers changed `action`, by more than clipping it to the space."""
        space = cast(gym.spaces.Box, self.action_space)
        if self.action.size != action.size:
            return True
        sent = np.clip(action, space.low, space.high)
        got = np.clip(self.action.ravel(), space.low, space.high)
        return not np.allclose(sent, got, rtol=0, atol=1e-6)

    @staticmethod
    def under(twin: gym.Env) -> "Witness | None":
        return next((layer for layer in _layers(twin) if isinstance(layer, Witness)), None)


@dataclass(eq=False)
class Original:
    """One of the user's environments, and the twins that were made of it."""

    env: CachingEnv
    layers: list[gym.Wrapper] = field(default_factory=list)
    """The wrappers that the twins get too, innermost first."""
    _twins: list[gym.Env] = field(default_factory=list)
    _episode_steps: int = 0

    def twins(self, count: int) -> list[gym.Env]:
        while len(self._twins) < count:
            self._twins.append(self._copy())
        return self._twins[:count]

    def forget(self) -> None:
        self._twins.clear()
        self._episode_steps = 0

    def episode_steps(self, seed: int) -> int:
        """The length of an episode, found by playing that of `seed` once."""
        if not self._episode_steps:
            env = self._copy()
            env.reset(seed=seed)
            idle = np.zeros(env.action_space.shape or (), dtype=np.float32)
            steps = 1
            while not any(env.step(idle)[2:4]):
                steps += 1
            self._episode_steps = steps
        return self._episode_steps

    def _copy(self) -> gym.Env:
        env: gym.Env = self.env.sibling()
        if self.layers:
            env = Witness(env)
        for layer in self.layers:
            env = _rewrapped(layer, env)
        return env


class Twins:
    """What `TwinPPO` plays in place of `vector`. It warns of each wrapper that it leaves out."""

    def __init__(self, vector: VecEnv) -> None:
        self.vector = vector
        self._monitors: list[list[Monitor | VecMonitor | wrappers.RecordEpisodeStatistics]] = [
            [] for _ in range(vector.num_envs)
        ]
        self._warned: set[str] = set()
        self._start = time.time()
        while isinstance(vector, VecEnvWrapper):
            self._plays_through(vector, 0)
            vector = vector.venv
        if isinstance(vector, DummyVecEnv):
            found = [self._local(env, row) for row, env in enumerate(vector.envs)]
        elif isinstance(vector, CachingVecEnv):
            found = [self._local(vector.batch.single, 0)] * vector.num_envs
        else:
            found = self._remote(vector)
        first = found[0]
        self.originals = [first if _alike(first, other) else other for other in found]
        """One for each environment of the vector. Rollouts take them in turn."""

    def forget(self) -> None:
        """Have the twins copied anew, from the originals as they are then."""
        for original in self.originals:
            original.forget()

    def record_episode(self, row: int, reward: float, steps: int, info: Info) -> None:
        """Do for a twin's finished episode what the monitors of environment `row` would do."""
        seconds = round(time.time() - self._start, 6)
        info["episode"] = {"r": round(reward, 6), "l": steps, "t": seconds}
        for monitor in self._monitors[row]:
            if isinstance(monitor, wrappers.RecordEpisodeStatistics):
                monitor.return_queue.append(reward)
                monitor.length_queue.append(steps)
                monitor.episode_count += 1
                continue
            info["episode"] |= {key: info[key] for key in monitor.info_keywords}
            if monitor.results_writer:
                monitor.results_writer.write_row(info["episode"])
            if isinstance(monitor, Monitor):
                monitor.episode_returns.append(reward)
                monitor.episode_lengths.append(steps)
                monitor.episode_times.append(seconds)
                monitor.total_steps += steps
            else:
                monitor.episode_count += 1

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=3)

    def _local(self, env: gym.Env, row: int) -> Original:
        bare = env.unwrapped
        if not isinstance(bare, CachingEnv):
            raise InputError(f"TwinPPO needs an edgecache environment, not {type(bare).__name__}")
        layers = [layer for layer in _layers(env) if self._plays_through(layer, row)]
        return Original(bare, layers[::-1])

    def _remote(self, vector: VecEnv) -> list[Original]:
        """Environments in other processes, whose wrappers may hold what cannot be sent here."""
        if not vector.has_attr("settings"):
            raise InputError(f"TwinPPO needs edgecache environments in its {type(vector).__name__}")
        harmless = {kind.__name__ for kind in (Monitor, *_CHECKERS)}
        for description in vector.env_method("__str__"):
            # Gymnasium writes <Outer<Inner<Environment<id>>>>, or <Outer<Environment instance>>.
            names = re.findall(r"<(\w+)(?=<\w+(?:<| instance))", description)
            for name in sorted(set(names) - harmless):
                self._leave_out(name, f"it cannot be copied out of a {type(vector).__name__}")
        if vector.has_attr("t_start"):
            self._leave_out("Monitor", f"its log is out of reach in a {type(vector).__name__}")
        return [Original(env) for env in vector.env_method("sibling")]

    def _plays_through(self, layer: gym.Wrapper | VecEnvWrapper, row: int) -> bool:
        if isinstance(layer, _MONITORS):
            rows = self._monitors if isinstance(layer, VecMonitor) else [self._monitors[row]]
            for monitors in rows:
                monitors.append(layer)
            return False
        if isinstance(layer, _CHECKERS):
            return False
        for kinds, reason in _LEFT_OUT.items():
            if isinstance(layer, kinds):
                self._leave_out(type(layer).__name__, reason)
                return False
        assert isinstance(layer, gym.Wrapper)
        try:
            _rewrapped(layer, layer.env)
        except Exception as error:  # A user's wrapper may hold anything, such as an open file.
            self._leave_out(type(layer).__name__, f"it cannot be copied ({error})")
            return False
        return True

    def _leave_out(self, name: str, reason: str) -> None:
        self.warn_once(f"TwinPPO trains without the wrapper {name}: {reason}")


def _layers(env: gym.Env) -> Iterator[gym.Wrapper]:
    """Outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _rewrapped(layer: gym.Wrapper, inner: gym.Env) -> gym.Wrapper:
    """A copy of `layer` alone, around `inner`."""
    return copy.deepcopy(layer, {id(layer.unwrapped): inner.unwrapped, id(layer.env): inner})


def _alike(one: Original, other: Original) -> bool:
    same_system = type(one.env) is type(other.env) and one.env.settings == other.env.settings
    return same_system and not one.layers and not other.layers
