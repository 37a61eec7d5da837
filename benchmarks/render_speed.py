"""CPU time of one frame, and what `step` spends on being ready to draw one."""

import time
from collections.abc import Callable
from typing import Any

from edgecache.envs.registry import ENVIRONMENTS, make_env

CASES: list[tuple[str, dict[str, Any]]] = [
    *((env_id, {"scenario": name}) for env_id in ENVIRONMENTS for name in ("default", "large")),
    ("JointStorage-v0", {"rrhs": 1000, "pools": 100, "contents": 10_000, "periods": 1}),
    ("NDNFog-v0", {"users": 200, "faps": 20}),
    ("SocialDiffusion-v0", {"users": 200, "contents": 1}),
]


def least_seconds(work: Callable[[], Any], calls: int = 1) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        for _ in range(calls):
            work()
        times.append((time.process_time() - start) / calls)
    return min(times)


def main() -> None:
    for env_id, settings in CASES:
        env = make_env(env_id, render_mode="rgb_array", **settings)
        env.reset(seed=0)
        result = env.step(env.action_space.sample())
        print(f"{1000 * least_seconds(env.render):5.0f} ms  {env_id} {settings}", flush=True)

    env._step = lambda action: result  # leaves only what the base class adds
    whole = least_seconds(lambda: env.step(None), 100_000)
    inner = least_seconds(lambda: env._step(None), 100_000)
    print(f"step adds {1e6 * (whole - inner):.2f} microseconds to a system's own step")


if __name__ == "__main__":
    main()
