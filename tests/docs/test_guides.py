"""Each page's code is run from top to bottom, in an empty folder."""

import argparse
import csv
import gzip
import json
import re
import shlex
import shutil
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

DOCS = Path(__file__).parents[2] / "docs"
OTHER_PAGES = sorted(
    page.stem
    for page in DOCS.glob("*.md")
    if "```" in page.read_text("utf-8") and page.stem not in ("tutorial", "performance")
)
WITH_LONG_COMMANDS = {"comparing", "datasets", "reproductions", "scenarios", "training"}
"""Their commands take minutes or a download, so these are only parsed."""
WITH_DEMAND = [
    e for e in ENVIRONMENTS if "demand" in environment_type(e).settings_type.model_fields
]


class Parsed(Exception):
    """A command's arguments were accepted."""


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr(custom, "_PROCESSES", {})
    monkeypatch.setattr(baselines, "_OUTSIDE", {})


@pytest.fixture
def follow(command, tmp_path, monkeypatch):
    """Gives the names that a page's Python defines, and all that the page prints."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        printed = []
        names = {"__name__": "__main__"}
        names["print"] = lambda *values: printed.append(" ".join(map(str, values)))
        text = (DOCS / f"{page}.md").read_text("utf-8")
        for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
            if named := re.match(r"# (\w+\.\w+)\n", block):
                Path(named[1]).write_text(block)
            elif language == "csv":
                Path(re.search(r"Save that as `(.*?)`", text)[1]).write_text(block)
            elif language == "python":
                exec(compile(block, f"{page}.md", "exec"), names)
            else:
                for line in block.splitlines():
                    program, *arguments = shlex.split(line, comments=True)
                    try:
                        status, out, error = command(*arguments)
                    except Parsed:
                        status, out, error = 0, line, ""
                    assert (language, program, status) == ("sh", "edgecache", 0), error
                    printed.append(out)
        return names, "\n".join(printed)

    return run


def test_every_guide_has_a_test():
    for page in (DOCS / "guides").glob("*.md"):
        assert f"test_{page.stem.replace('-', '_')}" in globals()


@pytest.mark.parametrize("page", OTHER_PAGES)
def test_code_on_the_other_pages(page, follow, write_trace, monkeypatch):
    write_trace("requests.csv")
    Path("tij.dat.gz").write_bytes(gzip.compress(b"20 1 2\n40 1 2\n60 2 3\n"))
    shutil.copytree(DOCS.parent / "tests" / "runs" / "format-1", "runs/JointStorage-v0-seed0")
    if page in WITH_LONG_COMMANDS:
        parse = argparse.ArgumentParser.parse_args

        def parse_and_stop(*arguments):
            parse(*arguments)
            raise Parsed

        monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    names, printed = follow(page)
    assert printed or len(names) > 2


def test_tutorial(follow):
    names, printed = follow("tutorial")
    assert names["terminated"] and names["cost"] > baselines.episode_bound(names["env"])
    for row in ("ppo", "tuned", "t-l-kp", "unadapted"):
        assert re.search(rf"^ *{row} +\w+ +[\d,]+", printed, re.MULTILINE)
    assert Path("report.html").exists() and Path("runs/first/tensorboard").is_dir()


def test_notebook(monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    names = {}
    for cell in json.loads((DOCS / "notebook.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    pyplot.close("all")
    costs = {name: policy.mean_cost for name, policy in names["result"].policies.items()}
    assert len(shown) == 2 and costs["oracle"] < costs["steady"] < costs["t-l-kp"]


def test_own_policy(follow):
    names, printed = follow("guides/own-policy")
    assert names["result"].policies["favourites"].mean("hit_ratio") > 0.5
    assert re.search(r"every 1 +learned +[\d,]+ +\+0.00% +\+0.00% to \+0.00%", printed)
    assert re.search(r"flat_ppo +learned +[\d,]+", printed)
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
    _, printed = follow("guides/stock-agents")
    for row in ("stock dqn", "untrained", "keep everything", "stock ppo", "stock a2c", "mine"):
        assert re.search(rf"^ *{row} +\w+ +[\d,]+", printed, re.MULTILINE)
    assert "periods of 3600 s in 4 cells" in printed
    assert read_run(Path("runs/stock")).network == "per-copy"


def test_own_trace(follow):
    names, printed = follow("guides/own-trace")
    assert "in 4 cells" in printed and names["observation"]["requests"].shape == (4, 300)
    with Path("table.csv").open() as table:
        assert {row["policy"] for row in csv.DictReader(table)} == {"ppo", "t-l-kp", "lfu", "bound"}


def test_planning(follow):
    names, printed = follow("guides/planning")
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
    names, printed = follow("guides/own-demand")
    assert read_run(names["run"]).data == names["result"].data != ""
    assert "other data" not in printed and "'bursty'" in printed
    env = make_env("JointStorage-v0", **names["settings"]).sibling(split="validation")
    rates = env.demand.episode(3).rates
    assert (rates[1] == np.roll(rates[0], 1, axis=1)).all()


def test_new_system(follow, write_trace):
    names, _ = follow("guides/new-system")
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
