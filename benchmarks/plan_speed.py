"""The time of `edgecache plan --no-backtest` on logs of 1 million and of 10 million requests.

    python benchmarks/plan_speed.py [--env ID] [--policy NAME] [--repeats 1]

Each run is a new process with compiled kernels, and is timed in CPU seconds. A first plan starts
from empty caches. A later one ends a chain that is long enough for the longest replay. The exit
status is 1 if a million requests take 10 s, or ten times as many over 12 times as long.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from read_trace import write

from edgecache.eval.planning import load_plan
from edgecache.eval.planning.chain import LONGEST_REPLAY

MAX_SECONDS = 10
MAX_GROWTH = 12


def cpu_seconds(arguments: list[str]) -> float:
    def so_far() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = so_far()
    command = [sys.executable, "-m", "edgecache.cli", "plan", "--no-backtest", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return so_far() - before


def measure(folder: Path, requests: int, options: list[str], repeats: int) -> list[float]:
    """The seconds of a first plan and of a later one."""
    log = folder / "log.csv"
    stored = folder / "plan.json"
    write("csv", requests, log)
    arguments = [*options, "--trace", str(log)]
    first = min(cpu_seconds([*arguments, "--json", str(stored)]) for _ in range(repeats))

    plan = load_plan(stored)
    period_s = plan.end - plan.start
    times = {
        "start": plan.start - period_s,
        "end": plan.start,
        "since": plan.start - LONGEST_REPLAY * period_s,
    }
    plan.model_copy(update=times).save_json(stored)
    later = min(cpu_seconds([*arguments, "--current", str(stored)]) for _ in range(repeats))
    return [first, later]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="JointStorage-v0")
    parser.add_argument("--policy", help="default: the generalist")
    parser.add_argument("--repeats", type=int, default=1)
    args = parser.parse_args()
    options = ["--env", args.env, *(["--policy", args.policy] if args.policy else [])]
    if args.env not in ("CooperativeCaching-v0", "NDNFog-v0"):
        # The objects have 0.5 MB, so this is room for 300 copies, as with the default settings.
        options += ["--set", "rrh_budget=75", "--set", "bbu_budget=75"]

    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 20_000, options, 1)  # compiles the kernels
        small = measure(Path(folder), 10**6, options, args.repeats)
        large = measure(Path(folder), 10**7, options, args.repeats)
    print("| Plan | 1 million, s | 10 million, s | Ratio |\n| --- | --- | --- | --- |")
    met = True
    for name, few, many in zip(("first", "later"), small, large, strict=True):
        print(f"| {name} | {few:.1f} | {many:.1f} | {many / few:.1f} |")
        met &= few < MAX_SECONDS and many <= MAX_GROWTH * few
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
