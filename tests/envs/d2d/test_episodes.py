"""Demand, accounting, the bound and the policies of D2DCaching-v0."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from stable_baselines3 import PPO

from edgecache import InputError
from edgecache.agents.d2d.credit import reverse_each
from edgecache.agents.d2d.network import D2DPolicy
from edgecache.baselines import episode_bound, make_policy, system
from edgecache.baselines.d2d import bound
from edgecache.envs.d2d.decoding import fill
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import D2DProblem
from edgecache.envs.d2d.simulator import serve_period
from edgecache.envs.demand.window import Window
from edgecache.eval.compare import compare

TIGHT = {"bandwidth_mhz": 0.16, "size_sigma": 0.7, "mean_size_mb": 1, "spectrum_split": 0.2}
"""A band of 98 MB for about 100 MB of traffic."""


def test_the_defaults_are_the_papers():
    env = D2DCachingEnv(dynamics=False)
    env.reset(seed=0)
    problem, episode = env.problem(), env.episode
    assert (problem.d2d_volume, problem.downlink_volume) == pytest.approx((612, 11628))
    assert (problem.bs_capacity, problem.device_capacity) == (50, 50)
    law = 1 / (np.arange(1, 51) + 1) ** 2
    assert np.sort(episode.rates[-1, 0])[::-1] == pytest.approx(100 * law / law.sum())
    assert episode.connectivity == pytest.approx(0.1)
    assert D2DProblem.from_dict(json.loads(json.dumps(problem.to_dict()))).to_dict() == (
        problem.to_dict()
    )


def test_sizes_are_log_normal_and_shares_follow_their_chance():
    episode = D2DCachingEnv(contents=4000, periods=60, dynamics=False, zipf=1).demand.episode(0)
    logs = np.log(episode.sizes_mb)
    assert (logs.mean(), logs.std()) == pytest.approx((np.log(5) - 1.125, 1.5), abs=0.06)
    expected = (episode.requests[1:, 0] * episode.share_chance[1:]).sum()
    assert episode.shareable.sum() == pytest.approx(expected, abs=3 * np.sqrt(expected))


def test_connectivity_drifts_and_only_its_estimate_is_seen():
    env = D2DCachingEnv(periods=400)
    observation, _ = env.reset(seed=0)
    true, estimated = env.episode.connectivity, env.episode.estimated_connectivity
    assert np.log(true / (1 - true)).std() == pytest.approx(0.5, abs=0.15)
    assert 0.001 < (estimated - true).std() < 0.007
    assert observation["connectivity"][0] == np.float32(estimated[0]) != np.float32(true[0])


@pytest.mark.parametrize("settings", [{}, TIGHT, {"device_storage_mb": 0.05, "refill_scale": 3}])
def test_a_step_costs_what_the_static_model_says_plus_its_excesses(settings):
    env, rng, seen = D2DCachingEnv(**settings), np.random.default_rng(0), set()
    given = env.settings
    for seed in range(4):
        env.reset(seed=seed)
        while not (window := env.window).finished:
            row, sizes, before = window.row + 1, window.sizes_mb, env.held[0]
            real = [
                window.by_slot(a[row]) for a in (env.episode.requests[:, 0], env.episode.shareable)
            ]
            info = env.step(rng.uniform(-1, 1, env.action_space.shape))[4]
            held, band = info["held"], given.spectrum_mb * info["spectrum_split"]
            problem = D2DProblem(*real, sizes, 50, given.device_capacity, band, 0, 0.05, 0.5)
            failed = max(0, problem.shareable_mb @ held[1] - problem.sharing_room_mb)
            late = max(0, problem.flows_mb(held)[1] + failed - (given.spectrum_mb - band))
            assert info["serving_cost"] == pytest.approx(problem.cost(held) + failed + late)
            assert info["refill_cost"] == pytest.approx(
                given.refill_scale * 0.5 * sizes @ (held[0] & ~before)
            )
            assert np.array_equal([info["slot_requests"], info["slot_shareable"]], real)
            if not failed:
                assert info["latency_ms"] == pytest.approx(problem.latency_ms(held))
            seen |= {"failed"} if failed else set()
            seen |= {"late"} if late else set()
    assert not settings or seen >= ({"late"} if settings is TIGHT else {"failed"})


def test_in_a_tight_band_every_action_is_feasible_if_any_is():
    env, rng, lowered = (
        D2DCachingEnv(**TIGHT, periods=300, overhead=0.5),
        np.random.default_rng(1),
        0,
    )
    env.reset(seed=3)
    while not env.window.finished:
        action = rng.uniform(-1, 1, env.action_space.shape)
        placement = env.placement_for(action)
        possible = env.problem().traffic_mb <= env.settings.spectrum_mb
        assert env.problem().is_feasible(placement) == possible
        assert env.placement_for(env.action_for(placement)) == placement
        lowered += placement["spectrum_split"] < (action[-1] + 1) / 2 - 1e-3
        env.step(action)
    assert lowered > 20


def test_action_for_names_what_is_wrong():
    env = D2DCachingEnv()
    env.reset(seed=0)
    assert env.placement_for(env.action_for({"bs": [], "d2d": []}))["spectrum_split"] == 0.05
    for placement, cause in [
        ({"bs": list(range(50)), "d2d": []}, "bs_capacity"),
        ({"bs": [], "d2d": list(range(50)), "spectrum_split": 0}, "d2d_volume"),
        ({"bs": [], "d2d": [], "spectrum_split": 2}, "spectrum_split"),
        ({"bs": [50], "d2d": []}, "from 0 to 49"),
    ]:
        with pytest.raises(InputError, match=cause):
            env.action_for(placement)


@pytest.mark.parametrize("name", ["connectivity", "backhaul_weight", "spectrum_split", "overhead"])
@pytest.mark.parametrize("value", [-0.1, 1.1])
def test_shares_outside_0_to_1_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        D2DCachingEnv(**{name: value})


def best_episode(env):
    """The least cost over every sequence of placements, and a grid of splits, by enumeration."""
    window, settings = Window(env.episode, env.settings.period), env.settings
    choices = itertools.product([(0, 0), (1, 0), (0, 1)], repeat=settings.slots)
    placements = [np.array(choice, dtype=bool).T for choice in choices]
    reached = [(0.0, np.zeros_like(placements[0]))]
    while not window.finished:
        planned_mb = window.by_slot(env.episode.planned[window.row]) * window.sizes_mb
        options = []
        for held in placements:
            if window.sizes_mb @ held[0] > settings.bs_capacity:
                continue
            if planned_mb @ held[1] > settings.device_capacity:
                continue
            served = min(
                serve_period(settings, window, held, held, split)["cost"]
                for split in np.linspace(0, 1, 11)
            )
            refill = lambda before: 0.5 * window.sizes_mb @ (held[0] & ~before[0])  # noqa: B023, E731
            options.append((served + min(cost + refill(before) for cost, before in reached), held))
        counted = window.row >= env.warmup_steps
        changed = window.advance(np.zeros(settings.slots, dtype=bool))
        reached = [(cost * counted, held & ~changed) for cost, held in options]
    return min(cost for cost, _ in reached)


@pytest.mark.parametrize("band", [20, 0.015])
def test_the_bound_lies_just_below_the_best_of_all_plans(band, monkeypatch):
    tiny = {"contents": 3, "periods": 3, "users": 8, "connectivity": 0.5, "mean_size_mb": 1}
    env = D2DCachingEnv(
        **tiny, bs_capacity=1.5, size_sigma=0.5, bandwidth_mhz=band, lifetime_hours=0.3
    )
    bounds, bests = [], []
    for seed in range(8):
        episode = replace(env.demand.episode(seed), warmup=seed % 3)
        env.reset(seed=seed, options={"episode": episode})
        bounds.append(episode_bound(env))
        bests.append(best_episode(env))
        with monkeypatch.context() as patch:
            patch.setattr(bound, "_MAX_ENTRIES", 1)
            bound.relax.cache_clear()
            assert episode_bound(env) <= bounds[-1] + 1e-6
    assert (np.array(bounds) <= bests).all()
    assert sum(bounds) > 0.8 * sum(bests)


@pytest.mark.parametrize(
    "settings",
    [
        TIGHT,
        {"bs_capacity": 0, "device_storage_mb": 0},
        {"requests_per_user": 0},
        {"users": 1, "contents": 1, "connectivity": 1, "backhaul_weight": 0},
        {"connectivity": 0, "refill_scale": 0, "spectrum_split": 1},
    ],
)
def test_every_policy_respects_the_bound_at_the_extremes(settings):
    env = D2DCachingEnv(**{"periods": 3, "contents": 8, **settings})
    result = compare(env, episodes=3)
    assert len(result.policies) == len(system("d2d").policies(D2DCachingEnv))
    for name, policy in result.policies.items():
        assert (policy.costs >= result.bound).all(), name


def test_hindsight_is_near_the_bound_and_the_order_of_policies_holds():
    policies = ["hindsight", "oracle", "greedy", "bs-only", "no-cache"]
    result = compare(D2DCachingEnv(), policies=policies, episodes=6)
    assert result.ranked() == policies
    assert result.gap("hindsight") < 0.05
    assert result.policies["no-cache"].mean("latency_ms") == pytest.approx(30)


def test_with_a_tight_band_moving_the_split_pays():
    env = D2DCachingEnv(**TIGHT)
    oracle = make_policy("oracle", env)
    fixed = lambda seen: np.append(oracle(seen)[:-1], 2 * 0.05 - 1)  # noqa: E731
    result = compare(env, {"fixed": fixed}, policies=["oracle"], episodes=5)
    assert result.ranked() == ["oracle", "fixed"]


def test_reversing_a_choice_equals_filling_again():
    rng = np.random.default_rng(0)
    scores, weights = rng.normal(1, 2, (30, 8)), rng.lognormal(0, 1.5, (30, 8))
    rooms, values = rng.uniform(0, 12, 30), rng.normal(size=(30, 8, 2))
    found = reverse_each(scores, weights, rooms, values)
    assert np.isinf(found.bars).any() and (found.bars == 0).any()
    for m, content in np.ndindex(scores.shape):
        bar = found.bars[m, content]
        for nudge, sums in ((-1e-4, found.left_out), (1e-4, found.placed)):
            trial = scores[m].copy()
            trial[content] = min(bar, 100) + nudge
            held = fill(trial, weights[m], rooms[m])
            assert held[content] == (nudge > 0 and bar < np.inf)
            if bar < np.inf:
                assert sums[m, content] == pytest.approx(held @ values[m])


def test_the_network_also_works_with_stock_ppo():
    model = PPO(
        D2DPolicy, D2DCachingEnv(contents=5, periods=4), n_steps=8, batch_size=8, n_epochs=1
    )
    before = model.policy.split_net.last.bias.item()
    assert model.learn(8).policy.split_net.last.bias.item() != before
