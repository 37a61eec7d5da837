"""Every figure of docs/performance.md, each beside its peer in the same run.

    python benchmarks/speed.py [PART ...]

Run it on an idle machine.
"""

import argparse
import subprocess
import sys
from functools import partial

import batch_speed
import first_use_speed
import learning_speed
import numpy as np
import read_trace
import request_speed
import step_speed
from joint_storage_solvers import instance, timed
from timing import Row, in_turns, print_rows

from edgecache.baselines import solve

INSTANCES = 5  # at each of the paper's two extreme skews


def solver() -> list[Row]:
    """`lagrangian` beside the exact solver."""
    own_ms = []
    peer_ms = []
    gaps = []
    proven = 0
    for problem in (instance(zipf, seed) for zipf in (0.1, 0.9) for seed in range(INSTANCES)):
        exact, seconds = timed(problem, "optimal", 60)
        peer_ms.append(1000 * seconds)
        own_ms.append(1000 * in_turns([partial(solve, problem, "lagrangian")], 21)[0])
        gaps.append(solve(problem, "lagrangian").cost / (exact.bound or np.nan) - 1)
        proven += exact.proven_optimal

    own = float(np.median(own_ms))
    peer = float(np.median(peer_ms))
    note = (
        f"P1 through PuLP and HiGHS, {proven} of {len(gaps)} proven within 60 s. "
        f"Above its bound: {np.mean(gaps):.3%} on average, {max(gaps):.3%} at worst"
    )
    return [Row("`lagrangian` at the paper's size", own, peer, "ms", peer / own, note)]


def start_up() -> list[Row]:
    """New processes, once the kernels are compiled."""

    def python(*arguments: str) -> partial:
        command = [sys.executable, *arguments]
        return partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True)

    first_step = first_use_speed.FIRST_STEP.format(env_id="JointStorage-v0", steps=1)
    works = [
        python("-m", "edgecache.cli", "--help"),
        python("-c", first_step),
        python("-c", "import gymnasium"),
    ]
    help_s, step_s, bare_s = in_turns(works, 9)
    note = "Python importing Gymnasium"
    return [
        Row("`edgecache --help`", help_s, bare_s, "s", bare_s / help_s, note),
        Row("A later process to its first step", step_s, bare_s, "s", bare_s / step_s, note),
    ]


PARTS = {
    "first-step": first_use_speed.first_step,
    "first-compare": first_use_speed.first_comparison,
    "start-up": start_up,
    "step": step_speed.one_step,
    "batches": batch_speed.batches,
    "traces": read_trace.measure,
    "requests": request_speed.measure,
    "solver": solver,
    "learning": learning_speed.measure,
    "scaling": step_speed.scaling,
    "batch-scaling": batch_speed.scaling,
    "trace-scaling": read_trace.growth,
    "very-large": step_speed.very_large,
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
