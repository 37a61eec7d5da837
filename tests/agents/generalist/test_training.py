"""Adapting, PPO and pretraining. tests/test_runs.py has the run folder and exact resuming."""

import numpy as np
import pytest
import torch
from stable_baselines3.common.logger import Logger

from edgecache import compare, load_agent, train_agent
from edgecache.agents.generalist.adaptation import adapt, training_examples
from edgecache.agents.generalist.forecaster import Forecaster
from edgecache.agents.generalist.planners import PLANNERS
from edgecache.agents.generalist.ppo import PlannerPPO
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.joint_storage.planner import PlacementPlanner
from edgecache.envs.registry import make_env
from edgecache.train.pretrain.curriculum import synthetic_env

ID = "JointStorage-v0"


def weights_of(module):
    return torch.cat([tensor.ravel() for tensor in module.state_dict().values()])


def test_a_run_says_what_it_starts_from(command, tmp_path, small):
    settings = [f"--set={key}={value}" for key, value in small(ID).items()]
    short = "train", *settings, "--steps", 1, "--policies", "gateway", "--episodes", 2
    _, *shipped = command(*short, "--out", tmp_path / "a")
    _, *scratch = command(*short, "--out", tmp_path / "b", "--from-scratch")
    assert "starts from the shipped weights" in "".join(shipped)
    assert "starts from nothing" in "".join(scratch)
    env = make_env(ID, **small(ID))
    start, first, second = (
        weights_of(load_agent(model, env).policy.forecaster)
        for model in ("generalist", tmp_path / "a", tmp_path / "b")
    )
    assert (first - start).abs().max() < 0.01 < (second - start).abs().max()


def test_a_short_trace_gets_the_unadapted_forecast_and_a_note(write_trace, tmp_path):
    settings = {"trace": write_trace(), "period": 7200, "contents": 20}
    folder = train_agent(ID, tmp_path / "run", steps=1, settings=settings, policies=[])
    env = make_env(ID, **settings)
    own, shipped = (load_agent(model, env).policy.forecaster for model in (folder, "generalist"))
    assert torch.equal(weights_of(own), weights_of(shipped))
    result = compare(ID, model=folder, policies=[], episodes=1, settings=settings)
    assert any("unadapted forecast" in note and "24 periods" in note for note in result.notes)


def test_adaptation_learns_from_the_train_part_alone(write_trace):
    def examples(changed_from):
        trace = write_trace(f"{changed_from}.csv", changed_from)
        env = make_env(ID, trace=trace, period=1800, contents=20)
        return training_examples(env, env.network.pool_of, 100, 0, np.random.default_rng(0))

    usual = examples(None)
    assert all(map(torch.equal, usual, examples(24)))
    assert not all(map(torch.equal, usual, examples(23)))


@pytest.mark.parametrize(("costs", "share"), [([5, 6, 7], 0), ([5, 4, 6], 0.5), ([5, 4, 3], 1)])
def test_adaptation_keeps_the_cheapest_weights_the_old_ones_included(costs, share, small):
    env = make_env(ID, **small(ID))
    rng = np.random.default_rng(0)
    examples = training_examples(env, env.network.pool_of, 10, 0, rng)
    forecaster, tried = Forecaster(), []

    def validation_cost():
        tried.append(weights_of(forecaster))
        return costs[len(tried) - 1]

    change = adapt(forecaster, examples, 3, 1e-2, validation_cost, rng)
    assert change == pytest.approx(min(costs) / 5 - 1)
    assert not torch.equal(tried[0], tried[2])
    assert torch.allclose(weights_of(forecaster), tried[0].lerp(tried[2], share), atol=1e-6)


def test_ppo_learns_to_refill_less_where_a_noisy_forecast_makes_it_churn():
    class Hasty(PlacementPlanner):
        parameters = PlacementPlanner.parameters | {
            "rrh_loyalty": PlacementPlanner.parameters["rrh_loyalty"]._replace(
                start=-0.5, scale=0.3
            )
        }

    env = make_env(ID, rrhs=4, contents=20, periods=6, users=100, rrh_budget=150, bbu_budget=0)
    chosen = Hyperparameters(learning_rate=0.02, pairs=8, minibatches=2)
    model = PlannerPPO(lambda _: env, Hasty, 6, chosen, 0, torch.device("cpu"))
    model.set_logger(Logger(None, []))
    model.learn(8 * 96)
    biases = dict(zip(Hasty.parameters, model.policy.action_net.bias.tolist(), strict=True))
    assert biases["rrh_loyalty"] == max(biases.values()) > 0.1


@pytest.mark.parametrize("env_id", PLANNERS)
def test_the_curriculum_draws_valid_and_varied_settings(env_id):
    rng = np.random.default_rng(0)
    drawn = [synthetic_env(env_id, rng).settings for _ in range(40)]
    assert len({settings.refill_scale for settings in drawn if env_id != "NDNFog-v0"}) != 1
    assert len(set(drawn)) == 40


def test_pretraining_writes_weights_that_load(command, tmp_path, shared_file, monkeypatch):
    monkeypatch.setenv("EDGECACHE_DATA", str(shared_file("data")))
    out = tmp_path / "weights.safetensors"
    status, _, error = command("pretrain", "--out", out, "--parts", "d2d")
    assert status == 2 and "forecaster" in error
    assert command("pretrain", "--out", out, "--parts", "forecaster,d2d", "--effort", 1e-3)[0] == 0
    policy = load_agent(out, make_env("D2DCaching-v0")).policy
    assert policy.action_net.weight.any() and policy.forecaster.content_out.weight.any()
