"""How far the heuristics of the cooperative and NDN systems are from the ILP.

    python benchmarks/cooperative_solvers.py [--env ID] [--instances N]

Each instance is the first period that an episode observes, with the default settings. The local
search is the one that `tuned`, `oracle` and the built-in agent plan with.
"""

import argparse
import time

import numpy as np

from edgecache.baselines import solve, system
from edgecache.envs.registry import make_env


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--env", default="CooperativeCaching-v0")
    parser.add_argument("--instances", type=int, default=10)
    args = parser.parse_args()
    env, costs, seconds = make_env(args.env), [], []
    names = [name for name in system(env.system).solvers if name != "optimal"]
    for seed in range(args.instances):
        env.reset(seed=seed)
        problem, start = env.problem(), time.perf_counter()
        best = solve(problem, "optimal")
        seconds.append(time.perf_counter() - start)
        searched = problem.coverage.improve(problem.demand, env.held, np.zeros(1))
        found = [*(solve(problem, name).cost for name in names), problem.cost(searched)]
        costs.append(np.array(found) / best.bound - 1)
    print(f"The ILP takes {np.mean(seconds):.2f} s on average. Cost above its bound:")
    for name, excess in zip([*names, "local search"], np.mean(costs, axis=0), strict=True):
        print(f"{name:16}{excess:.2%}")


if __name__ == "__main__":
    main()
