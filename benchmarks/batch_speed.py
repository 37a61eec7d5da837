"""The speed and the memory of `gymnasium.make_vec`, beside the last release's.

These are parts of speed.py. As a script, this plays one batch in whichever install it imports.
"""

import json
import os
import resource
import sys
import time
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from release import RELEASE, WATCH, Install, installs
from timing import Row

BATCH = 32
ROUNDS = 3
SECONDS = 1.5  # of play in each round
RELEASED = (
    "JointStorage-v0",
    "NDNFog-v0",
    "ContentPlacement-v0",
    "StorageAllocation-v0",
    "CooperativeCaching-v0",
    "D2DCaching-v0",
    "SocialDiffusion-v0",
)
STORAGE = {"rrh_budget": 15_000, "bbu_budget": 15_000}
LARGER_NETWORKS = {
    "JointStorage-v0": {"rrhs": 300, "pools": 30, "users": 10_000, **STORAGE},
    "NDNFog-v0": {"faps": 50},
}


class Played(NamedTuple):
    steps_per_s: float
    peak_mb: float
    """Of all the batch's processes."""


def batches() -> list[Row]:
    """Each environment with its default workers and random actions, resets included."""
    rows = []
    with installs() as (today, release):
        for env_id in RELEASED:
            own, peer = _in_turns([(today, env_id, BATCH, {}), (release, env_id, BATCH, {})])
            work = f"{BATCH} x `{env_id}`"
            gain = own.steps_per_s / peer.steps_per_s
            note = f"{RELEASE}; {own.peak_mb:,.0f} MB beside its {peer.peak_mb:,.0f}"
            rows.append(Row(work, own.steps_per_s, peer.steps_per_s, "steps/s", gain, note))
    return rows


def scaling() -> list[Row]:
    """A batch's step with ten times the environments, and with ten times the network."""
    rows = []
    with installs() as (today, release):
        for env_id, network in LARGER_NETWORKS.items():
            larger = {"environments": (10 * BATCH, {}), "network": (BATCH, network)}
            for name, (count, settings) in larger.items():
                usual, own, peer = _in_turns(
                    [
                        (today, env_id, BATCH, {}),
                        (today, env_id, count, settings),
                        (release, env_id, count, settings),
                    ]
                )
                usual_ms = 1000 * BATCH / usual.steps_per_s
                own_ms = 1000 * count / own.steps_per_s
                work = f"A batch of `{env_id}` with ten times the {name}"
                note = (
                    f"the default size; {own.peak_mb:,.0f} MB. {RELEASE} takes "
                    f"{1000 * count / peer.steps_per_s:,.0f} ms and {peer.peak_mb:,.0f} MB"
                )
                rows.append(Row(work, own_ms, usual_ms, "ms a step", own_ms / usual_ms, note))
    return rows


def _in_turns(cases: list[tuple[Install, str, int, dict]]) -> list[Played]:
    """Each case's medians, after a round in which it may compile."""
    rounds = [[_in_new_process(*case) for case in cases] for _ in range(1 + ROUNDS)]
    return [Played(*medians) for medians in np.median(rounds[1:], axis=0).tolist()]


def _in_new_process(install: Install, env_id: str, count: int, settings: dict) -> Played:
    paths = os.pathsep.join([str(install.folder), str(Path(__file__).parent)])
    case = json.dumps([env_id, count, settings])
    printed = install.python("-c", WATCH, __file__, case, environment={"PYTHONPATH": paths})
    return Played(*json.loads(printed.splitlines()[0]))


def _play(env_id: str, count: int, settings: dict) -> Played:
    envs = gym.make_vec(f"edgecache:{env_id}", count, **settings)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(5)]
    envs.reset(seed=0)

    def play_episodes() -> float:
        """The seconds for 50 steps, which for most environments are two episodes with resets."""
        start = time.perf_counter()
        for step in range(50):
            results = envs.step(actions[step % len(actions)])  # noqa: F841  (kept, as a learner does)
        return time.perf_counter() - start

    play_episodes()
    spans = [play_episodes()]
    while sum(spans) < SECONDS:
        spans.append(play_episodes())
    others = envs.batch.workers - 1  # type: ignore[attr-defined]
    envs.close()
    # The release's workers are processes, and this counts the largest of them.
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    worker = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss if _has_processes() else 0
    peak_mb = (own + others * worker) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Played(50 * count / float(np.median(spans)), peak_mb)


def _has_processes() -> bool:
    return "edgecache.envs.batched.worker" in sys.modules


if __name__ == "__main__":
    print(json.dumps(_play(*json.loads(sys.argv[1]))))
