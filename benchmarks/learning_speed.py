"""The time in which PPO comes within 2% of `tuned` on JointStorage-v0, beside stock PPO.

    python benchmarks/speed.py learning

The agent trains as in `edgecache train`: from random weights, with the default hyperparameters and
schedule, on one thread. It has arrived when its mean cost on the evaluation seeds 0 to 9 is at most
1.02 times that of `tuned`; this is checked every 960 steps. The result is the median over seeds.

The clock is wall time. It covers making the environment and the model, and all training. It leaves
out imports, compiling the kernels, the search for `tuned`, and the checks.

The peer is Stable-Baselines3's PPO with its defaults and MlpPolicy, on the flattened observation,
on two threads. Observations and rewards are normalised, which is the usual help. It gets ten times
the median on the same kind of clock, is checked after every update, and counts with its best cost.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import flatten
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from timing import Row

from edgecache.agents import Agent, SharedPolicy, TwinPPO
from edgecache.agents.hardware import torch_threads
from edgecache.baselines import make_policy
from edgecache.envs.registry import make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.playing.rollout import AnyPolicy, play

ENV = "JointStorage-v0"
GOAL = 1.02
EPISODES = 10
STEPS_APART = 960
PATIENCE_S = 120.0  # twice the target
Judge = Callable[[AnyPolicy], float]


class Race(BaseCallback):
    """Stops training at the goal, or after `limit_s` on a clock that stands still in checks."""

    def __init__(self, judge: Judge, limit_s: float) -> None:
        super().__init__()
        self.judge, self.limit_s, self.start = judge, limit_s, time.perf_counter()
        self.best, self.checked_at, self.seconds = np.inf, 0, 0.0

    def run(self, model: PPO, policy: AnyPolicy, steps: int) -> "Race":
        self.policy = policy
        model.learn(steps, self, log_interval=10**18)
        if not self.arrived:
            self._check()
        return self

    @property
    def arrived(self) -> bool:
        return self.best <= GOAL

    def _check(self) -> None:
        self.seconds, self.checked_at = time.perf_counter() - self.start, self.model.num_timesteps
        self.best = min(self.best, self.judge(self.policy))
        self.start = time.perf_counter() - self.seconds

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self.checked_at + STEPS_APART:
            self._check()

    def _on_step(self) -> bool:
        return not self.arrived and time.perf_counter() - self.start < self.limit_s


def ours(judge: Judge, seed: int) -> Race:
    with torch_threads(1):
        race = Race(judge, PATIENCE_S)
        model = TwinPPO(SharedPolicy, make_env(ENV), seed=seed)
        return race.run(model, Agent(model.policy), model.policy.default_steps())


def stock(judge: Judge, limit_s: float) -> Race:
    with torch_threads(2):
        race, env = Race(judge, limit_s), make_env(ENV)
        vector = VecNormalize(DummyVecEnv([lambda: FlattenObservation(env)]))
        model = PPO("MlpPolicy", vector, seed=1000, device="cpu")  # not an evaluation seed

        def policy(observation: Any) -> np.ndarray:
            flat = vector.normalize_obs(flatten(env.observation_space, observation))
            return model.predict(flat, deterministic=True)[0]

        return race.run(model, policy, 10**9)


def measure(seeds: int = 3) -> list[Row]:
    """Rows for the table of speeds. A time is None if the goal was not reached, as is its ratio."""
    env = make_env(ENV, split="test")

    def cost(policy: AnyPolicy) -> float:
        return sum(play(env, {"": policy}, seed)[""].cost for seed in evaluation_seeds(0, EPISODES))

    tuned = cost(make_policy("tuned", env))
    with torch_threads(1):
        TwinPPO(SharedPolicy, make_env(ENV)).learn(1)  # compiles the kernels

    def judge(policy: AnyPolicy) -> float:
        return cost(policy) / tuned

    races = [ours(judge, seed) for seed in range(seeds)]
    order = sorted(races, key=lambda race: (not race.arrived, race.seconds))
    own = order[seeds // 2]
    peer = stock(judge, 10 * own.seconds)
    each = ", ".join(
        f"{race.seconds:.1f} s ({race.checked_at:,} steps)" if race.arrived else "never"
        for race in races
    )
    given = f"{peer.seconds:.0f} s ({peer.checked_at:,} steps)"
    outcome = "took" if peer.arrived else "was not there after"
    return [
        Row(
            "Time for PPO to come within 2% of `tuned` on JointStorage",
            own.seconds if own.arrived else None,
            peer.seconds if peer.arrived else None,
            "s",
            peer.seconds / own.seconds if own.arrived and peer.arrived else None,
            f"stock PPO with a flat MLP {outcome} {given}; ours by seed: {each}",
        ),
        Row(
            "The cost at that time",
            own.best,
            peer.best,
            "times `tuned`",
            peer.best / own.best,
            f"stock PPO's best in ten times as long; evaluation seeds 0 to {EPISODES - 1}",
        ),
    ]
