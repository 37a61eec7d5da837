import itertools
from dataclasses import replace

import numpy as np
import pytest

from edgecache.baselines import episode_bound
from edgecache.baselines.joint_storage import bound as relaxation
from edgecache.baselines.joint_storage.descent import Horizon, descend
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare


def best_plan(env):
    """The least cost of the episode, by dynamic programming over every placement."""
    episode, scale = env.window.episode, env.settings.refill_scale
    wireless, fronthaul, backhaul = env.network.link_costs
    budgets, sizes = env.network.budgets, episode.sizes_mb
    states = np.array(list(itertools.product([0, 1], repeat=3 * len(sizes))))
    states = states.reshape(-1, 3, len(sizes))  # two RRHs, then their pool
    states = states[[(budgets.used_mb(s, sizes) <= budgets.limits_mb).all() for s in states]]
    x, y = states[:, :2], states[:, 2:]
    price = np.concatenate([fronthaul + backhaul * (1 - y) + 0 * x, backhaul + 0 * y], axis=1)
    refill = scale * np.einsum("acf,bcf,f->ab", 1 - states, states * price, sizes)
    per_mb = wireless + fronthaul * (1 - x) + backhaul * (1 - x) * (1 - y)
    least = np.where(states.any(axis=(1, 2)), np.inf, 0)
    for step, requests in enumerate(episode.requests[1:]):
        least = (least[:, None] + refill).min(axis=0) + (per_mb * requests * sizes).sum(axis=(1, 2))
        least *= step >= episode.warmup
    return least.min()


def tiny_episode(seed, warmup=0, whole=False):
    rng = np.random.default_rng(seed)
    env = make_env(
        "ContentPlacement-v0" if seed % 3 == 0 else "JointStorage-v0",
        **{"rrhs": 2, "pools": 1, "contents": 3, "periods": 6, "life_cycles": 0, "drift_hours": 2},
        users=rng.integers(2, 20),
        size_spread=0.2 * (seed % 2),
        rrh_budget=20 * rng.integers(3),
        bbu_budget=10 * rng.integers(3),
        refill_scale=rng.choice([0, 0.5, 1, 3]),
        link_costs=rng.integers(1, 6, 3).tolist(),
    )
    env.reset(seed=seed, options={"episode": replace(env.demand.episode(seed), warmup=warmup)})
    env.settings = env.settings.model_copy(update={"whole": whole})
    return env


@pytest.mark.parametrize("seed", range(24))
def test_bound_is_below_the_exact_optimum_and_not_far(seed):
    env = tiny_episode(seed)
    bound, optimum = episode_bound(env), best_plan(env)
    assert bound <= optimum
    if seed % 2 == 0:  # with equal sizes the relaxation loses next to nothing
        assert bound >= 0.97 * optimum


@pytest.mark.parametrize("seed", range(12))
def test_after_a_warm_up_the_bound_is_below_the_optimum_of_the_counted_steps(seed):
    env = tiny_episode(seed, warmup=1 + seed % 5, whole=seed < 8)
    bound, optimum = episode_bound(env), best_plan(env)
    assert bound <= optimum
    if seed % 2 == 0:
        assert bound >= 0.97 * optimum


@pytest.mark.parametrize("seed", range(12))
def test_copies_that_are_left_out_of_the_descent_are_still_covered(seed):
    env = tiny_episode(seed, warmup=seed % 2)
    episode = env.window.episode
    scale = env.settings.refill_scale
    horizon = Horizon.of(env.network, episode, scale, rates=False, by_knapsack=False)
    uncached = sum(env.network.link_costs) * episode.traffic_mb[episode.warmup + 1 :].sum()
    chosen = np.random.default_rng(seed).random((3, 3)) < 0.4
    chosen[2] |= chosen[:2].any(axis=0)
    dual = descend(horizon, chosen, 30)
    left_out = relaxation._solo_savings(horizon, dual.prices) * ~chosen
    saved = dual.saved + left_out.sum(axis=0) @ episode.sizes_mb
    assert uncached - saved <= best_plan(env) * (1 + 1e-9)


def test_bound_is_within_five_percent_of_a_plan_at_the_papers_size():
    result = compare(policies=["hindsight", "oracle", "lfu"], episodes=2)
    assert 0 < result.gap("hindsight") < 0.05
    assert result.ranked() == ["hindsight", "oracle", "lfu"]


@pytest.mark.parametrize(
    "settings",
    [
        {"requests_per_user": 0},
        {"rrh_budget": 0, "bbu_budget": 0},
        {"rrh_budget": 1e9, "bbu_budget": 1e9, "refill_scale": 0},
        {"link_costs": [1, 0, 0]},
        {"rrhs": 1, "pools": 1, "contents": 1, "periods": 1},
    ],
)
def test_every_policy_copes_with_extreme_settings(settings, small):
    result = compare(settings=small("JointStorage-v0") | {"periods": 2} | settings, episodes=2)
    for name, policy in result.policies.items():
        assert policy.kind == "reactive" or (policy.costs >= result.bound).all(), name
    assert "nan" not in str(result)
