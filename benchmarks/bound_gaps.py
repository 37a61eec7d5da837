"""How far each environment's bound lies below its best plan with hindsight, and what both take.

    python benchmarks/bound_gaps.py [--env ID ...] [--episodes N] [--effort X]
                                    [--scenario NAME | --dataset NAME]

The optimum with hindsight lies between the two. A data set is played whole. `--effort` multiplies
the iterations of the cooperative and NDN systems; the other bounds gain next to nothing from more.
Times are CPU seconds per episode, as a median. The bound runs first, and the plan reuses its work.
"""

import argparse
import time
from functools import partial

import numpy as np

from edgecache.baselines import episode_bound, make_policy
from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.cooperative import bound as cooperative
from edgecache.baselines.interface import Policy
from edgecache.baselines.ndn import bound as ndn
from edgecache.envs.base import CachingEnv
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.registry import make_env

ENVIRONMENTS = [
    "JointStorage-v0",
    "ContentPlacement-v0",
    "StorageAllocation-v0",
    "CooperativeCaching-v0",
    "NDNFog-v0",
    "D2DCaching-v0",
    "SocialDiffusion-v0",
]
WITH_EFFORT = {"cooperative": cooperative, "ndn": ndn}


def best_plan(env: CachingEnv, effort: float) -> Policy:
    if not isinstance(env, RequestEnv):
        return make_policy("hindsight", env)
    refined = WITH_EFFORT[env.system].refined
    return Unattended(env, lambda env: env.follow(refined(env, effort)))


def measure(env: CachingEnv, seed: int, effort: float) -> list[float]:
    """The bound, the plan's counted cost, and the seconds of each."""
    find_bound = episode_bound
    if env.system in WITH_EFFORT:
        find_bound = partial(WITH_EFFORT[env.system].episode_bound, effort=effort)
    observation, _ = env.reset(seed=seed)
    start = time.process_time()
    bound = find_bound(env)
    bounded = time.process_time()
    policy = best_plan(env, effort)
    costs = []
    over = False
    while not over:
        observation, _, over, _, info = env.step(policy(observation))
        costs.append(info["cost"])
    return [bound, sum(costs[env.warmup_steps :]), bounded - start, time.process_time() - bounded]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--env", nargs="+", default=ENVIRONMENTS)
    parser.add_argument("--episodes", type=int, default=5)
    parser.add_argument("--effort", type=float, default=1.0)
    demand = parser.add_mutually_exclusive_group()
    demand.add_argument("--scenario", default="default")
    demand.add_argument("--dataset")
    args = parser.parse_args()
    if args.effort < 1 or args.episodes < 1:
        parser.error("--effort and --episodes must be at least 1")
    settings = {"scenario": args.scenario}
    seeds = range(args.episodes)
    if args.dataset:
        settings = {"dataset": args.dataset, "split": "test", "whole": True}
        seeds = range(1)

    print("| Environment | Bound | Plan | Bound below plan | Bound, s | Plan, s |")
    print("| --- " * 6 + "|")
    for env_id in args.env:
        env = make_env(env_id, **settings)
        results = np.array([measure(env, seed, args.effort) for seed in seeds])
        bound, plan = results[:, :2].mean(axis=0)
        bound_s, plan_s = np.median(results[:, 2:], axis=0)
        cells = f"{bound:,.0f} | {plan:,.0f} | {1 - bound / plan:.1%}"
        print(f"| `{env_id}` | {cells} | {bound_s:.2f} | {plan_s:.2f} |", flush=True)


if __name__ == "__main__":
    main()
