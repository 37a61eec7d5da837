"""The named scenarios, which are fixed."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from edgecache import InputError
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env

COSTS = Path(__file__).parents[1] / "cases" / "scenario-costs.json"
CASES = [(e, name) for e in ENVIRONMENTS for name in environment_type(e).settings_type.scenarios]


def first_costs(env_id, scenario):
    env = make_env(env_id, scenario=scenario)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (5, *env.action_space.shape))
    if isinstance(env.action_space, gym.spaces.Discrete):  # a step is one miss, so take many
        choices = np.random.default_rng(0).integers(50, size=(5, 200))
        return [sum(env.step(choice)[4]["requests"] for choice in some) for some in choices]
    return [env.step(action)[4]["cost"] for action in actions]


@pytest.mark.parametrize(("env_id", "scenario"), CASES)
def test_a_released_environment_keeps_its_results(env_id, scenario):
    """The stored costs never change. Other results need a new -vN, with entries of its own."""
    stored = json.loads(COSTS.read_text())[env_id]
    assert first_costs(env_id, scenario) == pytest.approx(stored[scenario], rel=1e-9)
    assert list(stored.values()).count(stored[scenario]) == 1


def test_settings_beside_a_scenario_win(command, tmp_path):
    settings = gym.make("JointStorage-v0", scenario="large", rrhs=10).unwrapped.settings
    assert (settings.rrhs, settings.contents) == (10, 300)
    options = "--scenario", "drifting", "--set", "drift=0.2", "--set", "periods=2", "--episodes", 1
    assert command("compare", "--policies", "lru", *options, "--json", tmp_path / "r.json")[0] == 0
    stored = json.loads((tmp_path / "r.json").read_text())["settings"]
    assert (stored["drift"], stored["flash_crowds"]) == (0.2, 0)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scenario": "flash_crowds"}, "did you mean 'flash-crowds'"),
        ({"scenario": 3}, "unknown scenario"),
        ({"senario": "steady"}, "did you mean 'scenario'"),
        ({"scenario": "steady", "trace": "any.csv"}, "takes no data file"),
    ],
)
def test_a_wrong_scenario_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("JointStorage-v0", **settings)
