import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from edgecache import InputError
from edgecache.agents import load_agent
from edgecache.agents.model import save_model
from edgecache.baselines import make_policy
from edgecache.eval.compare import compare
from edgecache.eval.playing import video
from edgecache.eval.playing.rollout import play

SMALL = Path(__file__).parents[1] / "small" / "JointStorage-v0.toml"
RUN = Path(__file__).parents[1] / "runs" / "format-1"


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
            costs.append([env.step(policy(observation))[4]["cost"] for _ in range(6)])
        assert stored["policies"][name]["cost_by_step"] == pytest.approx(np.mean(costs, axis=0))
        costs = np.sum(costs, axis=1)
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


@pytest.fixture
def runs(small, tmp_path):
    """Three run folders whose models differ."""
    agent = load_agent(RUN, gym.make("JointStorage-v0", **small("JointStorage-v0")))
    folders, rng = [tmp_path / f"run {seed}" for seed in range(3)], np.random.default_rng(0)
    for seed, folder in enumerate(folders):
        for weights in agent.policy.parameters():
            weights.detach().numpy()[...] += rng.normal(0, 0.2, weights.shape)
        save_model(folder, agent.policy, agent.record.model_copy(update={"seed": seed}))
    return folders


def test_several_models_are_the_runs_of_one_policy(command, runs, small, tmp_path):
    options = "--config", SMALL, "--policies", "random", "--episodes", 4, "--json", tmp_path / "out"
    status, table, _ = command("compare", "--model", *runs[:2], "--model", runs[2], *options)
    stored = json.loads((tmp_path / "out").read_text())["policies"]
    assert status == 0 and list(stored) == ["ppo", "random"]

    given = {"policies": [], "episodes": 4, "settings": small("JointStorage-v0")}
    alone = [compare(model=run, **given) for run in runs]
    assert not alone[0].over_runs and "IQM" not in str(alone[0])
    costs, ppo = np.array([each.policies["ppo"].costs for each in alone]), stored["ppo"]
    assert len(set(costs.sum(axis=1))) == 3
    assert [run["cost"] for run in ppo["runs"]] == costs.tolist()
    assert ppo["cost"] == pytest.approx(costs.mean(axis=0))
    assert ppo["iqm"] == pytest.approx(np.sort(costs, axis=None)[3:9].mean())
    chance = (costs < stored["random"]["cost"]).mean()
    assert ppo["chance_of_beating"]["random"]["chance"] == pytest.approx(chance)
    assert f"{ppo['iqm']:,.0f}" in table and f" {chance:.0%} " in table


def test_a_model_counts_once(runs, tmp_path):
    copy = shutil.copytree(runs[0], tmp_path / "copy")
    with pytest.raises(InputError, match="copy are the same model"):
        compare(model=[*runs, copy], policies=[])


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_reports_command_gives_the_same_comparison(command, runs, write_trace, tmp_path):
    trace = write_trace("it's a $(trace) & <b>.csv")
    models = [runs[0], runs[1].rename(tmp_path / "it's\n\x1b\\ é")]
    settings = {"trace": trace, "periods": 4, "contents": 9, "link_costs": (1, 3, 0.5)}
    settings |= {"trace_columns": "time=time, object=2", "trace_decimal": "point"}
    given = {"policies": ["lfu", "gateway"], "episodes": 2, "seed": 7, "reference": "lfu"}
    first = compare(model=models, settings=settings, **given)
    first.save_report(tmp_path / "report.html")

    page = (tmp_path / "report.html").read_text("utf-8")
    shown = html.unescape(re.search(r'<pre id="command">([^<]*)</pre>', page)[1])
    script = 'edgecache() { printf "%s\\0" "$@"; }\n' + shown
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    assert command(*os.fsdecode(words).split("\0")[:-1], "--json", tmp_path / "again")[0] == 0

    def untimed(text):
        return re.sub(r'"decision_ms": [^,]*', "", text)

    again = json.dumps(json.loads((tmp_path / "again").read_text()))
    assert untimed(again) == untimed(json.dumps(first.to_dict()))


def test_video_shows_the_model_beside_the_reference(command, monkeypatch, tmp_path):
    recorded = []
    monkeypatch.setattr(video, "record_video", lambda *given: recorded.append(given))
    options = "--config", SMALL, "--model", RUN, "--policies", "lfu,t-l-kp", "--episodes", 1
    files = "--video", tmp_path / "out.gif", "--json", tmp_path / "out.json"
    assert command("compare", *options, "--seed", 4, *files)[0] == 0
    ((env, policies, seed, _),) = recorded
    stored = json.loads((tmp_path / "out.json").read_text())["policies"]
    costs = {name: [outcome.cost] for name, outcome in play(env, policies, seed).items()}
    assert costs == {name: stored[name]["cost"] for name in ("ppo", "t-l-kp")}
    status, table, error = command("compare", *options, "--video", tmp_path / "out.avi")
    assert (status, table) == (2, "") and ".gif" in error
