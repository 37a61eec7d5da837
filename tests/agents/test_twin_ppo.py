"""TwinPPO keeps the contract of Stable-Baselines3's PPO."""

import inspect
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback, StopTrainingOnMaxEpisodes
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from edgecache.agents import SharedPolicy, TwinPPO
from edgecache.agents.direct.networks import NETWORKS
from edgecache.agents.direct.twin_policy import binary_entropy
from edgecache.envs.batched.sb3 import CachingVecEnv
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.inputs.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
JOINT = "JointStorage-v0"
ONE_FOR_EACH_NETWORK = [
    JOINT,
    "StorageAllocation-v0",
    "NDNFog-v0",
    "D2DCaching-v0",
    "SocialDiffusion-v0",
]
UNUSED = {
    "gae_lambda": 0.5,
    "vf_coef": 0.1,
    "clip_range_vf": 0.1,
    "use_sde": True,
    "sde_sample_freq": 4,
    "rollout_buffer_class": DictRolloutBuffer,
    "rollout_buffer_kwargs": {"size": 1},
}


@pytest.fixture
def make(small):
    return lambda env_id=JOINT, **changes: gym.make(env_id, **small(env_id) | changes)


def weights(model):
    return model.policy.parameters_to_vector().tobytes()


def trained(env, **arguments):
    network = SharedPolicy
    if isinstance(env, gym.Env):
        network = NETWORKS[ENVIRONMENTS[env.unwrapped.spec.id].network]
    return weights(TwinPPO(network, env, **arguments).learn(1))


class Spy(BaseCallback):
    def __init__(self):
        super().__init__()
        self.steps = []

    def _on_step(self):
        self.steps.append(dict(self.locals))
        return True


@pytest.mark.parametrize("env_id", ONE_FOR_EACH_NETWORK)
def test_each_argument_changes_what_each_network_learns(env_id, make):
    env = make(env_id)
    changes = {"gamma": 0.1, "ent_coef": 0.5, "target_kl": 1e-12, "normalize_advantage": False}
    changes |= {"batch_size": 10_000, "seed": None}
    if env_id == "SocialDiffusion-v0":
        changes |= {"gae_lambda": 0.9, "vf_coef": 5.0}
    usual = trained(env)
    assert trained(env) == usual
    assert [name for name in changes if trained(env, **{name: changes[name]}) == usual] == []


def test_no_argument_of_ppo_is_overlooked():
    tested = {"policy", "env", "n_steps", "batch_size", "gamma", "ent_coef", "target_kl", "seed"}
    tested |= {"normalize_advantage", "policy_kwargs", "stats_window_size", *UNUSED}
    elsewhere = {"learning_rate", "n_epochs", "clip_range", "max_grad_norm", "device"}
    inherited = {"tensorboard_log", "verbose", "_init_setup_model"}
    assert set(inspect.signature(PPO).parameters) == tested | elsewhere | inherited


@pytest.mark.parametrize("name", UNUSED)
def test_what_cannot_apply_is_named_and_changes_nothing(name, make):
    with pytest.warns(UserWarning, match=f"does not use {name}"):
        found = trained(make(), pairs=1, **{name: UNUSED[name]})
    assert found == trained(make(), pairs=1)


def test_names_of_stock_networks_and_their_layers_get_a_warning(make):
    with pytest.warns(UserWarning, match="MultiInputPolicy.*SharedPolicy"):
        TwinPPO("MultiInputPolicy", JOINT)
    with pytest.warns(UserWarning, match="net_arch"):
        TwinPPO(SharedPolicy, make(), policy_kwargs={"net_arch": [8]})
    with pytest.raises(InputError, match="edgecache environment, not CartPoleEnv"):
        TwinPPO(SharedPolicy, "CartPole-v1")
    with pytest.raises(InputError, match="gamma must lie from 0 to 1"):
        TwinPPO(SharedPolicy, make(), gamma=2)


def test_binary_entropy_equals_that_of_torch():
    logits = torch.linspace(-8, 8, 9)
    expected = torch.distributions.Bernoulli(logits=logits).entropy()
    assert torch.allclose(binary_entropy(logits), expected, atol=1e-6)


def test_n_steps_and_batch_size_count_steps_as_in_ppo(make):
    vector = DummyVecEnv([lambda: make(periods=5)] * 2)
    model = TwinPPO(SharedPolicy, vector, n_steps=15, batch_size=6, n_epochs=1).learn(1)
    assert model.num_timesteps == 30
    assert model.policy.optimizer.state[model.policy.rrh_net.last.weight]["step"] == 5
    with pytest.warns(UserWarning, match="n_steps asks for rollouts of 12 steps. TwinPPO plays 20"):
        TwinPPO(SharedPolicy, make(periods=5), n_steps=12).learn(1)
    with pytest.warns(UserWarning, match="n_steps: pairs is given too"):
        TwinPPO(SharedPolicy, make(), pairs=1, n_steps=12)


def test_a_loaded_model_acts_and_goes_on_as_the_saved_one(make, tmp_path):
    model = TwinPPO(SharedPolicy, make(), pairs=1, gamma=0.7, policy_kwargs={"width": 8}).learn(1)
    model.save(tmp_path / "model")
    alone = TwinPPO.load(tmp_path / "model")
    assert weights(alone) == weights(model)
    with pytest.raises(InputError, match="no environment"):
        alone.learn(1)
    alone.set_env(make())
    loaded = TwinPPO.load(tmp_path / "model", make())
    changed = TwinPPO.load(tmp_path / "model", make(), gamma=0.1)
    for each in (model, alone, loaded, changed):
        each.learn(30, reset_num_timesteps=False)
    assert weights(model) == weights(alone) == weights(loaded) != weights(changed)
    model.policy.save(tmp_path / "policy")
    assert SharedPolicy.load(tmp_path / "policy").width == 8


def test_set_env_and_set_random_seed_reach_the_episodes(make):
    model = TwinPPO(SharedPolicy, make(periods=5), pairs=1)
    model.set_env(make(periods=3))
    assert weights(model.learn(1)) == trained(make(periods=3), pairs=1)
    reseeded = TwinPPO(SharedPolicy, make(periods=3), pairs=1)
    reseeded.set_random_seed(5)
    assert weights(reseeded.learn(1)) != weights(model)


def test_vector_environments_train_as_a_single_one(make, small):
    usual = trained(make())
    assert trained(make_vec_env(JOINT, 3, env_kwargs=small(JOINT))) == usual
    assert trained(CachingVecEnv(JOINT, 2, workers=1, **small(JOINT))) == usual
    with pytest.warns(UserWarning, match="without the wrapper VecNormalize"):
        assert trained(VecNormalize(DummyVecEnv([make]))) == usual
    unlike = DummyVecEnv([lambda: make(periods=3), lambda: make(periods=5)])
    assert TwinPPO(SharedPolicy, unlike, pairs=1).learn(7).num_timesteps == 6 + 10


def test_callbacks_and_monitors_see_every_episode(make, tmp_path):
    env = Monitor(make(max_episode_steps=3), str(tmp_path / "log"), info_keywords=("cost",))
    spy = Spy()
    model = TwinPPO(SharedPolicy, env, pairs=1, stats_window_size=3)
    model.learn(10**6, [spy, StopTrainingOnMaxEpisodes(5)])
    env.close()
    assert [step["dones"].all() for step in spy.steps] == [False, False, True] * 3
    last = spy.steps[2]
    assert last["actions"].shape == (2, *env.action_space.shape)
    assert last["new_obs"].keys() == env.observation_space.keys()
    assert last["infos"][0]["TimeLimit.truncated"]
    returns = sum(step["rewards"] for step in spy.steps[:3])
    assert env.get_episode_rewards()[:2] == pytest.approx(returns)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3, 3, 3]
    assert len((tmp_path / "log.monitor.csv").read_text().splitlines()) == 2 + 6


def test_a_reward_of_another_scale_keeps_the_credit_by_cost(make):
    assert trained(wrappers.TransformReward(make(), lambda r: 3 * r + 1)) == trained(make())


class PaysForLargeActions(gym.Wrapper):
    def __init__(self, env, sign):
        super().__init__(env)
        self.sign = sign

    def step(self, action):
        observation, _, *rest = self.env.step(action)
        return observation, self.sign * float(np.mean(action)), *rest


@pytest.mark.parametrize("env_id", [JOINT, "StorageAllocation-v0"])
def test_the_policy_follows_a_wrappers_reward(env_id, make):
    def mean_action(sign):
        env = PaysForLargeActions(make(env_id), sign)
        model = TwinPPO(NETWORKS[ENVIRONMENTS[env_id].network], env, gamma=0)
        with pytest.warns(UserWarning, match="rewards are changed by PaysForLargeActions"):
            model.learn(200)
        return model.predict(env.reset(seed=0)[0], deterministic=True)[0].mean()

    assert mean_action(1) > mean_action(-1) + 0.01


def test_wrappers_that_cannot_be_followed_are_named(make):
    with pytest.warns(UserWarning, match="TransformReward.*not used in training"):
        trained(wrappers.TransformReward(make("NDNFog-v0"), lambda r: -r), pairs=1)
    with pytest.warns(UserWarning, match="actions are changed by TransformAction"):
        trained(wrappers.TransformAction(make(), lambda action: -action, None), pairs=1)
    locked = gym.Wrapper(make())
    locked.lock = threading.Lock()
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert trained(locked, pairs=1) == trained(make(), pairs=1)
    assert ["Wrapper: it cannot be copied" in str(each.message) for each in caught] == [True]
