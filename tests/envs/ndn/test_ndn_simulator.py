import heapq
from collections import Counter, defaultdict

import numpy as np
import pytest

from edgecache.envs.caches.stores import FIFO, LRU, PRIORITY, RULES
from edgecache.envs.ndn import simulator as sim
from edgecache.envs.ndn.accounting import account
from edgecache.envs.ndn.network import open_network
from edgecache.envs.ndn.settings import NDNSettings

CORE, STORE, NEIGHBOUR, AGGREGATED = (
    sim.FROM_CORE,
    sim.FROM_STORE,
    sim.FROM_NEIGHBOUR,
    sim.AGGREGATED,
)
C1, C2, C3 = range(3)


def network_of(**settings):
    figure_4 = {"faps": 2, "users": 4, "pool_slots": 2, "fap_slots": 2, "user_slots": 1}
    base = {} if "parent" in settings else figure_4
    return open_network(NDNSettings.parse({"d2d": False, **base, **settings}))[0]


def send(simulator, *requests, keys=None):
    """Each request is (time, user, content). Gives its hops and how its way up ended."""
    times, users, contents = map(np.array, zip(*requests, strict=True))
    done = simulator.deliver(times.astype(float), users, contents, np.zeros(len(times)), keys)
    return list(zip(done["hops"].tolist(), done["end"].tolist(), strict=True))


def stores_of(simulator, contents=3):
    return [set(np.flatnonzero(row)) for row in simulator.stores.held(np.arange(contents))]


def test_the_papers_figure_4_step_by_step():
    simulator, both, none = sim.Simulator(network_of(), 3, sim.EVERYWHERE, FIFO), {C1, C2}, set()
    later = {C2, C3}
    for time, (user, content, outcome, stores) in enumerate(
        [  # stores: the pool, F-APs 1 and 2, F-UEs 1 to 4
            (0, C1, (3, CORE), [{C1}, {C1}, none, {C1}, none, none, none]),
            (1, C2, (3, CORE), [both, both, none, {C1}, {C2}, none, none]),
            (2, C1, (2, STORE), [both, both, {C1}, {C1}, {C2}, {C1}, none]),
            (3, C2, (2, STORE), [both, both, both, {C1}, {C2}, {C1}, {C2}]),
            (0, C3, (3, CORE), [later, later, both, {C3}, {C2}, {C1}, {C2}]),
            (1, C3, (1, STORE), [later, later, both, {C3}, {C3}, {C1}, {C2}]),
        ]
    ):
        assert send(simulator, (time, user, content)) == [outcome]
        assert stores_of(simulator) == stores
    # The paper's point: the pool has dropped C1 too, so it has to come from the core again.
    assert send(simulator, (9, 0, C1)) == [(3, CORE)]


def test_interests_aggregate_at_every_level_and_wait_for_the_one_data():
    simulator = sim.Simulator(network_of(), 3, sim.EVERYWHERE, LRU)
    times, users = np.array([0, 0.001, 0.002, 0.003]), np.array([0, 0, 1, 2])
    done = simulator.deliver(times, users, np.zeros(4, dtype=int), np.full(4, 0.5))
    assert done["hops"].tolist() == [3, 0, 1, 2]
    assert done["end"].tolist() == [CORE, AGGREGATED, AGGREGATED, AGGREGATED]
    assert times + done["wait_s"] == pytest.approx([2 * 0.032 + 3 * 0.5] * 4)


@pytest.mark.parametrize(("d2d", "outcome"), [(True, (1, NEIGHBOUR)), (False, (3, CORE))])
def test_d2d_reaches_only_the_users_of_the_same_fap(d2d, outcome):
    network = network_of(d2d=d2d, pool_slots=0, fap_slots=0)
    simulator = sim.Simulator(network, 3, sim.EVERYWHERE, LRU)
    assert send(simulator, (0, 0, C1), (1, 1, C1), (2, 2, C1)) == [(3, CORE), outcome, (3, CORE)]


def test_leave_copy_down_moves_one_level_per_request():
    simulator = sim.Simulator(network_of(), 3, sim.ONE_DOWN, LRU)
    assert [hops for hops, _ in send(simulator, *((t, 0, C1) for t in range(4)))] == [3, 2, 1, 0]


def test_rate_hop_weighs_rates_by_equation_5_and_by_hops():
    network = network_of(
        parent=[-1, 0], store_slots=[1, 1], rate_alpha=1, rate_beta=3, rate_refresh=10
    )
    simulator = sim.Simulator(network, 3, sim.RATE_HOP)
    send(simulator, (0, 0, C1), (1, 0, C1), (2, 0, C1), (3, 0, C2))
    assert stores_of(simulator) == [{C1}, {C1}]  # at the pool the two tie, and the old one stays
    send(simulator, (4, 0, C2))
    assert stores_of(simulator) == [{C2}, {C1}]
    # At the user, 4 requests for Data from 1 hop away do not beat 3 for Data from 2 hops away.
    send(simulator, (5, 0, C2), (6, 0, C2))
    assert stores_of(simulator) == [{C2}, {C1}]
    send(simulator, (25, 0, C3))
    assert simulator.tables.rates[1] == pytest.approx(np.array([3 * 0.75**2, 4 * 0.75**2, 1]) / 4)


class PlainStores:
    """Each store is a dictionary of priorities, in which the oldest comes first."""

    def __init__(self, network, strategy, rule, keys):
        self.slots, self.strategy, self.rule, self.keys = network.tree.slots, strategy, rule, keys
        self.held, self.rates, self.travelled, self.updates = defaultdict(dict), Counter(), {}, 0

    def renew(self, node, f, key):
        if self.rule != FIFO:
            del self.held[node][f]
            self.held[node][f] = key

    def sent(self, i, f):
        for node in range(len(self.slots) if self.strategy == sim.PLANNED else 0):
            if f in self.held[node] and self.keys[i, node] >= 0:
                self.renew(node, f, self.keys[i, node])

    def wait_until(self, now):
        """Rate-hop's Eq. 5, with equal weights and a τ of 2."""
        while self.strategy == sim.RATE_HOP and now >= 2 * (self.updates + 1):
            self.updates += 1
            for table in (self.rates, *self.held.values()):
                for name in table:
                    table[name] /= 2

    def asked(self, node, f):
        self.rates[node, f] += 0.5
        if f in self.held[node]:
            by_rate = self.rates[node, f] * self.travelled[node, f]
            self.renew(node, f, by_rate if self.strategy == sim.RATE_HOP else self.held[node][f])

    def offer(self, node, i, f, hops):
        store, self.travelled[node, f] = self.held[node], hops
        key = {
            sim.RATE_HOP: self.rates[node, f] * hops,
            sim.EVERYWHERE: 1,
            sim.ONE_DOWN: hops == 1,
        }.get(self.strategy, self.keys[f if self.strategy == sim.SCORES else i, node])
        if (key <= 0 and self.strategy != sim.RATE_HOP) or not self.slots[node]:
            return
        if len(store) == self.slots[node]:
            victim = min(store, key=store.get)
            if self.rule == PRIORITY and key <= store[victim]:
                return
            del store[victim]
        store[f] = key if self.rule == PRIORITY else 0


def plain(network, requests, transfer, stores):
    """Dictionaries for tables, faces in the PIT, and every packet through one queue."""
    tree, link = network.tree, network.link_s
    pit, hops, waits, ends = {}, Counter(), {}, {}
    packets = [(time, i, 0, tree.users[user], None) for i, (time, user, _) in enumerate(requests)]
    while packets:
        now, i, come, node, face = heapq.heappop(packets)  # an Interest's Data has come 0 hops
        f, answer = requests[i][2], [(i, face)]
        stores.wait_until(now)
        if come:
            answer = pit.pop((node, f))
            stores.offer(node, i, f, come)
        else:
            if face is None:
                stores.sent(i, f)
            is_user = face is not None and face in tree.users
            peers = np.flatnonzero(network.neighbours[requests[i][1]]) if is_user else []
            source = next((n for n in [node, *peers] if f in stores.held[n]), None)
            stores.asked(node if source is None else source, f)
            if source is None:
                pit.setdefault((node, f), []).append((i, face))
                ends[i] = CORE if len(pit[node, f]) == 1 else AGGREGATED
                if ends[i] == CORE:
                    hops[i] += 1
                    up = (now + link[node], i, 0, tree.parent[node], node)
                    back = (now + 2 * link[node] + transfer, i, 1, node, None)
                    heapq.heappush(packets, up if tree.parent[node] >= 0 else back)
                continue
            ends[i] = STORE if source == node else NEIGHBOUR
            if source != node:
                heapq.heappush(packets, (now + 2 * link[source] + transfer, i, 1, face, None))
                continue
        for j, below in answer:
            if below is None:
                waits[j] = now - requests[j][0]
            else:
                heapq.heappush(packets, (now + link[below] + transfer, j, come + 1, below, None))
    return [(hops[i], ends[i], waits[i]) for i in range(len(requests))]


def random_case(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 10))
    network = network_of(
        parent=[-1, *(int(rng.integers(min(k, 4))) for k in range(1, nodes))],
        store_slots=rng.integers(0, 4, nodes).tolist(),
        d2d=bool(seed % 3),
        rate_refresh=2,
    )
    times = np.sort(rng.uniform(0, rng.choice([3, 30, 100]), 200))
    requests = times, rng.integers(len(network.tree.users), size=200), rng.zipf(1.5, 200) % 8
    return rng, network, requests


@pytest.mark.parametrize(
    ("strategy", "rule"),
    [
        *((strategy, PRIORITY) for strategy in (sim.SCORES, sim.PLANNED, sim.RATE_HOP)),
        *((strategy, LRU) for strategy in (sim.EVERYWHERE, sim.ONE_DOWN, sim.BY_CHANCE)),
        (sim.EVERYWHERE, FIFO),
    ],
)
def test_equals_the_plain_simulator(strategy, rule):
    ends = set()
    for seed in range(16):
        rng, network, (times, *others) = random_case(seed)
        requests, nodes = (times.round(1) if seed % 2 else times, *others), len(network.tree.parent)
        keys = rng.integers(-(strategy == sim.PLANNED), 4, (200, nodes))
        simulator = sim.Simulator(network, 8, strategy, rule)
        given = keys[:8] if strategy == sim.SCORES else keys
        done = simulator.deliver(*requests, np.full(200, 0.05), given)
        stores = PlainStores(network, strategy, rule, keys)
        expected = plain(network, list(zip(*requests, strict=True)), 0.05, stores)
        assert done[["hops", "end", "wait_s"]].tolist() == expected
        assert stores_of(simulator, 8) == [set(stores.held[node]) for node in range(nodes)]
        ends |= set(done["end"].tolist())
    assert len(ends) == 4


def test_accounting_equals_walking_each_request_up_the_tree():
    for seed in range(16):
        _, network, requests = random_case(seed)
        tree, cells = network.tree, requests[1].astype(np.int32)
        simulator = sim.Simulator(network, 8, sim.EVERYWHERE, LRU)
        done = simulator.deliver(*requests, np.full(200, 0.05))
        info, packets, hits = account(network, cells, done), Counter(), Counter()
        served = np.zeros_like(info["served"])
        for cell, hops, end in zip(cells, done["hops"], done["end"], strict=True):
            served[cell, end, hops] += 1
            node = tree.users[cell]
            for _ in range(hops):
                packets[tree.depth[node]] += 2
                node = tree.parent[node]
            tier = "user" if hops == 0 else "pool" if tree.parent[node] < 0 else "fap"
            hits[{STORE: tier, NEIGHBOUR: "d2d"}.get(end)] += 1
        assert (info["served"] == served).all() and info["cost"] == done["hops"].sum()
        assert (info["backhaul_packets"], info["fronthaul_packets"]) == (packets[1], packets[2])
        assert info["delay_ms"] == pytest.approx(1000 * done["wait_s"].mean())
        for tier in ("user", "d2d", "fap", "pool"):
            assert info[f"{tier}_hit_ratio"] == hits[tier] / 200


def test_every_interest_is_answered_once_the_pit_drains_and_no_store_overflows():
    by_priority = [(strategy, PRIORITY) for strategy in (sim.SCORES, sim.PLANNED, sim.RATE_HOP)]
    by_rule = [
        (s, r) for s in (sim.EVERYWHERE, sim.ONE_DOWN, sim.BY_CHANCE) for r in RULES.values()
    ]
    for seed, (strategy, rule) in enumerate(3 * (by_priority + by_rule)):
        rng, network, requests = random_case(seed)
        simulator, slots = sim.Simulator(network, 8, strategy, rule), network.tree.slots
        for part in np.array_split(np.arange(200), 5):
            keys = rng.integers(3, size=(8 if strategy == sim.SCORES else 40, len(slots)))
            done = simulator.deliver(*(v[part] for v in requests), np.full(40, 0.05), keys)
            assert (done["answers"] == 1).all()
            assert (done["wait_s"] <= network.longest_wait_s(0.05 * 100 / 8)).all()
            assert not simulator.tables.pit.any()
            assert (simulator.stores.held(np.arange(8)).sum(axis=1) <= slots).all()
