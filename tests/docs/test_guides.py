"""Each guide is followed from top to bottom, in an empty folder."""

import csv
import json
import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from edgecache import InputError, baselines
from edgecache.baselines.tuning import remembered
from edgecache.envs.demand import Workload, custom, register_demand
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.eval.compare import compare
from edgecache.train.runs.folder import read_run

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
WITH_DEMAND = [
    e for e in ENVIRONMENTS if "demand" in environment_type(e).settings_type.model_fields
]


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


def test_every_guide_has_a_test_and_its_links_lead_somewhere():
    for page in GUIDES.glob("*.md"):
        assert f"test_{page.stem.replace('-', '_')}" in globals()
        for target in re.findall(r"\]\(([^)#]+\.md)", page.read_text("utf-8")):
            assert (GUIDES / target).exists(), (page.name, target)


def test_own_policy(follow):
    names, printed = follow("own-policy")
    assert names["result"].policies["favourites"].mean("hit_ratio") > 0.5
    assert re.search(r"every 1 +learned +[\d,]+ +\+0.00% +\+0.00% to \+0.00%", printed)
    assert "favourites" in Path("report.html").read_text("utf-8")


def test_stock_agents(follow, small, write_trace, monkeypatch):
    """Its recipes run here for a few steps, on a small network, and on a made-up trace."""
    from stable_baselines3 import A2C, DQN, PPO

    from edgecache.envs.joint_storage.settings import JointStorageSettings

    def briefly(learn):
        return lambda model, steps, *args, **kwargs: learn(model, min(steps, 400), *args, **kwargs)

    def shrunk(values):
        values = small("JointStorage-v0") | dict(values)
        if values.pop("dataset", None):
            values["trace"] = trace
        return parse(values)

    trace = write_trace()
    parse = JointStorageSettings.parse
    monkeypatch.setattr(JointStorageSettings, "parse", shrunk)
    monkeypatch.setattr("edgecache.train.runs.training.VALIDATION_EPISODES", 1)
    monkeypatch.setattr("edgecache.train.runs.supervisor.placement_picture", lambda *_: [])
    monkeypatch.setattr("edgecache.eval.compare._EPISODES", 2)
    for algorithm in (A2C, DQN, PPO):
        monkeypatch.setattr(algorithm, "learn", briefly(algorithm.learn))
    _, printed = follow("stock-agents")
    for row in ("stock dqn", "untrained", "keep everything", "stock ppo", "stock a2c", "mine"):
        assert re.search(rf"^ *{row} +\w+ +[\d,]+", printed, re.MULTILINE)
    assert "periods of 3600 s in 4 cells" in printed
    assert read_run(Path("runs/stock")).network == "per-copy"


def test_own_trace(follow):
    names, printed = follow("own-trace")
    assert "in 4 cells" in printed and names["observation"]["requests"].shape == (4, 300)
    with Path("table.csv").open() as table:
        assert {row["policy"] for row in csv.DictReader(table)} == {"ppo", "t-l-kp", "lfu", "bound"}


def test_planning(follow):
    names, printed = follow("planning")
    first, second = names["morning"], names["latest"]
    assert list(first.caches) == ["east.log", "north.log", "south.log", "pool-0"]
    assert (second.start, second.since, second.policy) == (first.end, first.start, "generalist")
    assert all(set(second.caches[n].before) == set(c.hold) for n, c in first.caches.items())
    assert 0 < second.fetch_mb < first.fetch_mb
    assert first.backtest.difference_interval and "a reactive LRU here" in printed
    assert Path("size.png").read_bytes().startswith(b"\x89PNG")
    points = json.loads(Path("size.json").read_text())["points"]
    assert points[1]["cost"]["generalist"] == first.backtest.cost["generalist"]
    assert all(point["bound"] <= point["cost"]["generalist"] for point in points)


def test_own_demand(follow):
    names, printed = follow("own-demand")
    assert read_run(names["run"]).data == names["result"].data != ""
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


@pytest.mark.parametrize("env_id", [e for e in WITH_DEMAND if e != "CacheReplacement-v0"])
def test_own_requests_are_the_ones_paid_for(env_id, small):
    def rising(rng, shape, settings):
        requests = np.zeros(shape)
        requests[:, 0, 1] = np.arange(shape[0])
        return Workload(requests + 0.1, requests)

    register_demand("rising", rising)
    env = make_env(env_id, **small(env_id), demand="rising")
    env.reset(seed=0)
    assert [env.step(env.action_space.sample())[4]["requests"] for _ in range(3)] == [1, 2, 3]


def test_a_search_is_reused_only_for_the_same_demand(small):
    def searched(rare_rate, answer):
        def process(rng, shape, settings):
            return np.full(shape, rare_rate if rng.random() < 0.1 else 1.0)

        register_demand("same name", process)
        env = make_env("JointStorage-v0", **small("JointStorage-v0"), demand="same name")
        return remembered(env, lambda: {"answer": answer})["answer"]

    assert [searched(1, "a"), searched(2, "b"), searched(1, "c")] == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        (lambda rng, shape, _: np.ones(shape[1:]), r"rates must have the shape \(7, 4, 12\)"),
        (lambda rng, shape, _: np.full(shape, np.nan), "not be NaN"),
        (lambda rng, shape, _: "many", "array of numbers"),
        (lambda rng, shape, _: Workload(np.ones(shape), rng.random(shape)), "whole numbers"),
        (lambda rng, shape, _: Workload(np.ones(shape), None, np.zeros(12)), "above 0"),
        (lambda rng, shape, _: np.random.default_rng().random(shape), "two different episodes"),
        (None, "unknown demand 'mine'; call .*register_demand"),
    ],
    ids=["shape", "nan", "text", "fractions", "sizes", "unseeded", "unknown"],
)
def test_faults_of_a_process_are_named(process, cause, small):
    if process:
        register_demand("mine", process)
    with pytest.raises(InputError, match=cause):
        compare(settings={**small("JointStorage-v0"), "demand": "mine"}, policies=["gateway"])
