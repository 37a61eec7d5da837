"""What holds for every registered environment."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from edgecache import InputError
from edgecache.agents import Agent, TwinPPO
from edgecache.agents.direct.networks import NETWORKS
from edgecache.baselines import baselines_of, make_policy
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.eval.compare import compare

WITH_TRACES = [e for e in ENVIRONMENTS if "trace" in environment_type(e).settings_type.model_fields]
# Their steps are periods, and their actions scores. tests/replacement has these tests for the rest.
BY_PERIOD = [e for e in ENVIRONMENTS if not hasattr(environment_type(e), "by_period")]
BY_PERIOD_WITH_TRACES = [e for e in BY_PERIOD if e in WITH_TRACES]
by_period = pytest.mark.parametrize("env_id", BY_PERIOD)


@pytest.fixture(params=ENVIRONMENTS)
def env_id(request):
    return request.param


@pytest.fixture
def env(env_id, small):
    return gym.make(env_id, **small(env_id)).unwrapped


def trajectory(env, seed, action_seed=0):
    env.action_space.seed(action_seed)
    steps, over = [env.reset(seed=seed)], False
    while not over:
        steps.append(env.step(env.action_space.sample()))
        over = steps[-1][2] or steps[-1][3]
    return steps


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.filterwarnings("ignore:render_mode=.human. cannot open")
def test_gymnasium_checker(env):
    check_env(env)


@pytest.mark.filterwarnings("ignore:Your observation .* has an unconventional shape")
def test_stable_baselines_checker(env):
    sb3_check_env(env)


@by_period
def test_defaults_give_valid_observations_and_costs(env_id):
    env = gym.make(env_id)
    for observation, reward, _, _, info in trajectory(env, 0)[1:]:
        assert observation in env.observation_space
        assert info["cost"] == pytest.approx(info["serving_cost"] + info["refill_cost"])
        assert np.sign(reward) == -np.sign(info["cost"])
        assert all(np.isfinite(info[metric.key]) for metric in env.unwrapped.metrics)


def test_same_seed_gives_same_episode(env):
    first = trajectory(env, 3)
    assert not same(first, trajectory(env, 4))
    assert same(first, trajectory(env, 3))
    assert same(first, trajectory(env.sibling(), 3))


@by_period
def test_demand_does_not_depend_on_actions(env):
    runs = [trajectory(env, 5, action_seed)[1:] for action_seed in (0, 1)]
    costs, demands = (
        [[[step[4][key] for key in keys] for step in run] for run in runs]
        for keys in (["cost"], ["requests", "uncached_cost"])
    )
    assert costs[0] != costs[1]
    assert demands[0] == demands[1]


@by_period
def test_any_action_is_feasible(env):
    space, rng = env.action_space, np.random.default_rng(0)
    env.reset(seed=1)
    extremes = [space.low, space.high, np.zeros_like(space.low)]
    for action in extremes + [rng.uniform(space.low, space.high) for _ in range(60)]:
        assert env.problem().violations(env.placement_for(action)) == []
        if any(env.step(action)[2:4]):
            env.reset()


def test_action_for_gives_exactly_its_placement(env):
    env.action_space.seed(2)
    env.reset(seed=2)
    for _ in range(60):
        placement = env.placement_for(env.action_space.sample())
        action = env.action_for(placement)
        assert action in env.action_space
        assert env.placement_for(action) == placement
        if any(env.step(action)[2:4]):
            env.reset()


@by_period
def test_bad_actions_are_refused_and_change_nothing(env):
    env.reset(seed=0)
    good, untouched = env.action_space.sample(), copy.deepcopy(env)
    for bad, cause in [
        (np.where(np.arange(good.size) == 1, np.nan, good), "NaN"),
        (good * np.inf, "finite"),
        (good[:-1], "shape"),
        (None, "numbers"),
        (["a"] * good.size, "numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            env.step(bad)
    assert same(env.step(good), untouched.step(good))


def test_pickled_environment_carries_on(env):
    env.reset(seed=0)
    action = env.action_space.sample()
    env.step(action)
    assert same(pickle.loads(pickle.dumps(env)).step(action), env.step(action))


def test_no_policy_goes_below_the_bound(env):
    result = compare(env, episodes=4)
    assert {"tuned", "random", "oracle"} <= set(result.policies)
    for name, policy in result.policies.items():
        assert policy.kind == "reactive" or (policy.costs >= result.bound).all(), name
    assert sum(result.bound) > 0
    assert result.policies["tuned"].mean_cost < result.policies["random"].mean_cost


def on_trace(env_id, small, path, **changes):
    return make_env(env_id, **{**small(env_id), "trace": path, **changes})


@pytest.mark.parametrize("env_id", WITH_TRACES)
def test_no_policy_goes_below_the_bound_on_a_trace(env_id, small, write_trace):
    env = on_trace(env_id, small, write_trace(), split="test")
    result = compare(env, episodes=3)
    for name, policy in result.policies.items():
        assert policy.kind == "reactive" or (policy.costs >= result.bound).all(), name


@pytest.mark.parametrize("env_id", BY_PERIOD_WITH_TRACES)
def test_changing_a_traces_future_changes_nothing_earlier(env_id, small, write_trace):
    def play(env, name):
        steps, policy = [env.reset(seed=0)], make_policy(name, env)
        policy.reset()
        for _ in range(6):
            steps.append(env.step(policy(steps[-1][0])))
        return steps

    # Episode 0 of the test part pays for the hours from 28 on.
    paths = write_trace("a.csv"), write_trace("b.csv", changed_from=32)
    plain, changed = (on_trace(env_id, small, path, split="test", periods=8) for path in paths)
    for name, baseline in baselines_of(type(plain)).items():
        if baseline.kind != "oracle":
            first, second = play(plain, name), play(changed, name)
            assert same(first[:5], second[:5]), name
            assert not same(first[5], second[5]), name


@pytest.mark.parametrize("env_id", BY_PERIOD_WITH_TRACES)
def test_periods_and_cells_without_requests_give_no_nan(env_id, small, write_trace):
    path = write_trace()
    header, *rows = path.read_text().splitlines()
    hour = lambda row: int(row.split(",")[0]) // 3600 % 24  # noqa: E731
    kept = [row for row in rows if hour(row) % 8 < 3 and (",s0," not in row or hour(row) == 0)]
    path.write_text("\n".join([header, *kept]))
    env = on_trace(env_id, small, path, split="test")
    network = NETWORKS[ENVIRONMENTS[env_id].network]
    untrained = Agent(network(env.observation_space, env.action_space, lambda _: 0))
    result = compare(env, {"untrained": untrained}, episodes=2)
    assert any(step[4]["requests"] == 0 for step in trajectory(env, 0)[1:])
    assert all(step[0] in env.observation_space for step in trajectory(env, 0))
    for policy in result.policies.values():
        assert np.isfinite([[e.cost, *e.metrics.values()] for e in policy.episodes]).all()


@by_period
def test_short_training_beats_the_untrained_network(env_id, env):
    network = NETWORKS[ENVIRONMENTS[env_id].network]
    # Some searched defaults make many updates per episode, which is slow on episodes this short.
    model = TwinPPO(network, env, seed=0, hyperparameters=network.hyperparameters())
    untrained = Agent(copy.deepcopy(model.policy))
    trained = Agent(model.learn(3000).policy)
    agents = {"untrained": untrained, "trained": trained}
    result = compare(env, agents, policies=[], reference="untrained")
    assert result.difference("trained")[1][1] < 0  # the whole interval


def test_unknown_setting_names_the_nearest(env_id):
    with pytest.raises(InputError, match="unknown setting 'splitt'; did you mean 'split'"):
        gym.make(env_id, splitt="test")


def test_an_id_may_name_the_package_as_it_does_for_gymnasium(env_id):
    assert environment_type(f"edgecache:{env_id}") is environment_type(env_id)


def test_stepping_loads_neither_torch_nor_the_solver():
    code = f"""
import sys, gymnasium
for env_id in {list(ENVIRONMENTS)}:
    env = gymnasium.make("edgecache:" + env_id)
    env.reset(seed=0)
    env.step(env.action_space.sample())
print(sorted({{"torch", "pulp", "highspy", "polars"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
