"""The parameters that come with the package. benchmarks/shipped_parameters.py checks them all."""

import pytest

from edgecache.baselines import baselines_of, make_policy, tuning
from edgecache.envs.joint_storage.env import JointStorageEnv
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.inputs.documents import read_json


@pytest.fixture(autouse=True)
def full_effort(monkeypatch, tmp_path):
    monkeypatch.setattr(tuning, "_EFFORT", 1.0)
    monkeypatch.setenv("EDGECACHE_CACHE", str(tmp_path))


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_scenario_finds_its_own_entry_with_every_searched_policy(env_id):
    entries = read_json(tuning.SHIPPED)
    for scenario in environment_type(env_id).settings_type.scenarios:
        if scenario != "default" and f"{env_id}/{scenario}" not in entries:
            continue
        env = make_env(env_id, scenario=scenario)
        shipped = tuning.shipped_parameters(env)
        assert shipped == entries[f"{env_id}/{scenario}"]["parameters"]
        known = baselines_of(type(env))
        assert shipped.keys() == {
            name for name in known if known[name].kind in ("tuned", "smoothed")
        }


@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        ("CacheReplacement-v0", "tuned"),
        ("JointStorage-v0", "t-g-pop-smoothed"),
        ("CooperativeCaching-v0", "edge-only-smoothed"),
    ],
)
def test_a_search_still_finds_them(env_id, name):
    env = make_env(env_id)
    with tuning.searching_anew():
        assert tuning.remembered(env, lambda: {"searched": True}, name) == {"searched": True}
        found = make_policy(name, env).parameters
    assert found == tuning.shipped_parameters(env)[name]


def test_anything_else_is_searched_anew(write_trace):
    def searches(env):
        return tuning.remembered(env, lambda: {"searched": True}) == {"searched": True}

    own_kind = type("JointStorageEnv", (JointStorageEnv,), {"__module__": __name__})
    assert not searches(make_env("JointStorage-v0"))
    assert not searches(make_env("JointStorage-v0", refill_scale=1))
    assert searches(make_env("JointStorage-v0", refill_scale=1.001))
    assert searches(make_env("JointStorage-v0", trace=str(write_trace()), periods=4))
    assert searches(own_kind())


def test_the_key_follows_the_data_and_not_its_path(write_trace):
    first, copy, changed = (
        tuning.search_key(make_env("JointStorage-v0", trace=str(path), periods=4))
        for path in (write_trace("a.csv"), write_trace("b.csv"), write_trace("c.csv", 3))
    )
    assert first == copy != changed
