"""`compare` gives a user's policy the cost that the user's own loop gets, or says why not."""

import copy
import json
import shlex
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import vec_env

from edgecache import InputError
from edgecache.agents import Agent, SharedPolicy, TwinPPO
from edgecache.baselines import make_policy
from edgecache.envs.per_copy import PerCopyPolicy, per_copy
from edgecache.eval.compare import compare
from edgecache.eval.playing import video
from edgecache.eval.stored import load_comparison

ENV = "JointStorage-v0"
SMALL = Path(__file__).parents[1] / "small" / f"{ENV}.toml"
TINY = {"policy_kwargs": {"net_arch": [8]}, "n_steps": 6, "batch_size": 6, "n_epochs": 1, "seed": 0}


@pytest.fixture
def make(small):
    return lambda **changes: gym.make(ENV, **small(ENV) | changes)


def costs(env, policy, **options):
    result = compare(env, {"mine": policy}, policies=[], episodes=2, **options)
    return result.policies["mine"].costs.tolist()


def own_loop(model, envs, remember=True):
    """The loop of Stable-Baselines3's documentation, on the first environment of `envs`."""
    totals = []
    for seed in (0, 1):
        envs.seed(seed)
        observation, state, done, total = envs.reset(), None, np.zeros(envs.num_envs, bool), 0.0
        while not done[0]:
            action, state = model.predict(observation, state, done, deterministic=True)
            observation, _, done, infos = envs.step(action)
            total += infos[0]["cost"]
            state = state if remember else None
        totals.append(total)
    return totals


def gym_loop(env, policy):
    totals = []
    for seed in (0, 1):
        observation, over, total = env.reset(seed=seed)[0], False, 0.0
        while not over:
            observation, _, terminated, truncated, info = env.step(policy(observation))
            over, total = terminated or truncated, total + info["cost"]
        totals.append(total)
    return totals


def shaken(model):
    """With weights large enough that every input matters."""
    torch.manual_seed(0)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.1)
    return model


class KeepTop(gym.ActionWrapper):
    """The action is how many of the most requested contents each cache may hold."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(4)

    def action(self, count):
        ranks = np.argsort(np.argsort(-np.asarray(self.unwrapped.problem().popularity).sum(axis=0)))
        return np.resize(np.where(ranks < count, 1.0, -1.0), self.env.action_space.shape)


def test_a_recurrent_model_keeps_its_state(make):
    options = TINY | {"policy_kwargs": {"net_arch": [8], "lstm_hidden_size": 8}}
    model = shaken(RecurrentPPO("MultiInputLstmPolicy", make(), **options))
    model.policy.lstm_actor.weight_ih_l0.data /= 1000  # Request counts would saturate the gates.
    model.policy.lstm_actor.weight_hh_l0.data *= 30
    expected = own_loop(model, model.get_env())
    assert expected != own_loop(model, model.get_env(), remember=False)
    for given in (model, model.policy, Agent(model.policy)):
        assert costs(make(), given) == expected


def test_vec_wrappers_are_applied_in_their_order_and_left_as_they_were(make, tmp_path):
    envs = vec_env.VecExtractDictObs(vec_env.DummyVecEnv([make, make]), "requests")
    normalised = vec_env.VecNormalize(vec_env.VecMonitor(envs))
    envs = vec_env.VecFrameStack(normalised, 3, "first")
    model = shaken(PPO("MlpPolicy", envs, **TINY).learn(12))
    seen = normalised.obs_rms.count
    found = costs(make(), model)
    assert normalised.obs_rms.count == seen
    normalised.training = False
    assert found == own_loop(model, envs)
    normalised.norm_obs = False
    assert found != own_loop(model, envs)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_that_lost_its_normalisation_is_pointed_out(algorithm, make, tmp_path):
    options = TINY if algorithm is PPO else {"buffer_size": 9, "policy_kwargs": {"net_arch": [8]}}
    for normalised in (True, False):
        envs = vec_env.DummyVecEnv([lambda: KeepTop(make())])
        envs = vec_env.VecNormalize(envs) if normalised else envs
        algorithm("MultiInputPolicy", envs, **options).learn(4).save(tmp_path / "model")
        own = {"mine": algorithm.load(tmp_path / "model")}
        result = compare(KeepTop(make()), own, policies=[], episodes=1, keep_wrappers=True)
        assert any("under a VecNormalize" in note for note in result.notes) == normalised


def test_an_unknown_vec_wrapper_is_refused_by_name(make):
    class VecDoubled(vec_env.VecNormalize):
        def step_wait(self):
            return super().step_wait()

    model = PPO("MultiInputPolicy", VecDoubled(vec_env.DummyVecEnv([make])), **TINY)
    with pytest.raises(InputError, match=r"'mine'.*VecDoubled"):
        costs(make(), model)
    with pytest.raises(InputError, match="not a VecDoubled"):
        costs(model.get_env(), model)


def test_action_masks_are_passed(make):
    env = ActionMasker(KeepTop(make()), lambda _: np.array([False, True, True, False]))
    model = MaskablePPO("MultiInputPolicy", env, **TINY)
    model.policy.action_net.bias.data[0] = 9  # Unmasked, it would cache nothing.

    def act(observation, masks):
        return model.predict(observation, action_masks=masks, deterministic=True)[0]

    expected = gym_loop(env, lambda observation: act(observation, env.action_masks()))
    assert costs(env, model, keep_wrappers=True) == expected
    assert expected != gym_loop(env, lambda observation: act(observation, None))
    with pytest.raises(InputError, match="has no action_masks"):
        costs(env.env, model, keep_wrappers=True)


def test_a_model_of_per_copy_plays_through_that_view(make, small):
    view = per_copy(ENV, seed=0, **small(ENV))
    envs = vec_env.VecNormalize(vec_env.VecFrameStack(view, 1))
    options = TINY | {"n_steps": 2, "batch_size": 2 * view.num_envs}
    model = PPO("MlpPolicy", envs, **options).learn(1)

    def played(prepare):
        policy = PerCopyPolicy(
            ENV, lambda rows: model.predict(prepare(rows), deterministic=True)[0]
        )
        return gym_loop(make(), policy)

    assert costs(make(), model) == played(envs.normalize_obs) != played(np.asarray)
    assert costs(make(rrhs=6), model) != costs(make(), model)


def test_the_packages_own_algorithm_is_a_model_like_any(make):
    model = TwinPPO(SharedPolicy, make(), seed=0)
    expected = gym_loop(make(), lambda seen: model.predict(seen, deterministic=True)[0])
    assert costs(make(), model) == expected


def test_a_list_of_models_is_several_runs(make):
    models = [PPO("MultiInputPolicy", make(), **TINY | {"seed": seed}) for seed in (0, 1)]
    result = compare(make(), {"mine": models}, policies=[], episodes=2)
    expected = [own_loop(model, model.get_env()) for model in models]
    assert result.policies["mine"].run_costs.tolist() == expected
    with pytest.raises(InputError, match="one model twice"):
        costs(make(), [models[0], models[0]])
    with pytest.raises(InputError, match="a model of your own"):
        compare(model=models[0])


def test_spaces_that_do_not_fit_are_named(make):
    def model_for(env, policy="MultiInputPolicy"):
        return PPO(policy, env, **TINY)

    with pytest.raises(InputError, match=r"'mine'.*shape \(9,\).*shape \(12,\)"):
        costs(make(), model_for(make(contents=9)))
    with pytest.raises(InputError, match=r"'mine'.*gives a dict.*through FlattenObservation"):
        costs(make(), model_for(wrappers.FlattenObservation(make()), "MlpPolicy"))
    with pytest.raises(InputError, match=r"'mine'.*Discrete\(4\)"):
        costs(make(), model_for(KeepTop(make())))
    with pytest.raises(InputError, match=r"'mine'.*lie in \[0, 5\]"):
        costs(make(), model_for(wrappers.RescaleAction(make(), np.float32(0), np.float32(5))))
    with pytest.raises(InputError, match=r"'mine'.*NaN"):
        costs(make(), lambda observation: np.nan * observation["cached"])


def test_wrappers_are_kept_or_named(make):
    env = wrappers.TransformAction(wrappers.ClipReward(make(), -1, 1), np.negative, None)
    env = wrappers.RecordEpisodeStatistics(env)
    model = shaken(PPO("MultiInputPolicy", env, **TINY))
    given = {"policies": ["lfu"], "episodes": 2}
    kept = compare(env, {"mine": model}, keep_wrappers=True, **given)
    dropped = compare(env, {"mine": model}, **given)
    assert kept.policies["mine"].costs.tolist() == own_loop(model, model.get_env())
    assert kept.policies["mine"].mean_cost != dropped.policies["mine"].mean_cost
    assert (kept.policies["lfu"].costs == dropped.policies["lfu"].costs).all()
    assert kept.bound == dropped.bound and "played through TransformAction;" in kept.notes[0]
    assert "wrappers: TransformAction. " in dropped.notes[0]
    assert "mine was trained through TransformAction, but played without." in dropped.notes
    assert not any("wrapper" in note for note in compare(make(), **given).notes)


def test_steps_that_a_wrapper_hides_are_paid_for(make):
    class Twice(gym.Wrapper):
        def step(self, action):
            copy.deepcopy(self.env).step(action)  # A look ahead is no step of the episode.
            self.env.step(action)
            return self.env.step(action)

    scores = np.linspace(-1, 1, make().action_space.shape[0])
    found = costs(Twice(make()), lambda _: scores, keep_wrappers=True)
    assert found == gym_loop(make(), lambda _: scores)


def test_wrappers_that_change_the_episode_are_refused(make):
    class OneSeed(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=9)

    env = make()
    policy = make_policy("lfu", env)
    with pytest.raises(InputError, match=r"'mine'.*TimeLimit.*after 3 steps"):
        costs(wrappers.TimeLimit(env, 3), policy, keep_wrappers=True)
    with pytest.raises(InputError, match=r"'mine'.*OneSeed.*another episode"):
        costs(OneSeed(env), policy, keep_wrappers=True)
    assert costs(wrappers.TimeLimit(env, 6), policy, keep_wrappers=True) == costs(env, policy)


OWN = """
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import PPO

from edgecache.baselines import make_policy

def same(env):
    return make_policy("lfu", env)

def saved(env):
    return PPO.load({path!r}, env=FlattenObservation(env))
"""


def test_own_files_play_and_are_in_the_rerun_command(command, make, monkeypatch, tmp_path):
    model = shaken(PPO("MlpPolicy", wrappers.FlattenObservation(make()), **TINY))
    model.save(tmp_path / "model.zip")
    (tmp_path / "my file.py").write_text(OWN.format(path=str(tmp_path / "model.zip")))
    monkeypatch.chdir(tmp_path)
    filmed = []
    monkeypatch.setattr(video, "record_video", lambda env, policies, *_: filmed.append([*policies]))
    own = "--own", "my file.py:saved", "--own", "my file.py:same", "--video", "a.gif"
    options = "--config", SMALL, "--policies", "lfu", "--episodes", 2
    assert command("compare", *own, *options, "--json", "first.json")[0] == 0

    def stored(name):
        policies = json.loads((tmp_path / name).read_text())["policies"]
        return {name: policy["cost"] for name, policy in policies.items()}

    first = stored("first.json")
    assert first["same"] == first["lfu"] and first["saved"] == own_loop(model, model.get_env())
    assert command("compare", "--from", "first.json", "--video", "a.gif")[0] == 0
    assert filmed == [["saved", "lfu"], ["lfu"]]  # A stored comparison runs nobody's code.

    monkeypatch.chdir(tmp_path.parent)
    rerun = shlex.split(load_comparison(tmp_path / "first.json").command())
    assert command(*rerun[1:], "--json", tmp_path / "again.json")[0] == 0
    assert stored("again.json") == first


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "there is no file"),
        ("def mine(env:", "SyntaxError"),
        ("x = 1\nimport absent_module", "line 2, raised ModuleNotFoundError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("def mines(env): pass", "did you mean 'mines'"),
        ("def mine(): pass", "called with the environment"),
        ("def mine(env): pass", "returned None"),
        ("def mine(env):\n  return lambda seen: seen['x']", "line 2, raised KeyError: 'x'"),
        ("def mine(env): return lambda seen: [1]", "shape (1,)"),
    ],
)
def test_faults_of_an_own_file_name_the_policy_and_the_cause(source, cause, command, tmp_path):
    if source:
        (tmp_path / "own.py").write_text(source)
    own = "--own", f"{tmp_path / 'own.py'}:mine"
    status, out, error = command("compare", *own, "--config", SMALL, "--policies", "lfu")
    assert (status, out) == (2, "") and cause in error and error.count("policy 'mine'") == 1


def test_a_saved_model_is_explained_and_not_opened(command, make, monkeypatch, tmp_path):
    PPO("MultiInputPolicy", make(), **TINY).save(tmp_path / "model")
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_, **__: pytest.fail("it was read"))
    for name in ("model.zip", "model"):
        status, _, error = command("compare", "--model", tmp_path / name)
        assert status == 2 and "is a Stable-Baselines3 model" in error and "--own" in error
