"""Demand, accounting, the bound and the policies of SocialDiffusion-v0."""

import itertools

import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO

from edgecache import InputError
from edgecache.agents import Agent
from edgecache.agents.social.network import SocialPolicy
from edgecache.baselines import episode_bound, make_policy
from edgecache.baselines.social.planner import Planner
from edgecache.baselines.social.tuned import STARTS, Tuned
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.episode import Meetings
from edgecache.envs.social.simulator import Progress, play_stage
from edgecache.eval.compare import compare


def infos(env, policy, seed=0):
    observation, steps, over = env.reset(seed=seed)[0], [], False
    while not over:
        observation, _, over, _, info = env.step(policy(observation))
        steps.append(info)
    return steps


def per_content(env, steps, key):
    return np.array([info[key] for info in steps]).reshape(-1, env.settings.stages)


def within_interval(samples, expected):
    return abs(np.mean(samples) - expected) < 2.58 * stats.sem(samples)


def test_spreading_equals_a_search_tick_by_tick():
    rng = np.random.default_rng(0)
    for _ in range(100):
        starts = np.sort(rng.integers(20, size=12))
        ends, pairs = starts + rng.integers(6, size=12), rng.integers(7, size=(12, 2))
        own = np.where(rng.random(7) < 0.3, rng.integers(20, size=7), np.inf)
        expected = own.copy()
        for now, _ in itertools.product(range(26), range(7)):
            for pair in pairs[(starts <= now) & (now <= ends)]:
                if expected[pair].min() <= now:
                    expected[pair] = np.minimum(expected[pair], now)
        assert Meetings(1.0 * starts, 1.0 * ends, pairs).spread(own).tolist() == expected.tolist()


def test_the_environment_agrees_with_the_chain():
    settings = {"users": 6, "contents": 1500, "stages": 2, "dynamics": False}
    placement = {"seeds": [1], "rrhs": [0, 2]}
    env = SocialDiffusionEnv(**settings, deadline=14)
    steps = infos(env, lambda _: env.action_for(placement))
    exact = env.problem().analyse(placement)
    assert within_interval(per_content(env, steps, "completion_ratio")[:, -1], exact.completion)
    assert within_interval(per_content(env, steps, "delivery_ratio")[:, -1], exact.delivery_ratio)

    # With this deadline everyone is served, as in the chain; one stage fixes each user's RRH.
    env = SocialDiffusionEnv(**settings | {"stages": 1}, deadline=150, refill_scale=0)
    steps = infos(env, lambda _: env.action_for(placement))
    exact = env.problem().analyse(placement, env.episode.whereabouts[:, [1, 3]].sum(axis=1))
    for key in ("ran_bandwidth", "fronthaul_bandwidth", "delay"):
        assert within_interval([info[key] for info in steps], getattr(exact, key)), key


def test_accounting():
    env = SocialDiffusionEnv(rrhs=1, contents=3)
    steps = infos(env, lambda _: env.action_space.high)
    # 14 seeds and one fill, then only rent: 0.1 for 100 bytes over 2 units of time.
    assert per_content(env, steps, "cost").tolist() == [pytest.approx([1520, 20, 20, 20, 20])] * 3
    assert (steps[0]["refill_cost"], steps[0]["rrh_income"]) == pytest.approx((1500, 1280))

    env, rng = SocialDiffusionEnv(deadline=5), np.random.default_rng(0)
    steps = infos(env, lambda _: rng.uniform(-1, 0.1, 18))
    ways = sum(per_content(env, steps, key) for key in ("seeded", "fetched", "passed", "unserved"))
    assert (ways.sum(axis=1) == 14).all() and sum(info["unserved"] for info in steps) > 0
    for info in steps:
        parts = info["ran_bandwidth"] + info["fronthaul_bandwidth"] + info["storage_cost"]
        assert info["cost"] == pytest.approx(parts + 500 * info["unserved"])


def test_the_default_deadline_binds_and_the_papers_does_not():
    for deadline, low, high in ((10, 0.2, 0.9), (30, 0.999, 1)):
        env = SocialDiffusionEnv(deadline=deadline, dynamics=False)
        env.reset(seed=0)
        assert low < env.problem().completions[0] <= high


def test_rates_drift_and_their_estimates_follow():
    contents = SocialDiffusionEnv(contents=400).demand.episode(0).contents
    for kind in ("access", "contact"):
        true, seen = (
            np.array([getattr(getattr(c, view), kind) for c in contents])
            .reshape(400, 14, -1)
            .sum(2)
            for view in ("true", "estimated")
        )
        assert np.log(true).std(axis=0).mean() > 0.2
        assert np.square(seen - true).mean() < np.square(true.mean(axis=0) - true).mean()


def least_by_enumeration(settings, content, progress):
    if progress.stage == settings.stages:
        return 0.0
    costs = []
    for bits in itertools.product([False, True], repeat=len(progress.arrival) + settings.rrhs):
        seeds, copies = np.split(np.array(bits), [len(progress.arrival)])
        if not (seeds & progress.holders).any():
            after, info = play_stage(settings, content, progress, seeds, copies)
            costs.append(info["cost"] + least_by_enumeration(settings, content, after))
    return min(costs)


@pytest.mark.parametrize(
    "prices", [{}, {"unserved_cost": 0.7, "refill_scale": 0.2}, {"d2d_cost": 1.5}]
)
def test_the_bound_is_the_best_of_all_plans(prices):
    env = SocialDiffusionEnv(users=4, rrhs=2, stages=2, contents=1, **prices)
    start = Progress(0, np.full(4, np.inf), np.zeros(2, dtype=bool))
    for seed in range(6):
        env.reset(seed=seed)
        least, found = least_by_enumeration(env.settings, env.content, start), episode_bound(env)
        assert found <= least
        if "d2d_cost" not in prices:  # else the programme gains by declining a contact
            assert found == pytest.approx(least, rel=1e-4)


def test_hindsight_reaches_the_bound_and_planning_beats_the_paper():
    env, names = SocialDiffusionEnv(contents=4), ["hindsight", "capacity", "seed-all"]
    result = compare(env, {"planned": Tuned(env, STARTS)}, policies=names, episodes=5)
    assert result.ranked() == ["hindsight", "planned", "capacity", "seed-all"]
    assert 0 <= result.gap("hindsight") < 1e-4


def test_the_planner_predicts_its_own_cost_when_the_fronthaul_is_free():
    env = SocialDiffusionEnv(users=5, contents=600, stages=3, fronthaul_cost=0, dynamics=False)
    costs = per_content(env, infos(env, Tuned(env, STARTS)), "cost").sum(axis=1)
    planner = Planner(env.settings, env.content.true, STARTS)
    seeding = np.array([state.bit_count() for state in range(32)])
    assert within_interval(costs, 100 * (planner.to_go[0] + seeding).min())


def test_planning_by_the_mean_field_comes_close_to_the_dynamic_programme(monkeypatch):
    env = SocialDiffusionEnv(users=9, contents=200)
    exact = sum(info["cost"] for info in infos(env, Tuned(env, STARTS)))
    monkeypatch.setattr("edgecache.baselines.social.planner.MAX_PLANNED_USERS", 0)
    rough = sum(info["cost"] for info in infos(env, Tuned(env, STARTS)))
    assert exact != rough < 1.05 * exact


def test_the_papers_policies_seed_once_and_never_take_a_copy_back():
    env = SocialDiffusionEnv(contents=20, users=8, storage_cost=0.05, refill_scale=0)
    policy, held = make_policy("seed-one", env), []
    steps = infos(env, lambda seen: held.append(action := policy(seen)) or action)
    assert per_content(env, steps, "seeded").tolist() == [[1, 0, 0, 0, 0]] * 20
    changes = np.diff(np.array(held)[:, 8:].reshape(20, 5, 4), axis=1)
    assert changes.max() == 0 and changes.min() < 0


@pytest.mark.parametrize(
    "settings",
    [
        {"users": 200, "stages": 2, "deadline": 1},
        {"users": 1, "rrhs": 1, "stages": 1},
        {"users": 5, "ran_cost": 0, "fronthaul_cost": 0, "unserved_cost": 0},
        {"users": 5, "contact_interval": (1e9, 1e9), "access_interval": (1e9, 1e9)},
    ],
)
def test_every_policy_runs_above_the_bound_at_the_extremes(settings):
    env = SocialDiffusionEnv(contents=1, **settings)
    network = Agent(SocialPolicy(env.observation_space, env.action_space, lambda _: 0))
    names = "capacity,seed-one,seed-all,random,oracle,hindsight"
    result = compare(env, {"network": network}, policies=names, episodes=1)
    for name, policy in result.policies.items():
        assert (policy.costs >= result.bound).all(), name


def test_one_network_serves_any_number_of_users_in_any_order():
    small, large = SocialDiffusionEnv(users=5), SocialDiffusionEnv(users=30, rrhs=6)
    policy = SocialPolicy(large.observation_space, large.action_space, lambda _: 0)
    policy.load_state_dict(
        SocialPolicy(small.observation_space, small.action_space, lambda _: 0).state_dict()
    )
    large.reset(seed=0)
    seen, order = large.step(large.action_space.low)[0], np.random.default_rng(0).permutation(30)
    moved = {name: value[order] if len(value) == 30 else value for name, value in seen.items()}
    moved["contact_rates"] = moved["contact_rates"][:, order]
    expected = Agent(policy)(seen)[[*order, *range(30, 36)]]
    assert Agent(policy)(moved) == pytest.approx(expected, abs=1e-4)


def test_the_network_also_works_with_stock_ppo():
    model = PPO(SocialPolicy, SocialDiffusionEnv(users=4), n_steps=8, batch_size=8, n_epochs=1)
    before = model.policy.user_net.last.bias.item()
    assert model.learn(8).policy.user_net.last.bias.item() != before


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"min_completion": 1.5}, "min_completion"),
        ({"contact_interval": (-1, 5)}, "contact_interval"),
        ({"access_interval": (9, 5)}, "access_interval.*shorter"),
        ({"users": 1000, "contents": 100}, "above the limit"),
        ({"contact_interval": (1e-6, 1e-6)}, "contacts in an episode"),
        ({"history_share": 0.6}, "add up"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        SocialDiffusionEnv(**settings).reset(seed=0)
