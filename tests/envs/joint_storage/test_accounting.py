import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, SAC

from edgecache import InputError
from edgecache.baselines import make_policy, solve
from edgecache.envs.joint_storage.problem import JointStorageProblem
from edgecache.envs.registry import make_env


def test_the_interfaces_example():
    env = gym.make("JointStorage-v0", rrhs=12)
    observation, _ = env.reset(seed=0)
    instance = env.unwrapped.problem().to_dict()
    assert instance["users"] == [1] * 12
    assert instance["popularity"] == observation["requests"].tolist()
    assert not observation["cached"].any()
    info = env.step(env.unwrapped.action_for({"rrh": [[0, 3]] * 12, "bbu": [[1]] * 3}))[4]
    sizes = instance["sizes"]
    assert info["refill_cost"] == pytest.approx(12 * 6 * (sizes[0] + sizes[3]) + 3 * 4 * sizes[1])
    assert info["allocation"]["bbu"] == pytest.approx([sizes[1]] * 3)


def plain_period(env, before, placement):
    """The coming period's `info`, one request and one refill at a time."""
    window, pool_of = env.window, env.network.pool_of
    episode, slot_of = window.episode, {content: slot for slot, content in enumerate(window.slots)}
    listed_mb = episode.requests[window.row + 1].sum(axis=0) @ episode.sizes_mb
    total = episode.traffic_mb[window.row + 1]
    fronthaul = backhaul = total - listed_mb
    hits = [0, 0]
    for (r, content), count in np.ndenumerate(episode.requests[window.row + 1]):
        size, slot = float(count) * episode.sizes_mb[content], slot_of.get(content)
        at_rrh, at_pool = slot in placement["rrh"][r], slot in placement["bbu"][pool_of[r]]
        hits[0] += count * at_rrh
        hits[1] += count * (at_pool and not at_rrh)
        fronthaul += size * (not at_rrh)
        backhaul += size * (not at_rrh and not at_pool)
    serving, refill = total + 2 * fronthaul + 4 * backhaul, 0
    for tier, caches in placement.items():
        for cache, held in enumerate(caches):
            for slot in set(held) - set(before[tier][cache]):
                size = window.sizes_mb[slot]
                from_core = tier == "bbu" or slot not in placement["bbu"][pool_of[cache]]
                fronthaul, backhaul = (
                    fronthaul + size * (tier == "rrh"),
                    backhaul + size * from_core,
                )
                refill += 0.5 * size * (2 * (tier == "rrh") + 4 * from_core)
    requests = episode.load[window.row + 1].sum()
    return {
        "serving_cost": serving,
        "refill_cost": refill,
        "fronthaul_mb": fronthaul,
        "backhaul_mb": backhaul,
        "rrh_hit_ratio": hits[0] / requests,
        "bbu_hit_ratio": hits[1] / requests,
    }


@pytest.mark.parametrize("env_id", ["JointStorage-v0", "StorageAllocation-v0"])
@pytest.mark.parametrize("traced", [False, True])
def test_info_equals_a_plain_count(env_id, traced, small, write_trace):
    changes = {"periods": 20, "refill_scale": 0.5, "trace": write_trace() if traced else None}
    env = make_env(env_id, **small(env_id) | changes)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(20):
        action = env.action_space.sample()
        expected = plain_period(env, env.placement(), env.placement_for(action))
        info = env.step(action)[4]
        assert {key: info[key] for key in expected} == pytest.approx(expected)
        for key in ("savings", "group_savings"):
            assert info[key].sum() == pytest.approx(info["uncached_cost"] - info["cost"])


def test_static_demand_costs_equation_1():
    env = make_env(
        "JointStorage-v0", dynamics=False, refill_scale=0, requests_per_user=3, periods=200
    )
    static = env.demand.static(7)
    problem = JointStorageProblem(env.network, static.popularity, static.users, static.sizes_mb)
    solution = solve(problem, "t-l-kp")
    env.reset(seed=7)
    costs = [env.step(env.action_for(solution.placement))[4]["cost"] for _ in range(200)]
    expected = 30 * 3 * solution.cost  # P_rf sums to 1 over all 30 RRHs, not in each
    assert abs(np.mean(costs) - expected) < 3 * np.std(costs) / np.sqrt(200) < 0.01 * expected


def test_a_new_content_in_a_slot_is_not_cached(small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0") | {"periods": 30})
    env.reset(seed=0)
    changes = 0
    for _ in range(30):
        observation, *_, info = env.step(np.ones(env.action_space.shape))
        changed = env.window.ids != info["content_ids"]
        assert (observation["cached"] == info["held"] * ~changed).all()
        changes += info["held"][:, changed].sum()
    assert changes > 0


@pytest.mark.parametrize("name", ["t-l-kp", "no-storage-alloc", "gateway"])
def test_papers_allocations_cost_the_same_through_either_action(name):
    costs = []
    for env_id in ("JointStorage-v0", "StorageAllocation-v0"):
        env = make_env(env_id)
        policy, observation = make_policy(name, env), env.reset(seed=0)[0]
        costs.append([env.step(policy(observation))[4]["cost"] for _ in range(24)])
    assert costs[0] == costs[1]


def test_fixed_capacities_hold_per_cache():
    env = make_env("ContentPlacement-v0")
    env.reset(seed=0)
    with pytest.raises(InputError, match="capacity of RRH 0, 50 MB"):
        env.action_for({"rrh": [range(8)] + [[]] * 29, "bbu": [[]] * 3})
    allocation = env.step(np.ones(env.action_space.shape))[4]["allocation"]
    assert allocation["rrh"].min() > 38 and allocation["rrh"].max() <= 50


@pytest.mark.parametrize(
    ("placement", "cause"),
    [
        ({"rrh": [[0]] * 29, "bbu": [[]] * 3}, "needs 30 lists"),
        ({"rrh": [[100]] * 30, "bbu": [[]] * 3}, "from 0 to 99"),
        ({"rrh": [[-1]] * 30, "bbu": [[]] * 3}, "from 0 to 99"),
        ({"rrh": [range(9)] * 30, "bbu": [[]] * 3}, "exceed rrh_budget"),
        ({"rrh": [[]] * 30}, "'bbu'"),
    ],
)
def test_bad_placements_are_refused(placement, cause):
    env = make_env("JointStorage-v0")
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.action_for(placement)


@pytest.mark.parametrize(("algorithm", "options"), [(A2C, {}), (SAC, {"buffer_size": 200})])
def test_stock_algorithms_run_on_storage_allocation(algorithm, options, small):
    env = gym.make("StorageAllocation-v0", **small("StorageAllocation-v0"))
    model = algorithm("MlpPolicy", env, seed=0, **options)
    observation = env.reset(seed=0)[0]
    before = model.predict(observation, deterministic=True)[0]
    after = model.learn(110).predict(observation, deterministic=True)[0]
    assert after in env.action_space and not np.allclose(before, after)
