import heapq
from collections import Counter, defaultdict

import numpy as np
import pytest

from edgecache.envs.caches.stores import FIFO, LRU, PRIORITY, RULES
from edgecache.envs.ndn import simulator as sim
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


def plain(network, requests, transfer, keys):
    """Dictionaries for tables, and faces in the PIT. LRU everywhere, or priorities from `keys`."""
    tree, link = network.tree, network.link_s
    stores, pit, hops, waits = defaultdict(list), {}, Counter(), {}
    packets = [
        (time, i, "interest", tree.users[user], None) for i, (time, user, _) in enumerate(requests)
    ]
    while packets:
        now, i, kind, node, face = heapq.heappop(packets)
        f, store, answer = requests[i][2], stores[node], [(i, face)]
        if kind == "data":
            answer, rank = pit.pop((node, f)), (lambda g: 1 if keys is None else keys[g, node])  # noqa: B023
            if len(store) == tree.slots[node] > 0 and (
                keys is None or rank(f) > min(map(rank, store))
            ):
                store.remove(min(store, key=rank))
            store += [f] * int(len(store) < tree.slots[node] and rank(f) > 0)
        else:
            is_user = face is not None and face in tree.users
            peers = np.flatnonzero(network.neighbours[requests[i][1]]) if is_user else []
            source = next((n for n in [node, *peers] if f in stores[n]), None)
            if source is None:
                pit.setdefault((node, f), []).append((i, face))
                if len(pit[node, f]) == 1:
                    hops[i] += 1
                    up = (now + link[node], i, "interest", tree.parent[node], node)
                    back = (now + 2 * link[node] + transfer, i, "data", node, None)
                    heapq.heappush(packets, up if tree.parent[node] >= 0 else back)
                continue
            stores[source].remove(f)
            stores[source].append(f)
            if source != node:
                heapq.heappush(packets, (now + 2 * link[source] + transfer, i, "data", face, None))
                continue
        for j, below in answer:
            if below is None:
                waits[j] = now - requests[j][0]
            else:
                heapq.heappush(packets, (now + link[below] + transfer, j, "data", below, None))
    order = range(len(requests))
    return [hops[i] for i in order], [waits[i] for i in order], stores


def random_case(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 10))
    network = network_of(
        parent=[-1, *(int(rng.integers(min(k, 4))) for k in range(1, nodes))],
        store_slots=rng.integers(0, 4, nodes).tolist(),
        d2d=bool(seed % 3),
        rate_refresh=2,
    )
    times = np.sort(rng.uniform(0, rng.choice([3, 30]), 200))
    requests = times, rng.integers(len(network.tree.users), size=200), rng.zipf(1.5, 200) % 8
    return rng, network, requests


def test_equals_the_plain_simulator():
    ends = set()
    for seed in range(30):
        rng, network, requests = random_case(seed)
        nodes = len(network.tree.parent)
        keys = np.maximum(rng.uniform(-0.3, 1, (8, nodes)), 0) if seed % 2 else None
        strategy = (sim.SCORES, PRIORITY) if seed % 2 else (sim.EVERYWHERE, LRU)
        simulator = sim.Simulator(network, 8, *strategy)
        done = simulator.deliver(*requests, np.full(200, 0.05), keys)
        hops, waits, stores = plain(network, list(zip(*requests, strict=True)), 0.05, keys)
        assert done["hops"].tolist() == hops
        assert done["wait_s"] == pytest.approx(waits)
        assert stores_of(simulator, 8) == [set(stores[node]) for node in range(nodes)]
        ends |= set(done["end"].tolist())
    assert len(ends) == 4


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
