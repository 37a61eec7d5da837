"""Steps a second of a batch of CacheReplacement-v0, beside CartPole-v1's vector environment.

    python benchmarks/replacement_speed.py

Actions are random and drawn beforehand. The time is CPU time, and includes the resets of the
episodes that end: each round is about as long as an episode.
"""

import time
from contextlib import closing

import gymnasium as gym
import numpy as np

BATCH = 128
STEPS = 14_000
CASES = [
    ("edgecache:CacheReplacement-v0", {}),
    ("edgecache:CacheReplacement-v0", {"candidates": 7}),
    ("CartPole-v1", {}),
]


def steps_per_second(env_id: str, settings: dict[str, int]) -> float:
    with closing(gym.make_vec(env_id, BATCH, **settings)) as envs:
        actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(STEPS, BATCH))
        envs.reset(seed=0)
        envs.step(actions[0])  # compiles
        start = time.process_time()
        for action in actions:
            envs.step(action)
        return actions.size / (time.process_time() - start)


if __name__ == "__main__":
    for env_id, settings in CASES:
        print(f"{steps_per_second(env_id, settings):12,.0f}  {BATCH} x {env_id} {settings or ''}")
