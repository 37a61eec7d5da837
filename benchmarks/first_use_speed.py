"""The waits on a new install, with nothing compiled or searched, beside the last release.

python benchmarks/first_use_speed.py
"""

import time
from collections.abc import Iterator, Sequence

from release import RELEASE, Install, installs
from timing import Row, print_rows

FIRST_STEP = """
import time, gymnasium, edgecache
env = gymnasium.make({env_id!r})
env.reset(seed=0)
env.action_space.seed(0)
for _ in range({steps}):
    if any(env.step(env.action_space.sample())[2:4]):
        env.reset()
    print(time.time())
"""
IN_BOTH = (
    "JointStorage-v0",
    "StorageAllocation-v0",
    "ContentPlacement-v0",
    "CooperativeCaching-v0",
    "NDNFog-v0",
    "D2DCaching-v0",
    "SocialDiffusion-v0",
)
"""The environments that the release has too."""


def first_step(env_ids: Sequence[str] = IN_BOTH) -> Iterator[Row]:
    """Import, make, reset and one step. A thousand steps show what has only been put off."""
    with installs() as both:
        for env_id in env_ids:
            ours, peer = (_seconds_to_each_step(install, env_id) for install in both)
            work = f"A new install to its first step of `{env_id}`"
            note = f"{RELEASE}. To the 1,000th: {ours[-1]:.1f} s beside {peer[-1]:.1f}"
            yield Row(work, ours[0], peer[0], "s", peer[0] / ours[0], note)


def first_comparison(env_ids: Sequence[str] = IN_BOTH[:1]) -> Iterator[Row]:
    """`edgecache compare` on three episodes, with all the policies that each version has."""
    with installs() as both:
        for env_id in env_ids:
            command = ("-m", "edgecache.cli", "compare", "--env", env_id, "--episodes", "3")
            ours, peer = (_seconds_when_new(install, *command) for install in both)
            work = f"A first `compare` of three episodes of `{env_id}`"
            yield Row(work, ours, peer, "s", peer / ours, RELEASE)


def _seconds_to_each_step(install: Install, env_id: str) -> list[float]:
    install.forget()
    start = time.time()
    printed = install.python("-c", FIRST_STEP.format(env_id=env_id, steps=1000))
    return [float(moment) - start for moment in printed.split()]


def _seconds_when_new(install: Install, *arguments: str) -> float:
    install.forget()
    start = time.perf_counter()
    install.python(*arguments)
    return time.perf_counter() - start


if __name__ == "__main__":
    print_rows(row for part in (first_step, first_comparison) for row in part())
