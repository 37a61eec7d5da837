import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from edgecache import InputError
from edgecache.agents import Agent, TwinPPO
from edgecache.agents.direct.networks import NETWORKS
from edgecache.envs.registry import ENVIRONMENTS, make_env
from edgecache.eval.compare import compare

LARGER = {
    "CooperativeCaching-v0": {"rrhs": 6, "contents": 40, "users": 300, "share_capacity": True},
    "NDNFog-v0": {"faps": 3, "users": 9, "contents": 40},
}


def network_for(env_id):
    return NETWORKS[ENVIRONMENTS[env_id].network]


@pytest.mark.parametrize("env_id", LARGER)
def test_weights_learned_on_a_small_network_beat_lru_on_a_larger_one(env_id, small):
    model = TwinPPO(network_for(env_id), make_env(env_id, **small(env_id))).learn(1500)
    assert torch.count_nonzero(model.policy.knobs) == len(model.policy.knobs)
    env = make_env(env_id, **small(env_id) | LARGER[env_id])
    policy = network_for(env_id)(env.observation_space, env.action_space, lambda _: 0)
    policy.load_state_dict(model.policy.state_dict())
    result = compare(env, {"ppo": Agent(policy)}, policies=["lru"], episodes=3)
    assert np.less(result.policies["ppo"].costs, result.policies["lru"].costs).all()


def test_stock_ppo_is_told_what_to_use(small):
    model = PPO(network_for("NDNFog-v0"), make_env("NDNFog-v0", **small("NDNFog-v0")), n_steps=64)
    with pytest.raises(InputError, match="train it with TwinPPO"):
        model.learn(1)
