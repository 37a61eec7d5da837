"""Batched environments, beside the two libraries' own plain ones."""

import copy
import json
import pickle
import weakref
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from edgecache import InputError
from edgecache.envs.batched.group import Group
from edgecache.envs.batched.sb3 import CachingVecEnv
from edgecache.envs.batched.vector import CachingVectorEnv
from edgecache.envs.demand import register_demand, synthetic
from edgecache.envs.registry import ENVIRONMENTS

MAIN = "JointStorage-v0"
NDN = "NDNFog-v0"
COOPERATIVE = "CooperativeCaching-v0"


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=isinstance(theirs, np.ndarray))


@pytest.mark.parametrize(
    ("env_id", "workers", "mode"),
    [
        *((env_id, 2, AutoresetMode.NEXT_STEP) for env_id in ENVIRONMENTS),
        *((env_id, 1, mode) for env_id in (MAIN, NDN) for mode in AutoresetMode),
        ("StorageAllocation-v0", 1, AutoresetMode.SAME_STEP),
    ],
)
def test_make_vec_equals_gymnasiums_sync_vector_env(env_id, workers, mode, small):
    settings = small(env_id)
    plain = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)
    with closing(gym.make_vec(env_id, 3, workers=workers, autoreset_mode=mode, **settings)) as ours:
        assert isinstance(ours, CachingVectorEnv) and ours.batch.workers == workers
        assert ours.observation_space == plain.observation_space
        plain.action_space.seed(0)
        results, ends = [(ours.reset(seed=5), plain.reset(seed=5))], 0
        mask = np.array([False, False, True])  # puts one environment out of step with the rest
        while ends < 6:
            actions = plain.action_space.sample()
            results.append((ours.step(actions), plain.step(actions)))
            over = results[-1][1][2]
            ends += over.sum()
            if len(results) == 2 or (mode is AutoresetMode.DISABLED and (mask := over).any()):
                results.append([env.reset(options={"reset_mask": mask}) for env in (ours, plain)])
        assert_same(ours.call("placement"), plain.call("placement"))
    for pair in results:  # only now, so that an array which a later step overwrote would show
        assert_same(*pair)


def play_both(ours, plain, steps):
    for _ in range(steps):
        actions = plain.action_space.sample()
        assert_same(ours.step(actions), plain.step(actions))


def started_pair(env_id, **settings):
    plain = gym.make_vec(env_id, 3, "sync", **settings)
    ours = gym.make_vec(env_id, 3, workers=2, **settings)
    plain.action_space.seed(0)
    assert_same(ours.reset(seed=0), plain.reset(seed=0))
    return ours, plain


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (MAIN, {}),
        *((MAIN, {"contents": contents}) for contents in (33, 64, 130)),  # sums with odd tails
        (MAIN, {"requests_per_user": 0, "periods": 2}),
        (MAIN, {"trace": True, "contents": 6, "rrh_budget": 60, "periods": 5}),
        (MAIN, {"trace": True, "contents": 500, "periods": 5}),
        (MAIN, {"demand": "noise", "rrhs": 2, "periods": 3}),
        ("ContentPlacement-v0", {"lifetime_hours": 4, "periods": 12}),
        (COOPERATIVE, {}),
        (COOPERATIVE, {"trace": True, "contents": 6, "periods": 5, "share_capacity": True}),
        (NDN, {}),
        (NDN, {"requests_per_user": 0, "periods": 2}),
        (NDN, {"trace": True, "contents": 6, "periods": 5}),
        (NDN, {"link_mbps": 0.5, "tunnelled_links": [1, 7], "max_episode_steps": 4}),
    ],
)
def test_one_kernel_steps_the_batch_as_each_would_step_alone(
    env_id, settings, write_trace, monkeypatch
):
    register_demand("noise", lambda rng, shape, _: rng.random(shape))
    if "trace" in settings:
        settings = settings | {"trace": write_trace()}
    ours, plain = started_pair(env_id, **settings)
    monkeypatch.delattr(Group, "_step")  # so that nothing can step one by one
    play_both(ours, plain, 27)
    assert_same(ours.call("placement"), plain.call("placement"))


def test_what_no_kernel_covers_is_stepped_one_by_one(small, monkeypatch):
    play_both(*started_pair(NDN, **small(NDN) | {"fog_app_share": 0.3, "ip_only_users": [0]}), 3)
    monkeypatch.setattr(synthetic, "_BLOCK_ENTRIES", 50)  # Episodes are then drawn as they go.
    play_both(*started_pair(MAIN, **small(MAIN)), 3)


@pytest.mark.parametrize(("env_id", "rule"), [(MAIN, "lru"), (NDN, "lce"), (COOPERATIVE, "lfu")])
def test_each_environment_stays_usable_alone(env_id, rule, small):
    ours, plain = started_pair(env_id, render_mode="rgb_array", **small(env_id))
    firsts = [envs.get_attr("unwrapped")[0] for envs in (ours, plain)]
    action = plain.single_action_space.sample()
    play_both(ours, plain, 1)
    assert_same(*(env.step(action) for env in firsts))
    play_both(ours, plain, 1)
    assert_same(*(env.render() for env in firsts))
    for env in firsts:
        env.reset(seed=9)
    play_both(ours, plain, 1)
    for env in firsts:
        env.reset(seed=9)
        env.use(rule)
    play_both(ours, plain, 2 * small(env_id)["periods"])


def test_settings_that_are_set_later_take_effect(small):
    ours, plain = started_pair(MAIN, **small(MAIN))
    usual = plain.get_attr("settings")[0]
    for envs in (ours, plain):
        envs.set_attr("settings", [usual, usual.model_copy(update={"refill_scale": 3.0}), usual])
    play_both(ours, plain, 2)


def test_a_reset_lets_go_of_the_old_episodes(small):
    envs = gym.make_vec(MAIN, 4, **small(MAIN))
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    old = [weakref.ref(window.sums) for window in envs.get_attr("window")]
    envs.reset(options={"reset_mask": np.array([True, True, True, False])})
    assert sum(sums() is not None for sums in old) == 2  # one stands in for the other two
    envs.reset()
    assert not any(sums() is not None for sums in old)


def test_ctrl_c_in_a_step_closes_the_batch(small):
    def interrupt(_):
        raise KeyboardInterrupt

    envs = gym.make_vec(MAIN, 2, workers=2, **small(MAIN))
    envs.reset(seed=0)
    envs.set_attr("step", interrupt)
    with pytest.raises(KeyboardInterrupt):
        envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ClosedEnvironmentError, match="interrupted"):
        envs.reset()


def test_vec_env_equals_stable_baselines_dummy_vec_env(small):
    plain = DummyVecEnv([lambda: gym.make(MAIN, **small(MAIN))] * 3)
    with closing(CachingVecEnv(MAIN, 3, workers=2, **small(MAIN))) as ours:
        assert ours.seed(7) == plain.seed(7)
        assert_same(ours.reset(), plain.reset())
        for actions in np.random.default_rng(0).uniform(-1, 1, (14, 3, *ours.action_space.shape)):
            assert_same(ours.step(actions), plain.step(actions))
        ours.set_attr("note", "last", indices=[-1])
        assert ours.get_attr("note", 2) == ["last"] and not ours.has_attr("note")
        assert ours.env_method("placement", indices=[2, 0]) == plain.env_method(
            "placement", indices=[2, 0]
        )


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_step_limits_and_seeds_equal_gymnasiums(mode, small):
    settings = small(MAIN) | {"max_episode_steps": 2}
    plain = gym.make_vec(MAIN, 2, "sync", {"autoreset_mode": mode}, **settings)
    ours = gym.make_vec(f"edgecache:{MAIN}", 2, workers=1, autoreset_mode=mode, **settings)
    assert_same(ours.reset(seed=np.array([5, 9])), plain.reset(seed=[5, 9]))
    assert ours.np_random_seed == plain.np_random_seed == (5, 9)
    assert [rng.random() for rng in ours.np_random] == [rng.random() for rng in plain.np_random]
    cut_short = 0
    for _ in range(5):
        actions = plain.action_space.sample()
        result = ours.step(actions)
        assert_same(result, plain.step(actions))
        cut_short += result[3].sum()
    assert cut_short == 4
    assert ours.get_attr("spec")[0].max_episode_steps == 2
    ours.reset(seed=3)
    assert ours.np_random.random() == np.random.default_rng(3).random()
    ours.np_random = np.random.default_rng(0)
    assert ours.np_random_seed == (-1, -1)


def test_vec_env_has_the_step_limit_and_attributes_of_a_dummy_vec_env(small):
    settings = small(MAIN) | {"max_episode_steps": 1}
    plain = DummyVecEnv([lambda: gym.make(MAIN, **settings)] * 2)
    ours = CachingVecEnv(f"edgecache:{MAIN}", 2, workers=1, **settings)
    assert ours.seed(np.int64(7)) == plain.seed(7)
    assert_same(ours.reset(), plain.reset())
    actions = np.ones((2, *ours.action_space.shape))
    assert_same(ours.step(actions), plain.step(actions))
    assert ours.metadata == plain.metadata
    assert ours.env_is_wrapped(TimeLimit, np.int64(1)) == [True]
    with pytest.warns(UserWarning, match="rgb_array"):
        assert ours.get_images() == [None, None]
    assert_same(copy.deepcopy(ours).step(actions), ours.step(actions))


@pytest.mark.parametrize("env_id", [MAIN, NDN])
def test_a_copy_goes_on_alone_from_the_same_step(env_id, small):
    with closing(gym.make_vec(env_id, 3, workers=2, max_episode_steps=2, **small(env_id))) as envs:
        actions = envs.action_space.sample()
        envs.reset(seed=0)
        envs.step(actions)
        copied = copy.deepcopy(envs)
        stored = pickle.dumps(envs)
        expected = [envs.step(actions) for _ in range(3)]
    for other in (copied, pickle.loads(stored)):
        with closing(other):
            assert_same([other.step(actions) for _ in range(3)], expected)
    with pytest.raises(gym.error.ClosedEnvironmentError):
        copy.deepcopy(envs).reset()


def test_stock_ppo_trains_on_it(small):
    env_id = "StorageAllocation-v0"
    env = VecMonitor(CachingVecEnv(env_id, 2, workers=1, **small(env_id)))
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=32, n_epochs=1, device="cpu").learn(32)
    assert {episode["l"] for episode in model.ep_info_buffer} == {small(env_id)["periods"]}


def test_faults_are_explained_and_change_nothing(small):
    envs, twin = (gym.make_vec(MAIN, 2, workers=workers, **small(MAIN)) for workers in (2, 1))
    actions = envs.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    assert_same(envs.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(InputError, match="environment 1 is NaN"):
        envs.step(actions * [[1], [np.nan]])
    with pytest.raises(InputError, match="shape"):
        envs.step(actions[0])
    with pytest.raises(InputError, match="did you mean"):
        envs.reset(options={"episod": 1})
    assert_same(envs.step(actions), twin.step(actions))

    envs.close()
    with pytest.raises(gym.error.ClosedEnvironmentError):
        envs.reset()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "render_mode": "human"}, "workers must be 1"),
        ({"rrh": 3}, "rrhs"),
        ({"autoreset_mode": "Next"}, "NextStep"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make_vec(MAIN, 2, **arguments)


def test_a_spec_is_still_json():
    assert json.loads(gym.spec(MAIN).to_json())["id"] == MAIN
