"""The guides of the release ccc7fc1, unchanged, with the checks that they had there."""

import csv
import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from edgecache import baselines
from edgecache.envs.demand import custom
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.train.run_folder import read_run

GUIDES = Path(__file__).parent / "guides"


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr(custom, "_PROCESSES", {})
    monkeypatch.setattr(baselines, "_OUTSIDE", {})


@pytest.fixture
def follow(command, tmp_path, monkeypatch):
    """Gives the names that a guide's Python defines, and all that the guide prints."""
    monkeypatch.chdir(tmp_path)

    def run(guide):
        names, printed = {"__name__": "__main__"}, []
        names["print"] = lambda *values: printed.append(" ".join(map(str, values)))
        text = (GUIDES / f"{guide}.md").read_text("utf-8")
        for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
            if language == "python":
                exec(compile(block, f"{guide}.md", "exec"), names)
            elif language == "toml":  # its first line names the file
                Path(block.split()[1]).write_text(block)
            else:
                for program, *arguments in map(shlex.split, block.splitlines()):
                    status, out, error = command(*arguments)
                    assert (language, program, status) == ("sh", "edgecache", 0), error
                    printed.append(out)
        return names, "\n".join(printed)

    return run


def test_own_policy(follow):
    names, printed = follow("own-policy")
    assert names["result"].policies["favourites"].mean("hit_ratio") > 0.5
    assert re.search(r"every 1 +learned +[\d,]+ +\+0.00% +\+0.00% to \+0.00%", printed)
    assert "favourites" in Path("report.html").read_text("utf-8")


def test_stock_agents(follow):
    names, printed = follow("stock-agents")
    result = names["result"]
    assert len(np.unique(result.policies["stock sac"].run_costs.sum(axis=1))) == 2
    ppo, sac = (result.over_runs[name].chance_of_beating for name in ("stock ppo", "stock sac"))
    assert ppo["stock sac"].value + sac["stock ppo"].value == pytest.approx(1)
    assert "flat ppo" in printed


def test_own_trace(follow):
    names, printed = follow("own-trace")
    assert "in 4 cells" in printed and names["observation"]["requests"].shape == (4, 300)
    with Path("table.csv").open() as table:
        assert {row["policy"] for row in csv.DictReader(table)} == {"ppo", "t-l-kp", "lfu", "bound"}


def test_own_demand(follow):
    names, printed = follow("own-demand")
    assert read_run(names["run"]).data == names["result"].data != ""
    # The default agent is now the generalist, which adds a remark of its own on short demand.
    assert "other data" not in printed and "'bursty'" in printed
    env = make_env("JointStorage-v0", **names["settings"]).sibling(split="validation")
    rates = env.demand.episode(3).rates
    assert (rates[1] == np.roll(rates[0], 1, axis=1)).all()


def test_new_system(follow, write_trace):
    names, _ = follow("new-system")
    on_trace = compare(names["OneCacheEnv"](trace=write_trace(), split="test"), episodes=2)
    for result in (names["result"], on_trace):
        assert result.policies["popular"].mean_cost < result.policies["random"].mean_cost
        assert all((policy.costs >= result.bound).all() for policy in result.policies.values())
    assert "Hit ratios by tier" in Path("one-cache.html").read_text("utf-8")

    # With free refills, the best of all plans costs exactly the bound.
    env, costs = names["OneCacheEnv"](contents=3, capacity=1, periods=3, refill_scale=0), []
    for plan in product(range(3), repeat=3):
        env.reset(seed=0)
        costs.append(sum(env.step(env.action_for({"cache": [k]}))[4]["cost"] for k in plan))
    assert min(costs) == baselines.episode_bound(env)
