"""The bound and the static solver against enumeration."""

import json
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from edgecache.baselines import episode_bound, make_policy, solve
from edgecache.baselines.replacement.tuned import count_keys
from edgecache.envs.registry import make_env
from edgecache.envs.replacement.demand import Requests
from edgecache.envs.replacement.problem import ReplacementProblem

ID = "CacheReplacement-v0"


def subsets(items):
    return (chosen for size in range(len(items) + 1) for chosen in combinations(items, size))


def fewest_misses(objects, sizes, capacity, warmup):
    """Over every policy that may keep any of its residents and the newcomer after a miss."""

    @cache
    def fewest(now, held):
        if now == len(objects):
            return 0
        if any(item == objects[now] for item, _ in held):
            return fewest(now + 1, held)
        choices = subsets(sorted([*held, (objects[now], sizes[now])]))
        fitting = (kept for kept in choices if sum(size for _, size in kept) <= capacity)
        return (now >= warmup) + min(fewest(now + 1, kept) for kept in fitting)

    return fewest(0, ())


@pytest.mark.parametrize("sizes_are", ["equal", "unequal", "changing"])
def test_the_bound_and_the_oracle_enclose_the_optimum(sizes_are):
    env = make_env(ID, capacity=2 if sizes_are == "equal" else "7B", mean_size_mb=1e-6)
    oracle, totals = make_policy("oracle", env), np.zeros(3)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        objects, warmup = rng.integers(6, size=20), seed % 2 * int(rng.integers(15))
        sizes = rng.integers(1, 9, 20)
        sizes = sizes if sizes_are == "changing" else sizes[objects]
        env.reset(options={"episode": Requests(objects, sizes, np.array([warmup, 20]))})
        oracle.reset()
        best = fewest_misses(objects.tolist(), env.charges().tolist(), env.settings.room, warmup)
        found = episode_bound(env), best, oracle.play_episode()[0]["cost"]
        assert found[0] <= found[1] <= found[2], seed
        totals += found
    closeness = {"equal": 1, "unequal": 0.9, "changing": 0.7}[sizes_are]
    assert totals[0] >= closeness * totals[2]


def test_tuneds_keys_order_objects_by_their_decayed_count_per_byte(small):
    env = make_env(ID, **small(ID) | {"capacity": "60MB"})
    env.reset(seed=0)
    objects, keys = env.episode.objects, count_keys(env, 20, 0.5, True).values
    expected, found = [], []
    for item in set(objects):
        times = np.flatnonzero(objects == item)
        count = (0.5 ** ((len(objects) - times) / 20)).sum()
        expected.append(np.log2(count / env.charges()[times[-1]] ** 0.5))
        found.append(keys[times[-1]])
    assert np.ptp(np.subtract(found, expected)) < 1e-9


def test_the_static_optimum_equals_enumeration(command, tmp_path):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(1, 2 if seed == 0 else 9, 8)
        problem = ReplacementProblem(rng.integers(20, size=8).astype(float), sizes, 5 + seed)
        placements = ({"cache": list(held)} for held in subsets(range(8)))
        best = min(problem.cost(each) for each in placements if not problem.violations(each))
        solution = solve(problem, "optimal")
        assert (solution.cost, solution.proven_optimal) == (best, True)
        assert not problem.violations(solution.placement)
    (path := tmp_path / "instance.json").write_text(json.dumps(problem.to_dict()))
    status, out, _ = command("solve", path, "--policy", "optimal")
    assert status == 0 and f"cost: {best}" in out
