"""The speed of environments: one step, larger networks, and a very large network.

These are parts of speed.py. As a script, this plays an episode of the very large network.
"""

import json
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Row, in_turns

ENV = "JointStorage-v0"
STORAGE = {"rrh_budget": 15_000, "bbu_budget": 15_000}
LARGER = {
    "contents": {"contents": 1000, **STORAGE},
    "RRHs": {"rrhs": 300, "pools": 30, "users": 10_000, **STORAGE},
}
VERY_LARGE = {"rrhs": 1000, "pools": 100, "contents": 10_000, "users": 33_000}
VERY_LARGE |= {"rrh_budget": 500_000, "bbu_budget": 500_000}


def stepper(env: gym.Env, steps: int) -> Callable[[], None]:
    """Plays `steps` steps of random actions, which are drawn beforehand, with their resets."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 24))]
    env.reset(seed=0)

    def play() -> None:
        for step in range(steps):
            ended = env.step(actions[step % len(actions)])[2]
            if ended:
                env.reset()

    return play


def one_step() -> list[Row]:
    env = gym.make(ENV)
    steps = 480
    rng = np.random.default_rng(0)
    ours = stepper(env, steps)
    rates = env.unwrapped.demand.static(0)  # type: ignore[attr-defined]
    rates = (30 * rates.popularity * rates.users[:, None]).ravel()
    scores = rng.uniform(-1, 1, (24, 3300)).astype(np.float32)

    def peer() -> None:
        for step in range(steps):
            rng.poisson(rates)
            np.argsort(scores[step % 24])

    own, other = (1e6 * seconds / steps for seconds in in_turns([ours, peer], 21))
    note = "NumPy's `poisson` on 3,000 rates and `argsort` of 3,300 scores"
    return [Row(f"One `{ENV}` step, resets included", own, other, "µs", other / own, note)]


def scaling() -> list[Row]:
    def peak_mb(settings: dict[str, Any]) -> float:
        tracemalloc.start()
        env = gym.make(ENV, **settings)
        action = env.action_space.sample()
        for seed in (0, 1):
            env.reset(seed=seed)
            while not env.step(action)[2]:
                pass
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return peak

    sizes = [{}, *LARGER.values()]
    players = [stepper(gym.make(ENV, **settings), 96) for settings in sizes]
    times = [1e6 * seconds / 96 for seconds in in_turns(players, 11)]
    peaks = [peak_mb(settings) for settings in sizes]
    rows = []
    for k, name in enumerate(LARGER, 1):
        for what, unit, values in (("Time per step", "µs", times), ("Memory", "MB", peaks)):
            work = f"{what} with ten times the {name}"
            ratio = values[k] / values[0]
            rows.append(Row(work, values[k], values[0], unit, ratio, "the default size"))
    return rows


def very_large() -> list[Row]:
    """In a process of its own, whose whole memory counts."""
    done = subprocess.run([sys.executable, __file__], stdout=subprocess.PIPE, check=True)
    reset, act, step, peak = json.loads(done.stdout)
    note = f"reset {reset:.1f} s, decision {act:.1f} s, step {step:.2f} s"
    work = "1,000 RRHs and 10,000 contents under the pretrained model"
    return [Row(work, peak, None, "GB", None, note)]


def _play_very_large() -> None:
    from edgecache.agents import load_agent

    env = gym.make(ENV, **VERY_LARGE)
    agent = load_agent("pretrained", env)
    start = time.perf_counter()
    observation, _ = env.reset(seed=0)
    reset = time.perf_counter() - start
    spans = []
    over = False
    while not over:
        start = time.perf_counter()
        action = agent(observation)
        decided = time.perf_counter()
        observation, _, over, _, _ = env.step(action)
        spans.append((decided - start, time.perf_counter() - decided))
    env.reset()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(json.dumps([reset, *np.median(spans, axis=0), peak_gb]))


if __name__ == "__main__":
    _play_very_large()
