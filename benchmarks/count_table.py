"""Time and peak memory of playing a table of 400,000 rows that stands for 10^11 requests.

    python benchmarks/count_table.py [--envs JointStorage-v0,D2DCaching-v0] [--rrhs 12]

Each environment reads the table and plays one episode, in a new process. The exit status is 1 if
one needs 2 GB, or if its load is not the table's. Those that play requests one by one must
instead ask for `trace_sample`, and then play with the value that they suggest.
"""

import argparse
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import polars as pl

from edgecache import InputError

MAX_BYTES = 2e9
HOURS, TITLES_PER_HOUR, REQUESTS = 400, 1000, 10**11
ENVS = (
    *("JointStorage-v0", "StorageAllocation-v0", "ContentPlacement-v0", "D2DCaching-v0"),
    *("CooperativeCaching-v0", "NDNFog-v0"),
)


def write(path: Path) -> None:
    """An hourly chart with Zipf (0.8) counts, through which the titles move down."""
    hours, ranks = np.divmod(np.arange(HOURS * TITLES_PER_HOUR), TITLES_PER_HOUR)
    shares = (ranks + 1.0) ** -0.8
    views = np.random.default_rng(0).multinomial(REQUESTS, shares / shares.sum())
    titles = 1000 + 5 * hours - ranks
    table = pl.DataFrame({"time": 1_704_067_200 + 3600 * hours, "item": titles, "views": views})
    table.write_csv(path)


def play(env_id: str, settings: dict[str, object]) -> float:
    """Play an episode of random actions. Returns its mean number of requests in a period."""
    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    done = False
    while not done:
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
        done = terminated or truncated
    episode = env.unwrapped.demand.episode(0)  # type: ignore[attr-defined]
    return float(episode.load.sum(axis=1).mean())


def measure(env_id: str, settings: dict[str, object]) -> tuple[float, float, float, int]:
    """The sample that was needed, the requests a period, CPU seconds and peak bytes."""
    start = time.process_time()
    sample = 1.0
    try:
        requests = play(env_id, settings)
    except InputError as error:
        suggested = re.search(r"trace_sample=([0-9.]+)", str(error))
        if suggested is None:
            raise
        sample = float(suggested[1])
        requests = play(env_id, settings | {"trace_sample": sample})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return sample, requests, time.process_time() - start, peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--envs", default=",".join(ENVS), help="default: %(default)s")
    parser.add_argument("--rrhs", type=int, help="default: each environment's own")
    args = parser.parse_args()
    print("| Environment | `trace_sample` | Requests a period | CPU time | Peak memory |")
    print("| --- " * 5 + "|")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "views.csv")
        write(path)
        settings = {"trace": path} | ({"rrhs": args.rrhs} if args.rrhs else {})
        for env_id in args.envs.split(","):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                sample, requests, seconds, peak = pool.apply(measure, (env_id, settings))
            met &= peak < MAX_BYTES and abs(requests * HOURS / (sample * REQUESTS) - 1) < 0.01
            figures = f"{sample:g} | {requests:.3g} | {seconds:.1f} s | {peak / 1e9:.2f} GB"
            print(f"| {env_id} | {figures} |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
