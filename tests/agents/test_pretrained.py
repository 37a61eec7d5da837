"""The models that come with the package."""

import shutil
from pathlib import Path

import pytest

from edgecache.agents import load_agent
from edgecache.agents.model import model_file
from edgecache.baselines import make_policy
from edgecache.envs.registry import ENVIRONMENTS, make_env
from edgecache.eval.playing.rollout import play
from edgecache.inputs.errors import InputError

# A paper's algorithm that the model beats on evaluation seed 0, and the model's cost there.
EXPECTED = {
    "JointStorage-v0": ("t-l-kp", 530_824),
    "StorageAllocation-v0": ("no-storage-alloc", 677_155),
    "ContentPlacement-v0": ("t-l-kp", 546_979),
    "CooperativeCaching-v0": ("lru", 818_260),
    "NDNFog-v0": ("rate-hop", 30_492),
    "D2DCaching-v0": ("greedy", 4_625),
    "SocialDiffusion-v0": ("capacity", 11_240),
    "CacheReplacement-v0": ("s3-fifo", 9_044),
}


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_a_pretrained_model_beats_a_papers_algorithm_and_acts_as_it_did(env_id):
    env, (name, cost) = make_env(env_id), EXPECTED[env_id]
    agent = load_agent("pretrained", env)
    assert agent.differences(env) == [] and agent.record.seed == 0
    outcomes = play(env, {"ppo": agent, name: make_policy(name, env)}, 0)
    assert outcomes["ppo"].cost < outcomes[name].cost
    # Another processor may round a close choice the other way.
    assert outcomes["ppo"].cost == pytest.approx(cost, rel=0.01)


def test_a_folder_named_pretrained_is_neither_hidden_nor_taken_by_mistake(tmp_path, monkeypatch):
    env = make_env("JointStorage-v0")
    shipped = model_file("pretrained", env)
    monkeypatch.chdir(tmp_path)
    Path("pretrained").mkdir()
    assert model_file("pretrained", env) == shipped
    shutil.copy(Path(__file__).parents[1] / "runs" / "format-1" / "model.safetensors", "pretrained")
    with pytest.raises(InputError, match=r"give \./pretrained for yours"):
        load_agent("pretrained", env)
    for own in ("./pretrained", Path("pretrained")):
        assert load_agent(own, env).record.settings["rrhs"] == 4
    assert load_agent(shipped, env).differences(env) == []


def test_an_environment_of_ones_own_has_no_pretrained_model():
    class Mine(type(make_env("JointStorage-v0"))):
        pass

    with pytest.raises(InputError, match="no pretrained model for Mine"):
        load_agent("pretrained", Mine())
