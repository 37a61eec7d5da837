import csv
import json

import networkx as nx
import pytest

from edgecache import InputError
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.eval.planning import load_plan, plan, size, stored_plan
from edgecache.eval.planning.backtest import verdict

JOINT = "JointStorage-v0"


@pytest.fixture
def planning(command, log, network, tmp_path, monkeypatch):
    """Runs `edgecache plan` on the log up to an hour, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(hour, *more, env=JOINT, policy="t-l-kp"):
        pairs = [word for pair in network[env].items() for word in ("--set", "{}={}".format(*pair))]
        chosen = ["--policy", policy] if policy else []
        return command("plan", "--env", env, "--trace", log.until(hour), *chosen, *pairs, *more)

    return run


def test_the_files_have_the_logs_own_ids_and_cells(planning, log, tmp_path):
    assert planning(2, "--json", "plan.json", "--csv", "plan.csv")[0] == 0
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert (stored["format"], stored["start"], stored["end"]) == (1, log.time(2), log.time(3))
    tiers = {name: cache["tier"] for name, cache in stored["caches"].items()}
    cells = dict.fromkeys(["01", "north", "pool-0", "south"], "rrh")
    assert tiers == cells | {"pool-0 (bbu)": "bbu", "pool-1": "bbu"}
    copies = {(name, c) for name, cache in stored["caches"].items() for c in cache["fetch"]}
    assert {"7", "=1+1"} <= {content for _, content in copies}
    assert stored["fetch_mb"] == sum(log.sizes_mb[content] for _, content in copies)
    with (tmp_path / "plan.csv").open(encoding="utf-8") as file:
        listed = {(row["cache"], row["id"]) for row in csv.DictReader(file)}
    assert listed == {(name, "'=1+1" if c == "=1+1" else c) for name, c in copies}
    assert "There is no backtest" in " ".join(stored["notes"])


def test_the_backtest_is_the_whole_comparison(planning, log, network):
    status, out, _ = planning(44, "--json", "plan.json")
    found = load_plan("plan.json").backtest
    settings = {**network[JOINT], "trace": log.until(44)}
    policies = ["t-l-kp", "reactive-lru"]
    whole = compare(policies=policies, reference=policies[1], whole=True, settings=settings)
    assert found.cost == {name: whole.policies[name].mean_cost for name in policies}
    base = found.cost["reactive-lru"]
    assert found.difference_interval == tuple(end / base for end in whole.difference("t-l-kp")[1])
    assert (status, found.periods, found.beats_reactive) == (0, 13, False)
    assert "Planning does not beat a reactive LRU" in out and "Traffic to fetch" in out
    assert "Backtest" not in planning(44, "--no-backtest")[1]


@pytest.mark.parametrize(
    ("share", "interval", "words"),
    [
        (-0.1, (-0.15, -0.05), "Planning beats a reactive LRU here: it costs 10.0% less"),
        (-0.1, (-0.25, 0.05), "does not beat a reactive LRU here with any certainty"),
        (-0.1, None, "too few for an interval"),
        (0.1, (0.05, 0.15), "does not beat a reactive LRU here: it costs 10.0% more"),
        (None, None, "costs nothing"),
    ],
)
def test_a_win_needs_the_whole_interval(share, interval, words):
    assert words in verdict(share, interval)


def test_the_expected_hit_ratio_is_out_of_sample(log, network):
    arguments = {"policy": "t-l-kp", "backtest": False, **network[JOINT]}
    hits = []
    for hour in range(14, 20):
        caches = plan(log.until(hour), **arguments).caches
        for _, content, cell, _ in log.between(hour, hour + 1):
            hits.append(content in caches[cell].hold + caches[caches[cell].parent].hold)
    assert plan(log.until(20), **arguments).expected_hit_ratio == pytest.approx(
        sum(hits) / len(hits)
    )
    assert plan(log.until(1), **arguments).expected_hit_ratio is None


def test_a_search_sees_nothing_of_the_backtest(write_trace, monkeypatch):
    from edgecache.baselines import smoothing

    periods = []
    trials = smoothing.Trials

    def watched(env, episodes):
        made = trials(env, episodes)
        periods.extend(episode.periods[-1] for episode in made._episodes.values())
        return made

    monkeypatch.setattr(smoothing, "Trials", watched)
    made = plan(write_trace(), policy="t-l-kp-smoothed", contents=13, periods=4, pools=1)
    assert made.start - (40 - max(periods)) * 3600 < made.backtest.start


def test_an_incomplete_last_period(log, network, tmp_path):
    arguments = {"policy": "t-l-kp", "backtest": False, **network[JOINT]}
    whole = plan(log.until(20), **arguments)
    begun = plan(log.until(20.05), **arguments)
    assert (begun.start, begun.caches) == (whole.start, whole.caches)
    assert "hardly begun" in str(begun) and "period counts as whole" not in " ".join(whole.notes)
    half = plan(log.until(20.5), **arguments)
    assert half.start == whole.end and "period counts as whole" in " ".join(half.notes)
    assert plan(log.until(20.05), trace_end=log.time(21), **arguments).start == whole.end

    assert plan(log.until(20.7, first=19.7), **arguments).start == whole.end

    straggler = tmp_path / "straggler.tsv"
    straggler.write_bytes(log.until(20).read_bytes() + b"%d\tv9\tnorth\t9\n" % log.time(20.5))
    assert plan(straggler, **arguments).caches == whole.caches
    on_the_hour = tmp_path / "hourly.csv"
    rows = [f"{log.time(hour)},v{hour}" for hour in range(5) for _ in range(3)]
    on_the_hour.write_text("\n".join(["time,object", *rows]))
    made = plan(on_the_hour, rrhs=1, policy="t-l-kp", backtest=False)
    assert (made.start, made.caches["rrh-0"].hold) == (log.time(5), ["v4"])


@pytest.mark.parametrize(
    ("hour", "more", "keywords", "cause"),
    [
        (21, ["--set", "pools=1"], {}, "another network: it has a cache 'pool-1'"),
        (21, ["--set", "pools=4"], {}, "another network: its 'north' hangs under"),
        (21, ["--set", "period=1800"], {}, "its period is 3600 s, not 1800 s"),
        (21, [], {"env": "NDNFog-v0", "policy": "random"}, "made for JointStorage-v0"),
        (19, [], {}, "before the current plan began"),
        (20, [], {}, "before the current plan began"),
        (20.05, [], {}, "only just after the current plan began"),
        (0.5, [], {}, "less than one period of 3600 s"),
        (21, [], {"policy": "oracle"}, "knows the coming requests"),
        (21, [], {"policy": "reactive-lru"}, "decides request by request"),
        (21, [], {"policy": "t-l-kq"}, "t-l-kp"),
        (21, ["--model", "generalist"], {}, "not allowed with"),
        (21, ["--set", "split=test"], {}, "leave out split"),
        (21, ["--csv", "plan.json"], {}, "both name"),
        (21, ["--csv", "."], {}, "it is a folder"),
    ],
)
def test_a_failed_run_leaves_the_last_plan(hour, more, keywords, cause, planning, tmp_path):
    assert planning(20, "--json", "plan.json", "--no-backtest")[0] == 0
    before = (tmp_path / "plan.json").read_bytes()
    status, _, error = planning(
        hour, "--current", "plan.json", "--json", "plan.json", *more, **keywords
    )
    assert status == 2 and cause in error
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_json_is_replaced_last(planning, tmp_path, monkeypatch):
    def full_disk(path, data):
        raise InputError(f"cannot write {path}: No space left on device")

    chained = ["--current", "plan.json", "--json", "plan.json", "--no-backtest"]
    planning(20, *chained[2:])
    assert planning(21, *chained)[0] == 0
    before = (tmp_path / "plan.json").read_bytes()
    monkeypatch.setattr(stored_plan, "write_bytes", full_disk)
    assert planning(22, *chained, "--csv", "plan.csv")[0] == 2
    assert (tmp_path / "plan.json").read_bytes() == before


def test_a_policy_that_fails_in_the_backtest_fails_the_run(planning, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def late(env):\n"
        "    return lambda seen: seen['cached'].ravel() * (1 // int(env.window.row < 5))\n"
    )
    status, _, error = planning(44, "--own", "mine.py:late", "--json", "plan.json", policy=None)
    assert status == 2 and "line 2" in error and not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "upgrade edgecache"),
        ('{"format": 1, "points": []}', "not a plan: 'start': field required"),
        ('{"format": 1, "start": 5, "end": 1, "caches": {}}', "must follow in this order"),
        (
            '{"format": 1, "start": 0, "end": 1, "caches": {"a": {"tier": "rrh", "hold": [7]}}}',
            "'caches.a.hold.0': should be a valid string",
        ),
        ('{"format": 1, "sta', "not valid JSON"),
    ],
)
def test_what_is_no_plan_is_refused(text, cause, tmp_path):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_plan(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("hours", "arguments", "cause"),
    [
        (20, {"env": "D2DCaching-v0"}, "no caches to plan for"),
        (20, {"env": "NDNFog-v0", "policy": "rate-hop"}, "decides request by request"),
        (20, {"env": "CooperativeCaching-v0", "policy": "lru"}, "decides request by request"),
        (1, {"env": "CooperativeCaching-v0", "policy": "lru"}, "decides request by request"),
        (2, {"policy": "tuned"}, "searched on the log's earlier part"),
        (20, {"policy": "lfu", "model": "pretrained"}, "exclude each other"),
        (None, {}, "needs a log"),
    ],
)
def test_what_cannot_plan_is_refused(hours, arguments, cause, log):
    with pytest.raises(InputError, match=cause):
        plan(hours and log.until(hours), **arguments)


def test_split_all_holds_nothing_out(log):
    env = make_env(JOINT, trace=log.until(3), split="all")
    assert env.demand.episode(0).periods.tolist() == [0, 1, 2]
    assert "Nothing is held out" in env.demand.describe()[-1]


def test_cells_that_are_files_outlast_a_move(tmp_path):
    settings = {"policy": "t-l-kp", "backtest": False, "pools": 1}
    last = None
    for folder, hours in (("old", 2), ("moved", 3)):
        (tmp_path / folder).mkdir()
        rows = [f"{1_700_006_400 + 600 * step},007" for step in range(6 * hours)]
        for name in ("a.csv", "b.csv"):
            (tmp_path / folder / name).write_text("\n".join(["time,object", *rows]))
        last = plan(sorted((tmp_path / folder).iterdir()), current=last, **settings)
    assert list(last.caches) == ["a.csv", "b.csv", "pool-0"]
    assert (last.caches["a.csv"].hold, last.caches["a.csv"].fetch) == (["007"], [])


@pytest.mark.parametrize("env_id", [JOINT, "CooperativeCaching-v0"])
def test_a_site_stays_the_same_cache_when_its_first_request_comes(env_id, log, network, tmp_path):
    sites = tmp_path / "sites.csv"
    names = ["south", "north", "01", "pool-0", "west"]
    rows = [f"id{k},{name},48.{k},11.5" for k, name in enumerate(names)]
    sites.write_text("\n".join(["id,name,lat,lon", *rows]))
    longer = tmp_path / "longer.tsv"
    longer.write_bytes(log.until(9).read_bytes() + b"%d\t7\twest\t7000000\n" % log.time(8.9))
    arguments = {"env": env_id, "policy": "random", "sites": sites, "backtest": False}
    first = plan(log.until(8), **arguments, **network[env_id])
    second = plan(longer, current=first, **arguments, **network[env_id])
    assert list(first.caches)[:5] == names == list(second.caches)[:5]
    if env_id == JOINT:
        assert set(second.caches["west"].before) == set(first.caches["west"].hold) != set()


def test_plans_and_sizes_on_a_graph(log, tmp_path):
    graph = nx.star_graph(["hub", "north", "south", "01", "pool-0"])
    nx.write_graphml(graph, tmp_path / "net.graphml")
    arguments = {"env": "NDNFog-v0", "policy": "random", "contents": 10, "origin": "hub"}
    arguments["topology"] = tmp_path / "net.graphml"
    made = plan(log.until(9), backtest=False, **arguments)
    assert {"hub", "north", "01"} <= set(made.caches) and made.caches["hub"].parent is None
    (point,) = size(log.until(9), [2], bound=False, **arguments).points
    assert point.storage == {tier: 2 * slots for tier, slots in made.storage.items()}
