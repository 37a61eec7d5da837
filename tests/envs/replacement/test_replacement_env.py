"""The environment against a plain cache, against `replay`, and in a batch."""

import copy
import json
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

from edgecache import InputError
from edgecache.baselines import baselines_of, make_policy
from edgecache.baselines.replacement import RulePolicy
from edgecache.envs.batched.sb3 import CachingVecEnv
from edgecache.envs.caches.replay import POLICIES, replay
from edgecache.envs.demand import custom
from edgecache.envs.registry import make_env
from edgecache.envs.replacement.demand import Requests
from edgecache.envs.replacement.simulator import HALF_LIVES
from edgecache.eval.compare import compare

ID = "CacheReplacement-v0"
BYTES = {"capacity": "60MB", "size_spread": 0.9}
KINDS = [{}, {"candidates": 3}, BYTES, BYTES | {"candidates": 6, "warmup": 30}]


def stepped(env, policy, seed=0):
    observation, _ = env.reset(seed=seed)
    policy.reset()
    steps = []
    while not steps or not steps[-1][2]:
        steps.append(env.step(policy(observation)))
        observation = steps[-1][0]
    return steps


def plain_features(env, item, admitted):
    """One object's column, from the whole list of requests so far."""
    now, turnover = env.now, env.settings.room / env.typical_size
    times = np.flatnonzero(env.episode.objects[: now + 1] == item)
    gap = min((times[-1] - times[-2]) / turnover, 256) if len(times) > 1 else 256
    counts = [(0.5 ** ((now - times) / (turnover * life))).sum() for life in HALF_LIVES]
    roots = np.array([(now - times[-1]) / turnover, gap, (now - admitted) / turnover]) ** 0.25
    size = env.charges()[admitted] / env.typical_size
    return [1, *roots, *np.log2([(times >= admitted).sum(), size, *counts]) / 4]


@pytest.mark.parametrize("reward", ["hits", "hindsight"])
@pytest.mark.parametrize("kind", KINDS)
def test_steps_equal_those_of_a_plain_cache(kind, reward, small):
    env, rng = make_env(ID, **small(ID) | kind, reward=reward), np.random.default_rng(0)
    observation, _ = env.reset(seed=1)
    objects, sizes, room = env.episode.objects.tolist(), env.charges(), env.settings.room
    held, misses, rewards, infos = {}, [], [], []  # `held` has each resident's admission
    for now, item in enumerate(objects):
        misses.append(item not in held)
        while item not in held and sizes[list(held.values())].sum() + sizes[now] > room:
            assert (env.now, env.placement()["cache"]) == (now, sorted(held))
            offered = np.flatnonzero(env.action_masks())
            assert len(offered) == 1 + min(len(held), env.settings.candidates or len(held))
            victims = [item] + [
                (set(held) - set(env.placement_for(action)["cache"])).pop()
                for action in offered[1:]
            ]
            columns = observation.reshape(10, -1).T
            expected = [plain_features(env, victim, held.get(victim, now)) for victim in victims]
            assert np.allclose(columns[offered], expected, atol=1e-4)
            assert len(set(victims)) == len(victims) and not columns[len(offered) :].any()
            if env.settings.candidates:
                features = [plain_features(env, *resident) for resident in held.items()]
                assert expected[1][8] - expected[1][5] < min(f[8] - f[5] for f in features) + 1e-4

            action = rng.choice(offered)
            observation, gained, over, _, info = env.step(action)
            rewards.append(gained)
            infos.append(info)
            if reward == "hindsight":
                later = objects[now + 1 :]
                longest = 256 * room / env.typical_size
                waits = [later.index(v) + 1 if v in later else longest for v in victims]
                freed = sizes[[held.get(victim, now) for victim in victims]] * waits
                assert gained == pytest.approx(np.log2(freed[action] / freed.max()) / 4)
            if action == 0:
                break
            del held[victims[action]]
        else:
            held.setdefault(item, now)

    counted = misses[kind.get("warmup", 0) :]
    assert over and env.missed().tolist() == misses
    for figures in (infos, env.by_period()):
        assert sum(info["cost"] for info in figures) == sum(counted)
        assert sum(info["requests"] for info in figures) == len(counted)
    assert (infos[0]["period"], infos[-1]["period"]) == (-1 if "warmup" in kind else 0, 3)
    assert reward == "hindsight" or sum(rewards) == misses.count(False)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_policy_plays_alike_in_steps_in_one_kernel_and_in_replay(kind, small):
    env = make_env(ID, **small(ID) | kind)
    for name in baselines_of(type(env)):
        policy = make_policy(name, env)
        stepped(env, policy)
        by_steps, missed = env.by_period(), env.missed()
        env.reset(seed=0)
        policy.reset()
        assert policy.play_episode() == by_steps, name
        if name in POLICIES and name != "random":
            hits = replay(env.episode.objects, name, env.settings.room, env.charges())
            assert (hits != missed).all(), name


@pytest.mark.parametrize("capacity", [8, "100MB"])
def test_a_whole_comparison_has_the_misses_of_the_replay_command(
    capacity, write_trace, command, tmp_path
):
    (own := tmp_path / "own.py").write_text(
        "def rule(cache):\n    return cache.hits.argmin() if cache.now % 3 else None\n"
    )
    names = {}
    exec(own.read_text(), names)
    path, out = write_trace(), tmp_path / "out.json"
    env = make_env(ID, trace=path, capacity=capacity, split="test", whole=True, warmup=10**6)
    rules = ["lru", "s3-fifo", "arc", "gdsf", "belady"]
    result = compare(env, {"rule": RulePolicy(names["rule"], env)}, policies=rules)
    options = "--capacity", capacity, "--warmup", env.episode.first_counted, "--json", out
    assert command("replay", path, "--policy", ",".join([*rules, f"{own}:rule"]), *options)[0] == 0
    for run in json.loads(out.read_text())["runs"]:
        assert result.policies[run["policy"]].mean_cost == run["misses"]
        assert result.policies[run["policy"]].mean("byte_miss_ratio") == pytest.approx(
            run["byte_miss_ratio"]
        )
    steps = stepped(env, RulePolicy(names["rule"], env))
    assert sum(step[4]["cost"] for step in steps) == result.policies["rule"].mean_cost
    with pytest.raises(InputError, match="made for another environment"):
        compare(env.sibling(), {"rule": RulePolicy(names["rule"], env)}, policies=[])


@pytest.mark.parametrize("capacity", [8, "100MB"])
def test_a_traces_future_changes_nothing_but_the_hindsight_reward(capacity, write_trace):
    # The episode counts the hours from 28 on, and the traces part at hour 32.
    paths = write_trace("a.csv"), write_trace("b.csv", changed_from=32)
    settings = {"capacity": capacity, "split": "test", "periods": 8, "warmup": 100}
    envs = [make_env(ID, trace=path, reward="hindsight", **settings) for path in paths]
    for name in ("tuned", "random-candidate"):
        runs = [stepped(env, make_policy(name, env)) for env in envs]
        first, second = ([step for step in run if step[4]["period"] < 4] for run in runs)
        assert data_equivalence([s[::4] for s in first], [s[::4] for s in second], exact=True)
        assert [step[1] for step in first] != [step[1] for step in second]


def test_an_empty_column_declines_and_a_wrong_action_changes_nothing(small):
    env = make_env(ID, **small(ID) | BYTES)
    env.reset(seed=0)
    twin, last = copy.deepcopy(env), env.action_space.n - 1
    for bad in (-1, last + 1, 0.5, np.nan, [1, 2], None, "1"):
        with pytest.raises(InputError, match="the action"):
            env.step(bad)
    assert not env.action_masks()[last]
    masked, declined = env.step(np.array(last)), twin.step(0)
    assert masked[4] == declined[4] | {"masked": True} and (masked[0] == declined[0]).all()
    with pytest.raises(InputError, match="no action makes this placement"):
        env.action_for({"cache": []})


@pytest.mark.parametrize("objects", [[], [0, 1, 0]])
def test_an_episode_without_a_decision_has_one_step(objects):
    env, count = make_env(ID, capacity=2), len(objects)
    episode = Requests(np.array(objects, int), np.ones(count, int), np.array([0, count]))
    observation, _ = env.reset(options={"episode": episode})
    *_, over, _, info = env.step(1)
    assert over and info["cost"] == len(set(objects)) and observation in env.observation_space
    assert env.scene().served.sum() == count


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"capacity": 0}, "from 1 to"),
        ({"capacity": 2.5}, "whole number"),
        ({"capacity": "10%"}, "needs the future"),
        ({"capacity": "3MiG"}, "did you mean 'MiB'"),
        ({"capacity": "1PB"}, "could fit"),
        ({"reward": "hindsigt"}, "did you mean 'hindsight'"),
        ({"warmup": 10**6}, "leaves none"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        make_env(ID, **settings).reset(seed=0)


def test_a_demand_of_ones_own_is_the_one_that_is_played(monkeypatch):
    monkeypatch.setattr(custom, "_PROCESSES", {})
    counts = np.array([0, 1, 0, 3])[:, None, None] * np.ones((1, 1, 4))
    custom.register_demand("rising", lambda *_: custom.Workload(counts, counts))
    env = make_env(ID, demand="rising", periods=3, contents=4, capacity="25MB")
    steps = stepped(env, make_policy("gdsf", env))
    assert [info["requests"] for info in env.by_period()] == [4, 0, 12]
    assert all(step[0] in env.observation_space for step in steps)


def test_bytes_need_a_trace_with_sizes(write_trace):
    with pytest.raises(InputError, match="the trace has no sizes"):
        make_env(ID, trace=write_trace(), trace_columns="size=", capacity="1GB")


@pytest.mark.parametrize(
    ("mode", "more"),
    [
        (AutoresetMode.NEXT_STEP, BYTES),
        (AutoresetMode.SAME_STEP, {"candidates": 3, "reward": "hindsight"}),
        (AutoresetMode.SAME_STEP, {"max_episode_steps": 20}),
    ],
)
def test_a_batch_and_its_copy_equal_gymnasiums_own(mode, more, small):
    settings = small(ID) | more
    plain = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **settings)
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    assert data_equivalence(ours.reset(seed=5), plain.reset(seed=5), exact=True)
    for step, actions in enumerate(np.random.default_rng(0).integers(4, size=(300, 3))):
        ours = copy.deepcopy(ours) if step == 40 else ours
        found, expected = ours.step(actions), plain.step(actions)
        for result in (found, expected):
            if "final_obs" in result[4]:
                result[4]["final_obs"] = list(result[4]["final_obs"])
        np.testing.assert_equal(found, expected)
    np.testing.assert_equal(ours.call("action_masks"), plain.call("action_masks"))


def test_a_batch_equals_stable_baselines_own(small):
    plain = DummyVecEnv([lambda: gym.make(ID, **small(ID))] * 3)
    with closing(CachingVecEnv(ID, 3, **small(ID))) as ours:
        assert ours.seed(7) == plain.seed(7)
        np.testing.assert_equal(ours.reset(), plain.reset())
        for actions in np.random.default_rng(0).integers(6, size=(300, 3)):
            np.testing.assert_equal(ours.step(actions), plain.step(actions))


def test_the_picture_shows_the_residents_and_the_recent_misses(small):
    env = make_env(ID, **small(ID), render_mode="rgb_array")
    stepped(env, make_policy("lru", env))
    scene, missed = env.scene(), env.missed()
    assert scene.held.sum() == 5 and env.render().shape == (720, 1152, 3)
    assert scene.served.tolist() == [[(~missed).sum(), missed.sum()]]
