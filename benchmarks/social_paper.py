"""Check the claims of Wang, Leng and Yang's Section VI on random static instances.

python benchmarks/social_paper.py [--instances N]
"""

import argparse

import numpy as np

from edgecache.baselines import make_policy, solve
from edgecache.baselines.social.paper import by_capacity
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.problem import SocialProblem
from edgecache.eval.compare import compare


def instances(count: int, deadline: float) -> list[SocialProblem]:
    env, problems = SocialDiffusionEnv(dynamics=False, contents=1, deadline=deadline), []
    for seed in range(count):
        env.reset(seed=seed)
        problems.append(env.problem())
    return problems


def by_count(problem: SocialProblem) -> np.ndarray:
    """[3, n] for 1 to n seeds by capacity: delay over the least, delivery ratio, completion."""
    chain, states = problem.chain, np.cumsum(2 ** by_capacity(problem))
    delays = chain.accumulated(np.ones((chain.states, 1)))[:, 0]
    least = [delays[chain.holders == count].min() for count in range(1, problem.users)]
    ratios = chain.after(problem.deadline, chain.holders).values / problem.users
    longer = np.append(delays[states[:-1]] / least, 1)
    return np.array([longer, ratios[states], problem.completions[states]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--instances", type=int, default=30)
    count = parser.parse_args().instances

    print("| Deadline | Completion without seeds | Seeds, optimal | Seeds, capacity | Extra cost |")
    print("| --- " * 5 + "|")
    for deadline in (5, 10, 15, 30):
        problems = instances(count, deadline)
        best, found = ([solve(p, name) for p in problems] for name in ("optimal", "capacity"))
        least, seeds = (np.mean([s.placement.sum() for s in part]) for part in (best, found))
        extra = sum(s.cost for s in found) / sum(s.cost for s in best) - 1
        unseeded = np.mean([problem.completions[0] for problem in problems])
        print(f"| {deadline} | {unseeded:.5f} | {least:.1f} | {seeds:.1f} | {extra:+.1%} |")

    longer, ratios, completions = np.mean([by_count(p) for p in instances(count, 10)], axis=0)
    print(f"\nDelay by capacity over the least for as many seeds: up to {longer.max() - 1:+.1%}")
    for name, values in (("Delivery ratio", ratios), ("Completion", completions)):
        peak = (values / np.arange(1, len(values) + 1)).argmax() + 1
        print(f"{name} per seeded byte peaks at {peak} seeds")

    for refill_scale in (0, 1):
        env = SocialDiffusionEnv(dynamics=False, refill_scale=refill_scale, contents=5)
        one = make_policy("seed-one", env)
        always = {"always": lambda seen, one=one: np.append(one(seen)[:-4], np.ones(4))}
        result = compare(env, always, policies=["seed-one"], episodes=count)
        rules, kept = (
            result.policies[name].mean("rrh_income") / 5 for name in ("seed-one", "always")
        )
        print(
            f"RRH income per content with one seed and refill_scale = {refill_scale}: "
            f"{rules:.0f} by the rules, {kept:.0f} with copies everywhere until the deadline"
        )


if __name__ == "__main__":
    main()
