"""The reactive baselines, against plain caches and libCacheSim."""

from collections import Counter, OrderedDict

import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import baselines_of, make_policy
from edgecache.baselines.joint_storage import reactive
from edgecache.envs.caches.arrivals import arrivals_of
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare

RULES = ["lru", "lfu", "s3-fifo"]


class PlainLRU:
    def __init__(self, capacity):
        self.capacity, self.held = capacity, OrderedDict()

    def get(self, item, size):
        if item in self.held:
            self.held.move_to_end(item)
            return True
        if size <= self.capacity:
            self.held[item] = size
        while sum(self.held.values()) > self.capacity:
            self.held.popitem(last=False)
        return False


class PlainLFU(PlainLRU):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.counts = Counter()

    def get(self, item, size):
        self.counts[item] += 1
        if item in self.held:
            self.held.move_to_end(item)
            return True
        while size <= self.capacity < sum(self.held.values()) + size:
            weakest = min(self.held, key=self.counts.get)
            if self.counts[weakest] >= self.counts[item]:
                return False
            del self.held[weakest]
        if size <= self.capacity:
            self.held[item] = size
        return False


class Peer:
    def __init__(self, name, capacity):
        library = pytest.importorskip("libcachesim")
        self.cache, self.request = getattr(library, name)(capacity, hashpower=10), library.Request()

    def get(self, item, size):
        self.request.obj_id, self.request.obj_size = item, size
        return self.cache.get(self.request)


def infos_of(env, rule, seed=0):
    observation, _ = env.reset(seed=seed)
    policy, infos, over = make_policy(f"reactive-{rule}", env), [], False
    while not over:
        observation, _, over, _, info = env.step(policy(observation))
        assert observation in env.observation_space
        infos.append(info)
    return infos


def plain_costs(env, make_cache, periods):
    """`periods` lists each step's requests as (cell, object, bytes)."""
    network = env.network
    caches = [make_cache(round(mb * 1e6)) for mb in network.equal_shares()]
    wireless, fronthaul, backhaul = network.link_costs

    def cost(cell, item, size):
        if caches[cell].get(item, size):
            return wireless
        in_pool = caches[network.rrhs + network.pool_of[cell]].get(item, size)
        return wireless + fronthaul + backhaul * (not in_pool)

    return [sum(cost(*request) * request[2] / 1e6 for request in period) for period in periods]


@pytest.fixture
def on_trace(write_trace):
    """An environment with six slots for 90 objects, and its requests as the file has them."""
    path = write_trace()
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]

    def make(env_id="JointStorage-v0", **settings):
        env = make_env(env_id, trace=path, contents=6, pools=1, split="test", **settings)
        first = env.demand.first_period(0)
        periods = [[] for _ in range(env.demand.steps)]
        for time, item, site, size in rows:
            step = (int(time) - 1_700_006_400) // 3600 - first
            if 0 <= step < len(periods):
                periods[step].append((int(site[1:]), int(item[1:]), int(size)))
        return env, periods

    return make


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("rule", "plain"), [("lru", PlainLRU), ("lfu", PlainLFU)])
def test_a_trace_is_played_in_its_order_with_all_objects(rule, plain, whole, on_trace):
    env, periods = on_trace(rrh_budget=150, bbu_budget=90, whole=whole)
    infos = infos_of(env, rule)
    assert [info["cost"] for info in infos] == pytest.approx(plain_costs(env, plain, periods))
    assert [info["requests"] for info in infos] == [len(period) for period in periods]
    assert sum(info["hits"][:, :, -1].sum() for info in infos) > 0


@pytest.mark.parametrize(("rule", "name"), [("lru", "LRU"), ("s3-fifo", "S3FIFO")])
def test_equals_libcachesim_in_every_cache(rule, name, on_trace):
    env, periods = on_trace(rrh_budget=520, bbu_budget=200, whole=True)
    expected = plain_costs(env, lambda capacity: Peer(name, capacity), periods)
    assert [info["cost"] for info in infos_of(env, rule)] == pytest.approx(expected)


def test_generated_requests_are_those_that_every_policy_meets():
    env = make_env("ContentPlacement-v0", rrhs=4, pools=2, rrh_budget=160, bbu_budget=100, users=60)
    infos = infos_of(env, "lru", seed=3)
    episode = env.window.episode
    arrivals = arrivals_of(env.demand, episode, 3, env.settings.period)
    periods = []
    for step in range(episode.steps):
        cells, items = (
            part[arrivals.of_step(step)] for part in (arrivals.cells, arrivals.contents)
        )
        counts = np.zeros(episode.requests[step + 1].shape)
        np.add.at(counts, (cells, items), 1)
        assert (counts == episode.requests[step + 1]).all()
        periods.append(list(zip(cells, items, episode.sizes_mb[items] * 1e6, strict=True)))
    assert [info["cost"] for info in infos] == pytest.approx(plain_costs(env, PlainLRU, periods))


@pytest.mark.parametrize("rule", RULES)
def test_info_is_that_of_any_policy_and_the_storage_is_kept(rule, small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0"), dynamics=False)
    infos = infos_of(env, rule)
    env.reset(seed=0)
    ordinary = env.step(env.action_space.low)[4]
    assert ordinary["hit_ratio"] == 0  # a reset ends the takeover
    assert set(infos[0]) == {*ordinary, "hits"}
    assert infos[0]["uncached_cost"] == ordinary["uncached_cost"]
    for info in infos:
        used = np.concatenate([info["allocation"]["rrh"], info["allocation"]["bbu"]])
        assert (used <= env.network.equal_shares()).all()
        assert used == pytest.approx(info["held"] @ env.window.sizes_mb, abs=1e-4)
        assert info["refill_cost"] == 0
        assert info["group_savings"].sum() == pytest.approx(info["uncached_cost"] - info["cost"])
    # Each content takes more than a tenth of an RRH, which the usual S3-FIFO would refuse.
    assert env.window.sizes_mb.min() > env.network.equal_shares()[0] / 10
    assert infos[-1]["rrh_hit_ratio"] > 0


def test_the_three_environments_agree_and_the_picture_shows_the_true_hits(on_trace):
    costs = set()
    for env_id in ("JointStorage-v0", "ContentPlacement-v0", "StorageAllocation-v0"):
        env, _ = on_trace(env_id, rrh_budget=150, bbu_budget=90)
        last = infos_of(env, "s3-fifo")[-1]
        costs.add(last["cost"])
        shares = env.scene().served.sum(axis=0) / last["requests"]
        assert shares[:2] == pytest.approx([last["rrh_hit_ratio"], last["bbu_hit_ratio"]])
    assert len(costs) == 1


def test_use_is_refused_after_the_first_step_and_for_unknown_rules(small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0"))
    env.reset(seed=0)
    with pytest.raises(InputError, match="did you mean 'lru'"):
        env.use("lruu")
    env.step(env.action_space.low)
    with pytest.raises(InputError, match="between reset"):
        env.use("lru")


def test_too_many_requests_leave_them_out_unless_they_are_asked_for(small):
    settings = small("ContentPlacement-v0") | {"users": 10**8}
    result = compare("ContentPlacement-v0", settings=settings, episodes=1)
    assert not any(policy.kind == "reactive" for policy in result.policies.values())
    assert any("reactive-lru" in note and "trace_sample" in note for note in result.notes)
    with pytest.raises(InputError, match="trace_sample"):
        compare("ContentPlacement-v0", settings=settings, policies=["reactive-lru"])


def test_a_trace_is_refused_by_its_busiest_episode(on_trace, monkeypatch):
    env, _ = on_trace(periods=3)
    busiest = round(max(env.demand.history.load[k : k + 3].sum() for k in range(40)))
    obstacle = baselines_of(type(env))["reactive-lru"].obstacle
    monkeypatch.setattr(reactive, "MAX_EPISODE_REQUESTS", busiest)
    assert obstacle(env) == ""
    monkeypatch.setattr(reactive, "MAX_EPISODE_REQUESTS", busiest - 1)
    assert obstacle(env).endswith("trace_sample=0.2")


def test_a_table_of_counts_is_played_one_by_one_or_refused(tmp_path):
    def env_with(count):
        rows = [
            f"{1_700_006_400 + 3600 * hour},{item},{count * (1 + item)}"
            for hour in range(12)
            for item in range(3)
        ]
        path = tmp_path / f"{count}.csv"
        path.write_text("\n".join(["time,object,count", *rows]))
        return make_env("JointStorage-v0", trace=path, rrhs=1, rrh_budget=30, bbu_budget=0)

    first, *later = infos_of(env_with(10), "lru")
    assert (first["requests"], first["hit_ratio"]) == (60, 57 / 60)
    assert {info["cost"] for info in later} == {60 * 10.0}
    with pytest.raises(InputError, match=r"reactive-lru cannot run: .* trace_sample="):
        make_policy("reactive-lru", env_with(10**9))
