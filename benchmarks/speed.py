"""Every figure of docs/performance.md, each beside its peer in the same run.

    python benchmarks/speed.py [PART ...]

Run it on an idle machine.
"""

import argparse
import subprocess
import sys
from functools import partial

import batch_speed
import learning_speed
import numpy as np
import request_speed
import step_speed
from joint_storage_solvers import instance, timed
from timing import Row, in_turns, print_rows

from edgecache.baselines import solve

INSTANCES = 5  # at each of the paper's two extreme skews


def solver() -> list[Row]:
    fast, slow, gaps, proven = [], [], [], 0
    for problem in (instance(zipf, seed) for zipf in (0.1, 0.9) for seed in range(INSTANCES)):
        exact, seconds = timed(problem, "optimal", 60)
        slow.append(1000 * seconds)
        fast.append(1000 * in_turns([partial(solve, problem, "lagrangian")], 21)[0])
        gaps.append(solve(problem, "lagrangian").cost / (exact.bound or np.nan) - 1)
        proven += exact.proven_optimal
    own, peer = float(np.median(fast)), float(np.median(slow))
    note = (
        f"P1 through PuLP and HiGHS, {proven} of {len(gaps)} proven within 60 s. "
        f"Above its bound: {np.mean(gaps):.3%} on average, {max(gaps):.3%} at worst"
    )
    return [Row("`lagrangian` at the paper's size", own, peer, "ms", peer / own, note)]


def start_up() -> list[Row]:
    def python(*arguments: str) -> partial:
        return partial(
            subprocess.run, [sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True
        )

    step = "e = gymnasium.make('edgecache:JointStorage-v0'); e.reset(); e.step(e.action_space.low)"
    commands = ("-m", "edgecache.cli", "--help"), ("-c", f"import gymnasium; {step}")
    asked, stepped, bare = in_turns(
        [python(*c) for c in (*commands, ("-c", "import gymnasium"))], 9
    )
    note = "Python importing Gymnasium"
    return [
        Row("`edgecache --help`", asked, bare, "s", bare / asked, note),
        Row("A new process to its first step", stepped, bare, "s", bare / stepped, note),
    ]


PARTS = {
    "step": step_speed.one_step,
    "requests": request_speed.measure,
    "solver": solver,
    "learning": learning_speed.measure,
    "scaling": step_speed.scaling,
    "batches": batch_speed.batches,
    "batch-scaling": batch_speed.scaling,
    "very-large": step_speed.very_large,
    "start-up": start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}")
    print_rows(row for part in parts for row in PARTS[part]())


if __name__ == "__main__":
    main()
