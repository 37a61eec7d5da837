"""Check the claims of Hsu and Chen's Section III on random static instances.

python benchmarks/d2d_paper.py [--instances N]
"""

import argparse
from dataclasses import replace

import numpy as np

from edgecache.baselines import solve
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import BS, D2D, D2DProblem

RANKS = {"1-3": slice(3), "4-10": slice(3, 10), "11-50": slice(10, None)}


def instance(env: D2DCachingEnv, seed: int) -> D2DProblem:
    """One period of the paper's static setting, with the contents in order of true popularity."""
    env.reset(seed=seed)
    episode = env.episode
    order = np.argsort(-episode.rates[1, 0])
    return replace(
        env.problem(),
        requests=episode.requests[1, 0, order].astype(float),
        shareable=episode.shareable[1, order],
        sizes=episode.sizes_mb[order],
        downlink_volume=np.inf,  # the rare instance that overloads it would have no solution
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--instances", type=int, default=200)
    env = D2DCachingEnv(dynamics=False, periods=1)
    problems = [instance(env, seed) for seed in range(parser.parse_args().instances)]
    uncached = np.mean([problem.traffic_mb for problem in problems])

    def row(label: str, name: str, **changes: float) -> list[np.ndarray]:
        changed = [replace(problem, **changes) for problem in problems]
        placements = [solve(problem, name).placement for problem in changed]
        pairs = list(zip(changed, placements, strict=True))
        cost = np.mean([problem.cost(placement) for problem, placement in pairs])
        latency = np.mean([problem.latency_ms(placement) for problem, placement in pairs])
        print(f"| {label} | {cost / uncached:.3f} | {latency:.1f} |")
        return placements

    print("| Scheme | Cost against no caches | Latency ms |\n| --- | --- | --- |")
    best = np.array(row("optimal", "optimal"))
    for name in ("greedy", "bs-only", "d2d-only", "no-cache"):
        row(name, name)
    for split in (0, 0.002):
        row(f"optimal, eta = {split}", "optimal", d2d_volume=split * env.settings.spectrum_mb)
    row("optimal, M = 0", "optimal", bs_capacity=0)

    print("\n| Ranks | Cached by the optimum | Shared |\n| --- | --- | --- |")
    for label, ranks in RANKS.items():
        print(f"| {label} | {best[:, BS, ranks].mean():.0%} | {best[:, D2D, ranks].mean():.0%} |")
    sizes = np.array([problem.sizes for problem in problems])
    cached, shared = (np.median(sizes[best[:, part]]) for part in (BS, D2D))
    print(f"\nMedian size: {cached:.2f} MB cached, {shared:.2f} MB shared")


if __name__ == "__main__":
    main()
