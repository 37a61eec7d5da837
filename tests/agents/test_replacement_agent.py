"""The network's kernel against torch, and its training."""

import numpy as np
import pytest
import torch

from edgecache.agents import load_agent
from edgecache.agents.replacement import learner
from edgecache.agents.replacement.agent import EvictionAgent
from edgecache.agents.replacement.network import EvictionPolicy
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.eval.playing.rollout import play
from edgecache.train.runs.training import train

ID = "CacheReplacement-v0"


@pytest.mark.parametrize("capacity", [12, "60MB"])
def test_the_kernel_chooses_as_torch_does_among_all_residents_or_candidates(capacity, small):
    torch.manual_seed(0)
    policy, settings = EvictionPolicy.untrained(16), small(ID) | {"capacity": capacity}
    narrow, wide = make_env(ID, **settings, candidates=7), make_env(ID, **settings)
    by_torch = play(narrow, {"": lambda seen: policy.predict(seen, deterministic=True)[0]}, 0)[""]
    for env in (narrow, wide):
        agent = EvictionAgent(policy, env)
        # In one kernel, and step by step, as an agent that was loaded for another one does.
        for player in (agent, EvictionAgent(policy, env.sibling())):
            assert play(env, {"": player}, 0)[""].metrics == by_torch.metrics
            assert (env.missed() == narrow.missed()).all()


def test_training_learns_and_goes_on_from_a_checkpoint_as_if_unbroken(small, tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "_ENVIRONMENTS", 32)
    monkeypatch.setattr(learner, "_STEPS_PER_STAGE", 8192)
    monkeypatch.setattr("edgecache.train.runs.supervisor.placement_picture", lambda *_: [])
    settings = small(ID) | {"capacity": 10, "contents": 100, "users": 300}
    options = {"settings": settings, "policies": [], "hyperparameters": {"batch_size": 256}}
    whole = train(ID, tmp_path / "whole", steps=16384, **options)
    result = compare(ID, model=whole, policies=["random-candidate"], episodes=8, settings=settings)
    assert result.difference("ppo")[1][1] < 0  # the whole interval

    learn = learner.EvictionLearner.learn
    with monkeypatch.context() as patch:
        patch.setattr(learner.EvictionLearner, "learn", lambda self, _, on: learn(self, 8192, on))
        train(ID, tmp_path / "broken", steps=16384, **options)
    resumed = train(out=tmp_path / "broken", policies=[], resume=True)
    first, second = (load_agent(run, make_env(ID)) for run in (whole, resumed))
    assert first.record == second.record and first.record.steps == 16384
    assert np.array_equal(first.policy.parameters_to_vector(), second.policy.parameters_to_vector())
