"""A chain of plans, each made from a file that ends where the plan begins, is one episode."""

import numpy as np
import pytest

from edgecache.agents import load_agent
from edgecache.baselines import make_policy
from edgecache.envs.demand.running import RunningDemand
from edgecache.envs.registry import make_env
from edgecache.eval.planning import Plan, chain, load_plan, plan

JOINT = "JointStorage-v0"
COOPERATIVE = "CooperativeCaching-v0"
NDN = "NDNFog-v0"


def chain_of(log, hours, folder, **arguments):
    plans = []
    for hour in hours:
        current = folder / "plan.json" if plans else None
        made = plan(log.until(hour), current=current, backtest=False, **arguments)
        made.save_json(folder / "plan.json")
        plans.append(load_plan(folder / "plan.json"))
    return plans


def joint_cost(log, made):
    """Of one period, from nothing but the plan and the log's rows. Links cost 1, 2 and 4."""
    cost = 0.0
    for time, content, cell, size in log.rows:
        if made.start <= time < made.end:
            rrh = made.caches[cell]
            links = (
                1 if content in rrh.hold else 3 if content in made.caches[rrh.parent].hold else 7
            )
            cost += links * size / 1e6
    for cache in made.caches.values():
        for content in cache.fetch:
            if cache.parent is None:
                cost += 4 * log.sizes_mb[content]
            else:
                cost += (2 if content in made.caches[cache.parent].hold else 6) * log.sizes_mb[
                    content
                ]
    return cost


def action_from(env, made):
    """What an operator's software would make of the plan."""
    names = env.demand.trace.object_names
    slots = [names[number] if number >= 0 else None for number in env.window.ids]
    caches = list(made.caches.values())
    scores = [[cache.scores.get(content, -1) for content in slots] for cache in caches]
    if not made.fetches_ahead:
        return np.array(scores)
    held = [[1 if content in cache.hold else -1 for content in slots] for cache in caches]
    return np.array(held + scores[:-1])


def running(log, env_id, settings, hours):
    """The environment on the whole log, in the episode that plays `hours`."""
    env = make_env(env_id, trace=log.until(44), split="all", whole=True, **settings)
    env.demand = RunningDemand(env.demand, hours)
    return env


def texts(env, ids):
    return [{env.demand.trace.object_names[number] for number in each} for each in ids]


@pytest.mark.parametrize("name", ["t-l-kp", "lru"])
def test_a_chain_costs_what_an_ordinary_episode_is_charged(name, log, network, tmp_path):
    env = make_env(JOINT, trace=log.until(44), split="test", **network[JOINT])
    first = env.demand.first_period(0)
    plans = chain_of(log, range(first, first + 8), tmp_path, policy=name, **network[JOINT])
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    policy.reset()
    for made in plans:
        observation, *_, info = env.step(policy(observation))
        assert joint_cost(log, made) == info["cost"]
    assert all(any(cache.evict for cache in made.caches.values()) for made in plans[1:])


@pytest.mark.parametrize(
    ("env_id", "choice", "periods"),
    [
        (JOINT, {"model": "generalist"}, 27),  # long enough for its memory of the day before
        ("StorageAllocation-v0", {"model": "generalist"}, 5),
        ("ContentPlacement-v0", {"model": "pretrained"}, 5),
        (COOPERATIVE, {"model": "generalist"}, 7),
        (COOPERATIVE, {"policy": "chc"}, 7),
        (COOPERATIVE, {"policy": "edge-only"}, 4),
        (COOPERATIVE, {"policy": "pcd"}, 7),
        (NDN, {"model": "generalist"}, 7),
        (NDN, {"policy": "random"}, 7),
    ],
    ids=lambda value: next(iter(value.values())) if isinstance(value, dict) else None,
)
def test_a_chain_is_the_policys_own_episode(env_id, choice, periods, log, network, tmp_path):
    hours = range(10, 10 + periods)
    plans = chain_of(log, hours, tmp_path, env=env_id, **choice, **network[env_id])
    env, by_plans = (running(log, env_id, network[env_id], hours) for _ in range(2))
    observation, _ = env.reset(seed=0)
    by_plans.reset(seed=0)
    if choice.get("policy") == "edge-only":
        by_plans.use(architecture="edge-only")
    model = choice.get("model")
    policy = load_agent(model, env) if model else make_policy(choice["policy"], env)

    held = [set() for _ in env.held]
    for made in plans:
        action = policy(observation)
        caches = list(made.caches.values())
        if env.system != "joint-storage":
            held = texts(env, env.stored())
        assert [set(cache.before) for cache in caches] == held
        held = texts(env, env.orders_for(action).hold)
        assert [set(cache.hold) for cache in caches] == held
        observation, *_, info = env.step(action)
        if env.system == "joint-storage":
            assert joint_cost(log, made) == info["cost"]
        else:
            assert by_plans.step(action_from(by_plans, made))[4]["cost"] == info["cost"]
    assert any(cache.evict for made in plans for cache in made.caches.values())


def test_the_episode_never_ends_and_holds_no_future(log, network):
    seen = []

    def watcher(env):
        def act(observation):
            seen.append((observation["progress"].tolist(), env.window.episode.periods[-1]))
            return np.zeros(env.action_space.shape)

        return act

    first = plan(log.until(20), own=watcher, backtest=False, **network[JOINT])
    assert seen[-1] == ([20, 8], 19)
    plan(log.until(44), own=watcher, current=first, **network[JOINT])
    assert {left for (_, left), _ in seen} == {8}


def test_the_current_plan_counts_and_not_what_the_policy_would_have_done(log, network):
    arguments = {"policy": "lfu", "backtest": False, **network[JOINT]}
    stored = plan(log.until(20), **arguments).to_dict()
    rare = "v38"
    assert any(content == rare for _, content, *_ in log.between(0, 20))
    for cache in stored["caches"].values():
        cache |= {"hold": [], "fetch": []}
    stored["caches"]["north"]["hold"] = [rare, "gone"]

    def keeper(env):
        return lambda observation: observation["cached"].ravel()

    for file in (log.until(23), log.until(23, first=22)):
        has_rare = rare in file.read_text("utf-8")
        made = plan(file, current=Plan(**stored), **arguments | {"policy": None, "own": keeper})
        north = made.caches["north"]
        assert (north.hold, north.fetch) == ([rare] * has_rare, [])
        assert north.evict == ["gone"] + [rare] * (not has_rare)
        assert "such as 'gone'" in made.notes[0] and "stayed in force" in made.notes[1]


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, NDN])
def test_cut_logs_long_chains_and_less_storage_keep_the_books(env_id, log, network, monkeypatch):
    monkeypatch.setattr(chain, "LONGEST_REPLAY", 2)
    full = network[env_id]
    less = full | make_env(env_id, trace=log.until(44), **full).scaled_storage(0.5)
    steps = [(0, 8, full), (0, 9, full), (0, 12, full), (11, 13, full), (13, 14, full)]
    last = None
    for first, stop, settings in [*steps, (20, 23, full), (0, 24, less)]:
        made = plan(log.until(stop, first), env=env_id, current=last, backtest=False, **settings)
        assert (made.since, made.start) == (log.time(8), log.time(stop))
        for name, cache in made.caches.items():
            assert set(cache.fetch) <= set(cache.hold) and not set(cache.evict) & set(cache.hold)
            if last and env_id == JOINT:
                assert set(cache.before) == set(last.caches[name].hold)
        for tier, storage in made.storage.items():
            caches = [cache for cache in made.caches.values() if cache.tier == tier]
            used = [c.used_mb if env_id == JOINT else len(c.hold) for c in caches]
            assert sum(used) <= storage
        assert any(cache.hold for cache in made.caches.values())
        last = made
    assert "storage has changed" in " ".join(last.notes)


def test_missing_periods_of_a_table_are_passed_over(tmp_path):
    rows = [
        f"{1_700_006_400 + 3600 * hour},v{item},{1 + (item + hour) % 5}"
        for hour in (0, 1, 2, 3, 5, 6)
        for item in range(5)
    ]
    last = None
    for hours, start in ((4, 4), (5, 6), (6, 7)):
        path = tmp_path / f"{hours}.csv"
        path.write_text("\n".join(["time,object,count", *rows[: 5 * hours]]))
        settings = {"rrhs": 1, "rrh_budget": 10, "bbu_budget": 0}
        last = plan(path, policy="t-l-kp", current=last, backtest=False, **settings)
        assert last.start == 1_700_006_400 + 3600 * start
        assert last.caches["rrh-0"].hold == [f"v{(5 - start) % 5}"]
