"""Train with the defaults, and set the agent against the best paper algorithm and `tuned`.

    python benchmarks/learning.py --env ID [--seeds N] [--cold] [any option of train/ppo.py]

Each training seed is one run of train/ppo.py, timed from start to printed table. With --cold the
first also pays for compiling the kernels and searching `tuned`, as on a new machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRAIN = Path(__file__).parents[1] / "train" / "ppo.py"


def train(folder: Path, seed: int, options: list[str], environment: dict[str, str]) -> str:
    command = [sys.executable, str(TRAIN), "--out", str(folder), "--seed", str(seed), *options]
    start = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"training with seed {seed} failed")

    policies = json.loads((folder / "comparison.json").read_text())["policies"]
    cost = {name: policy["mean_cost"] for name, policy in policies.items()}
    published = (name for name in cost if policies[name]["kind"] in ("paper", "smoothed"))
    paper = min(published, key=cost.__getitem__)
    interval, gap = policies["ppo"]["difference_interval"], policies["ppo"]["gap"]
    ends = (
        " ({:+.2%} to {:+.2%})".format(*(x / cost["tuned"] for x in interval)) if interval else ""
    )
    above = "n/a" if gap is None else f"{gap:.1%}"
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        f"| {seed} | {seconds:.0f} s | {peak_mb:.0f} MB | {cost['ppo']:,.6g} "
        f"| {cost['ppo'] / cost[paper] - 1:+.1%} ({paper}) "
        f"| {cost['ppo'] / cost['tuned'] - 1:+.2%}{ends} | {above} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--seeds", type=int, default=3, help="how many training seeds")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the run folders here")
    args, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "EDGECACHE_CACHE") * args.cold, scratch)
        rows = [
            train((args.keep or Path(scratch)) / f"seed{seed}", seed, options, os.environ | caches)
            for seed in range(args.first_seed, args.first_seed + args.seeds)
        ]
    print("| Seed | Time | Memory | Cost | vs best paper | vs tuned (95% interval) | Gap |")
    print("| --- " * 7 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
