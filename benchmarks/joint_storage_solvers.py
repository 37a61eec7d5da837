"""The solvers on the paper's static instances: distance from the bound, and time.

python benchmarks/joint_storage_solvers.py [--instances N] [--ilp N]
"""

import argparse
import time

import numpy as np

from edgecache.baselines import Solution, solve
from edgecache.envs.joint_storage.env import JointStorageEnv
from edgecache.envs.joint_storage.problem import JointStorageProblem


def instance(zipf: float, seed: int) -> JointStorageProblem:
    env = JointStorageEnv(zipf=zipf)
    static = env.demand.static(seed)
    return JointStorageProblem(env.network, static.popularity, static.users, static.sizes_mb)


def timed(problem: JointStorageProblem, name: str, limit_s: float = 120) -> tuple[Solution, float]:
    start = time.perf_counter()
    return solve(problem, name, limit_s), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=100)
    parser.add_argument("--ilp", type=int, default=1, help="how many are also solved as ILPs")
    parser.add_argument("--time-limit", type=float, default=120)
    args = parser.parse_args()
    for zipf in (0.1, 0.9):
        problems = [instance(zipf, seed) for seed in range(args.instances)]
        bounds = np.array([solve(problem, "lagrangian").bound for problem in problems])
        for name in ("lagrangian", "t-l-kp", "no-storage-alloc", "t-g-pop", "gateway"):
            solutions, seconds = zip(*(timed(problem, name) for problem in problems), strict=True)
            gaps = np.array([solution.cost for solution in solutions]) / bounds - 1
            print(
                f"zipf {zipf} {name:17} above the bound: mean {gaps.mean():.3%}, "
                f"worst {gaps.max():.3%}; median {1000 * np.median(seconds):.2f} ms"
            )
        for problem, bound in zip(problems[: args.ilp], bounds, strict=False):
            solution, took = timed(problem, "optimal", args.time_limit)
            print(
                f"zipf {zipf} optimal: {solution.cost / bound - 1:.4%} above the bound, "
                f"{'proven' if solution.proven_optimal else 'not proven'}, {took:.1f} s"
            )


if __name__ == "__main__":
    main()
