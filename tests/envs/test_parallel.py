"""The PettingZoo environments, against PettingZoo's tests and the single-agent environments."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from edgecache.baselines import make_policy
from edgecache.envs.parallel import PARALLEL_ENVIRONMENTS, parallel_env
from edgecache.inputs.errors import InputError

every_env = pytest.mark.parametrize("env_id", PARALLEL_ENVIRONMENTS)


def random_actions(env, rng):
    return {
        agent: rng.uniform(-1, 1, env.action_space(agent).shape).astype(np.float32)
        for agent in env.agents
    }


@every_env
def test_pettingzoos_own_tests_pass_without_a_warning(env_id, small):
    def make():
        return parallel_env(env_id, **small(env_id))

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        parallel_api_test(make())
        parallel_seed_test(make)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice on the state's range
        state_test(parallel_to_aec(make()), make())


@every_env
@pytest.mark.parametrize("on_trace", [False, True])
def test_costs_and_state_equal_the_single_agents(env_id, on_trace, small, write_trace):
    settings = small(env_id) | ({"trace": write_trace()} if on_trace else {})
    many, one = parallel_env(env_id, **settings), gym.make(env_id, **settings)
    slots, rng = settings["contents"], np.random.default_rng(0)
    many.reset(seed=5)
    one.reset(seed=5)
    while many.agents:
        actions = random_actions(many, rng)
        scores = [action[:slots] for action in actions.values()]
        priors = [action[slots:] for action in actions.values()]
        seen, rewards, ends, _, infos = many.step(actions)
        whole, reward, ended, _, info = one.step(np.concatenate(scores + priors))
        for agent in many.possible_agents:
            assert (infos[agent]["cost"], rewards[agent], ends[agent]) == (
                info["cost"],
                reward,
                ended,
            )
            assert seen[agent] in many.observation_space(agent)
        assert np.array_equal(many.state(), gym.spaces.flatten(one.observation_space, whole))
    assert ended and info["hit_ratio"] > 0


@pytest.mark.parametrize(
    ("env_id", "name"), [("JointStorage-v0", "t-l-kp"), ("CooperativeCaching-v0", "pcd")]
)
def test_a_baselines_placement_costs_the_same(env_id, name, small):
    many, one = parallel_env(env_id, **small(env_id)), gym.make(env_id, **small(env_id))
    many.reset(seed=1)
    observation, _ = one.reset(seed=1)
    policy = make_policy(name, one)
    policy.reset()
    while many.agents:
        action = policy(observation)
        observation, *_, info = one.step(action)
        assert many.step(many.split(action))[4]["pool_0"]["cost"] == info["cost"]
        assert many.single.placement() == one.unwrapped.placement()


def test_an_rrh_sees_its_own_cell_and_a_pool_its_rrhs(small):
    env = parallel_env("JointStorage-v0", dynamics=False, **small("JointStorage-v0"))
    env.reset(seed=0)
    placement = {"rrh": [[0], [0, 1], [], [2]], "bbu": [[3], [4]]}
    seen = env.step(env.split(env.single.action_for(placement)))[0]
    counts = np.array(env.single.problem().to_dict()["popularity"])
    assert [seen[f"rrh_{r}"]["requests"].tolist() for r in range(4)] == counts.tolist()
    assert seen["pool_1"]["requests"].tolist() == (counts[2] + counts[3]).tolist()
    assert seen["rrh_0"]["rrh_copies"][:3].tolist() == [2, 1, 0]
    assert np.flatnonzero(seen["rrh_2"]["pool_cached"]).tolist() == [4]
    assert seen["rrh_0"]["budget"].tolist() == [90, 4]

    state = env.state()
    for values in seen["rrh_0"].values():
        values[...] = 7
    assert np.array_equal(env.state(), state) and seen["rrh_1"]["sizes"][0] != 7


def test_a_cache_is_paid_for_what_its_own_copies_save(small):
    settings = small("JointStorage-v0") | {"dynamics": False}
    env = parallel_env("JointStorage-v0", rewards="cache", **settings)
    top = int(env.reset(seed=0)[0]["pool_0"]["requests"].argmax())
    placement = {"rrh": [[top], [], [], []], "bbu": [[top], []]}
    seen, rewards, *_, infos = env.step(env.split(env.single.action_for(placement)))
    size = seen["rrh_0"]["sizes"][top]
    first, second = (seen[f"rrh_{r}"]["requests"][top] for r in (0, 1))
    assert first > 0 and second > 0
    # Links cost 1, 2 and 4. The RRH fetches its copy from the pool, and the pool from the core.
    expected = dict.fromkeys(rewards, 0) | {
        "rrh_0": size * (6 * first - 2),
        "pool_0": size * (4 * second - 4),
    }
    assert {a: info["own_savings"] for a, info in infos.items()} == pytest.approx(
        expected, rel=1e-5
    )


def test_the_caches_rewards_add_up_to_the_teams_but_for_a_constant(small, write_trace):
    settings = small("JointStorage-v0") | {"trace": write_trace()}
    team, apart = (parallel_env(rewards=kind, **settings) for kind in ("team", "cache"))
    team.reset(seed=2)
    apart.reset(seed=2)
    rng = np.random.default_rng(1)
    while team.agents:
        actions = random_actions(team, rng)
        _, shared, *_, infos = team.step(actions)
        uncached = shared["rrh_0"] * infos["rrh_0"]["uncached_cost"] / infos["rrh_0"]["cost"]
        assert sum(apart.step(actions)[1].values()) == pytest.approx(shared["rrh_0"] - uncached)


def test_bad_input_is_refused_before_anything_changes(small):
    with pytest.raises(InputError, match="has no agent per cache"):
        parallel_env("NDNFog-v0")
    with pytest.raises(InputError, match="Valid: team"):
        parallel_env("CooperativeCaching-v0", rewards="cache")
    env = parallel_env(**small("JointStorage-v0"))
    for early in (env.state, lambda: env.step({})):
        with pytest.raises(gym.error.ResetNeeded):
            early()
    env.reset(seed=0)
    good, state = random_actions(env, np.random.default_rng(0)), env.state()
    for actions, cause in [
        (good | {"rrh0": good["rrh_0"]}, "did you mean 'rrh_0'"),
        ({"rrh_0": good["rrh_0"]}, "no action for rrh_1"),
        (good | {"pool_1": np.zeros(3)}, "pool_1 must be an array of 12"),
        (good | {"rrh_2": np.full(12, np.nan)}, "rrh_2 must be"),
        (good | {"rrh_2": "all"}, "rrh_2 must be"),
        (np.zeros(72), "dict by agent"),
    ]:
        with pytest.raises(InputError, match=cause):
            env.step(actions)
    assert np.array_equal(env.state(), state)


def test_it_renders_and_copies_as_the_single_environment_does(small):
    settings = small("JointStorage-v0") | {"render_mode": "rgb_array"}
    many, one = parallel_env(**settings), gym.make("JointStorage-v0", **settings)
    many.reset(seed=0)
    one.reset(seed=0)
    assert np.array_equal(many.render(), one.render())
    actions = random_actions(many, np.random.default_rng(0))
    twins = [copy.deepcopy(many), pickle.loads(pickle.dumps(many)), many]
    assert len({twin.step(actions)[1]["rrh_0"] for twin in twins}) == 1


def test_gymnasiums_id_and_step_limit_apply(small):
    env = parallel_env("edgecache:JointStorage-v0", max_episode_steps=2, **small("JointStorage-v0"))
    assert str(env) == "JointStorage-v0"
    rng = np.random.default_rng(0)
    for seed in np.arange(2):
        env.reset(seed=seed)
        truncations = [env.step(random_actions(env, rng))[3]["rrh_0"] for _ in range(2)]
        assert truncations == [False, True]
        assert env.agents == []
    with pytest.warns(UserWarning, match="'episod' is not used"):
        env.reset(options={"episod": 1})
