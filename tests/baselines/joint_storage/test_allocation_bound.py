"""The bound and the plan with hindsight of StorageAllocation-v0, against the knapsack itself."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from edgecache.baselines import episode_bound, make_policy
from edgecache.baselines.joint_storage.bound import relax, tightest
from edgecache.baselines.joint_storage.knapsack_rule import KnapsackRule
from edgecache.baselines.joint_storage.knapsack_sets import every_set
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.local_knapsack import fill_caches
from edgecache.envs.knapsack import in_steps, knapsack, resolution_mb
from edgecache.eval.playing.rollout import play


@pytest.mark.parametrize("seed", range(18))
def test_the_sweep_finds_what_the_knapsack_picks_at_every_capacity(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 4, size=12).astype(float)
    weights = rng.integers(*[(8, 13), (1, 30), (5, 6)][seed % 3], size=12) * (1 + seed // 9)
    bits = 2 ** np.arange(12)
    capacity = weights.sum() if seed % 2 else 25
    used, sets = every_set(counts, weights, bits, capacity)
    for room in range(capacity + 1):
        found = sets[np.searchsorted(used, room, side="right") - 1]
        assert found == knapsack(counts, weights, room) @ bits


def reachable(env, counts):
    """Every placement of two RRHs and their pool that some capacities lead to."""
    sizes = env.window.episode.sizes_mb
    step_mb = resolution_mb(sizes)
    subsets = np.array(list(itertools.product([0, 1], repeat=len(sizes))))
    rooms = np.unique(subsets @ in_steps(sizes, step_mb)) * step_mb

    def sets(row):
        return np.unique(fill_caches(np.tile(row, (len(rooms), 1)), sizes, rooms), axis=0)

    return np.array(
        [
            [*at_rrhs, at_pool]
            for at_rrhs in itertools.product(*map(sets, counts))
            if np.sum(at_rrhs @ sizes) <= env.network.rrh_budget
            for at_pool in sets((counts * ~np.array(at_rrhs)).sum(axis=0))
            if at_pool @ sizes <= env.network.bbu_budget
        ],
        dtype=int,
    )


def best_allocations(env):
    """The least cost of the counted steps, by dynamic programming over those placements."""
    episode = env.window.episode
    sizes = episode.sizes_mb
    before = np.zeros((1, 3, len(sizes)))
    least = np.zeros(1)
    for step in range(episode.steps):
        states = reachable(env, episode.requests[step])
        x, y = states[:, :2], states[:, 2:]
        price = np.concatenate([2 + 4 * (1 - y) + 0 * x, 4 + 0 * y], axis=1)
        refill = np.einsum("acf,bcf,f->ab", 1 - before, states * price, sizes)
        per_mb = 1 + 2 * (1 - x) + 4 * (1 - x) * (1 - y)
        least = (least[:, None] + env.settings.refill_scale * refill).min(axis=0)
        least += (per_mb * episode.requests[step + 1] * sizes).sum(axis=(1, 2))
        least *= step >= episode.warmup
        before = states
    return least.min()


def test_the_bound_is_below_the_exact_optimum():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        env = StorageAllocationEnv(
            **{"rrhs": 2, "pools": 1, "contents": 4, "periods": 4, "life_cycles": 0, "zipf": 0.2},
            users=int(rng.integers(6, 50)),
            size_spread=float(rng.choice([0, 0.2, 0.7])),
            rrh_budget=20 * int(rng.integers(3)),
            bbu_budget=10 * int(rng.integers(1, 4)),
            refill_scale=float(rng.choice([0, 0.5, 1])),
        )
        episode = replace(env.demand.episode(seed), warmup=seed % 2)
        env.reset(seed=seed, options={"episode": episode})
        optimum = best_allocations(env)
        assert 0.75 * optimum < episode_bound(env) <= optimum


@pytest.mark.parametrize("spread", [0, 0.2, 0.9])
def test_the_imagined_choice_earns_at_least_what_a_real_plan_pays(spread):
    """The tolls favour the real plan, so that it would earn more if its sets were missing."""
    sizes = {"rrhs": 3, "pools": 1, "contents": 25, "users": 60, "periods": 1, "life_cycles": 0}
    env = StorageAllocationEnv(**sizes, size_spread=spread, rrh_budget=300, bbu_budget=200)
    rng = np.random.default_rng(0)
    for seed in range(30):
        env.reset(seed=seed)
        episode = env.window.episode
        held = env.step(rng.uniform(-1, 1, 4))[4]["held"].astype(float)
        x, y = held[:3].reshape(1, -1), held[3:]
        rule = KnapsackRule(env.network, episode, np.ones(held.shape, dtype=bool))
        rule._rrh_tolls[:] = (2 * x.take(rule._pairs) - 1) * rule._listed
        rule._pool_tolls[:] = 2 * y.take(rule._groups) - 1
        rule._bounties[:] = rng.choice([0, 0.3, 9], len(rule._bounties))
        rule._fines[:] = rng.choice([0.5, 9])
        prices, income = np.zeros(x.shape), np.zeros(y.shape)
        rule.charge(prices, income)
        paid = ((prices * x).reshape(3, -1).sum(axis=0) - income[0] * y[0]) @ episode.sizes_mb
        assert rule.respond(x, y, 0.0) >= paid - 1e-6


@pytest.mark.parametrize(
    "settings",
    [
        {"requests_per_user": 0},
        {"rrh_budget": 0, "bbu_budget": 0},
        {"rrh_budget": 1e9, "bbu_budget": 1e9, "refill_scale": 0},
        {"link_costs": [1, 0, 0]},
        {"rrhs": 1, "pools": 1, "contents": 1},
        {"contents": 90, "users": 3000, "size_spread": 0.9},
        {"lifetime_hours": 1, "life_cycles": 1},
    ],
)
def test_no_policy_goes_below_the_bound_at_the_extremes(settings):
    small = {"rrhs": 4, "pools": 2, "contents": 12, "users": 40, "periods": 3}
    env = StorageAllocationEnv(**small | {"rrh_budget": 80, "bbu_budget": 80} | settings)
    policies = {
        name: make_policy(name, env) for name in ("t-l-kp", "random", "oracle", "hindsight")
    }
    outcomes = play(env, policies, 0)
    assert all(outcome.cost >= episode_bound(env) for outcome in outcomes.values())


def test_hindsight_beats_the_oracle_and_is_near_the_bound():
    env = StorageAllocationEnv(periods=4)
    policies = {name: make_policy(name, env) for name in ("oracle", "hindsight")}
    outcomes = play(env, policies, 0)
    plan = outcomes["hindsight"].cost
    assert 0.9 * plan < episode_bound(env) < plan < 0.95 * outcomes["oracle"].cost
    assert tightest(env).most_saved < 0.995 * relax(env, rates=False).most_saved
