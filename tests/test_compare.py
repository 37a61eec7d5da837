import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from edgecache import InputError
from edgecache.baselines import make_policy
from edgecache.eval.compare import compare
from edgecache.eval.intervals import mean_interval

SMALL = Path(__file__).parent / "small" / "JointStorage-v0.toml"


def test_command_writes_what_a_users_own_loop_finds(command, small, tmp_path):
    files = "--json", tmp_path / "out.json", "--plot", tmp_path / "out.png"
    options = "--policies", "t-l-kp,random", "--episodes", 3, "--seed", 5, "--set", "zipf=0.5"
    status, table, _ = command("compare", "--config", SMALL, *options, *files)
    stored = json.loads((tmp_path / "out.json").read_text())
    assert (status, stored["format"], stored["env"]) == (0, 1, "JointStorage-v0")
    assert stored["seeds"] == [5, 6, 7] and len(stored["bound"]) == 3
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")

    env = gym.make("JointStorage-v0", **small("JointStorage-v0"), zipf=0.5)
    for name, kind in (("t-l-kp", "paper"), ("random", "classic")):
        costs, policy = [], make_policy(name, env)
        for seed in stored["seeds"]:
            observation = env.reset(seed=seed)[0]
            policy.reset()
            costs.append(sum(env.step(policy(observation))[4]["cost"] for _ in range(6)))
        assert stored["policies"][name]["cost"] == pytest.approx(costs)
        assert stored["policies"][name]["kind"] == kind
        assert f"{np.mean(costs):,.0f}" in table


def test_own_policy_joins_and_its_name_stays_text(small, tmp_path):
    name = "[red]$\\frac$\x1b[2J"
    own = {name: lambda observation: -np.ones_like(observation["cached"])}
    result = compare(own=own, policies=["gateway"], settings=small("JointStorage-v0"), episodes=2)
    assert (result.policies[name].costs == result.policies["gateway"].costs).all()
    assert "[red]$\\frac$\\x1b[2J" in str(result)
    result.save_plot(tmp_path / "plot.svg")
    assert "[red]$\\frac$" in (tmp_path / "plot.svg").read_text()


def test_faults_of_own_policies_are_named():
    with pytest.raises(InputError, match=r"policy 'mine', seed 0: .* shape"):
        compare(own={"mine": lambda _: [0.0]}, policies=[])
    with pytest.raises(InputError, match="'tuned' is taken"):
        compare(own={"tuned": print})


def test_a_trace_is_compared_on_its_test_part(write_trace):
    result = compare(policies=["lfu", "gateway"], settings={"trace": write_trace(), "periods": 4})
    assert result.settings["split"] == "test" and result.independent_episodes == 3
    assert "count them as 3.0 independent" in str(result)


def test_interval_is_students():
    values = np.random.default_rng(0).normal(size=12)
    assert mean_interval(values, 12) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    assert mean_interval(values[:1], 1) is None


def test_interval_of_overlapping_windows_keeps_its_coverage():
    periods = np.random.default_rng(0).normal(size=(400, 96))
    windows = np.stack([periods[:, s : s + 24].sum(axis=1) for s in range(0, 73, 4)], axis=1)
    low, high = np.array([mean_interval(row, 4) for row in windows]).T
    assert np.mean((low < 0) & (high > 0)) > 0.92
