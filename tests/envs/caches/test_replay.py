"""The replacement rules, against plain versions, libCacheSim and theory."""

import json
from collections import OrderedDict
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from edgecache import InputError
from edgecache.envs.caches.replay import POLICIES, replay
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, touch


def zipf(count, objects, skew=0.9, seed=0):
    popularity = np.arange(1, objects + 1) ** -skew
    popularity /= popularity.sum()
    return np.random.default_rng(seed).choice(objects, count, p=popularity), popularity


def next_requests(objects):
    following = [0] * len(objects)
    seen = {}
    for i in reversed(range(len(objects))):
        following[i] = seen.get(objects[i], 2**63 - 1)
        seen[objects[i]] = i
    return following


def plain(objects, sizes, policy, capacity):
    """Scans every cached object for each eviction."""
    held = {}
    hits = []
    following = next_requests(objects)
    victim_by = {
        "lru": lambda entry: entry["last"],
        "fifo": lambda entry: entry["first"],
        "lfu": lambda entry: (entry["count"], entry["last"]),
        "belady": lambda entry: -following[entry["last"]],
    }[policy]
    for i, (item, size) in enumerate(zip(objects, sizes, strict=True)):
        hits.append(item in held)
        if item in held:
            held[item] |= {"last": i, "count": held[item]["count"] + 1}
        elif size <= capacity:
            while sum(entry["size"] for entry in held.values()) + size > capacity:
                del held[min(held, key=lambda other: victim_by(held[other]))]
            held[item] = {"first": i, "last": i, "count": 1, "size": size}
    return hits


def plain_sieve(objects, sizes, _, capacity):
    queue = []  # oldest first
    visited = set()
    size_of = {}
    hand = 0
    hits = []
    for item, size in zip(objects, sizes, strict=True):
        hits.append(item in queue)
        if item in queue:
            visited.add(item)
        elif size <= capacity:
            while sum(map(size_of.get, queue)) + size > capacity:
                while queue[hand] in visited:
                    visited.remove(queue[hand])
                    hand = (hand + 1) % len(queue)
                del queue[hand]
                hand = hand if hand < len(queue) else 0
            queue.append(item)
            size_of[item] = size
    return hits


def plain_s3_fifo(objects, sizes, _, capacity):
    small = OrderedDict()  # each queue gives its objects' sizes, oldest first
    main = OrderedDict()
    ghost = OrderedDict()
    count = {}
    hits = []
    small_limit = max(capacity // 10, 1)
    warm = False
    for item, size in zip(objects, sizes, strict=True):
        hits.append(item in small or item in main)
        if hits[-1]:
            count[item] = min(count[item] + 1, 3)
            continue
        remembered = ghost.pop(item, None) is not None
        if size > small_limit:
            continue
        while sum(small.values()) + sum(main.values()) + size > capacity:
            warm = True
            queue = small if small and sum(main.values()) <= capacity - small_limit else main
            while queue:
                old, old_size = queue.popitem(last=False)
                if count[old] >= (2 if queue is small else 1):
                    main[old] = old_size
                    count[old] = count[old] - 1 if queue is main else 0
                    continue
                if queue is small:
                    ghost[old] = old_size
                    while sum(ghost.values()) > capacity * 9 // 10:
                        ghost.popitem(last=False)
                break
        overflows = not warm and sum(small.values()) >= small_limit
        queue = main if remembered or overflows else small
        queue[item] = size
        count[item] = 0
    return hits


def plain_gdsf(objects, sizes, _, capacity):
    held = {}  # each object's key, last request, count and size
    inflation = 0
    hits = []
    for i, (item, size) in enumerate(zip(objects, sizes, strict=True)):
        hits.append(item in held)
        count, size = held[item][2:] if item in held else (0, size)
        if size <= capacity:
            key = inflation + ((count + 1) * 1e6 / size if size else np.inf)
            held[item] = (key, i, count + 1, size)
        while sum(entry[3] for entry in held.values()) > capacity:
            inflation = held.pop(min(held, key=held.get))[0]
    return hits


def plain_arc(objects, capacity):
    """The paper's Figure 4, which is for equal sizes."""
    t1, t2, b1, b2 = ([] for _ in range(4))
    target = 0
    hits = []

    def replace(item):
        if t1 and (len(t1) > target or (item in b2 and len(t1) == target)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for item in objects:
        hits.append(item in t1 + t2)
        home = next((each for each in (t1, t2, b1, b2) if item in each), None)
        if home is b1:
            target = min(target + max(len(b2) / len(b1), 1), capacity)
        elif home is b2:
            target = max(target - max(len(b1) / len(b2), 1), 0)
        if home is b1 or home is b2:
            replace(item)
        elif home is None and len(t1) == capacity:
            del t1[0]
        elif home is None and len(t1 + t2) == capacity:
            if len(t1 + b1) == capacity:
                del b1[0]
            elif len(b1 + b2) == capacity:
                del b2[0]
            replace(item)
        if home is not None:
            home.remove(item)
        (t1 if home is None else t2).append(item)
    return hits


def test_arc_equals_its_paper():
    for seed in range(12):
        objects, _ = zipf(600, 60, seed=seed)
        assert replay(objects, "arc", 3 + 2 * seed).tolist() == plain_arc(objects, 3 + 2 * seed)


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"random", "arc"}))
def test_equals_the_plain_version(policy):
    own_versions = {"sieve": plain_sieve, "s3-fifo": plain_s3_fifo, "gdsf": plain_gdsf}
    reference = own_versions.get(policy, plain)
    for seed in range(24):
        rng = np.random.default_rng(seed)
        objects, _ = zipf(500, 60, seed=seed)
        largest = [1, 6][seed % 2]
        smallest = [1, 1, 1, 0][seed % 4]
        sizes = rng.integers(smallest, largest + 1, 500)
        capacity = int(rng.integers(1, 25 * largest))
        expected = reference(objects.tolist(), sizes.tolist(), policy, capacity)
        assert replay(objects, policy, capacity, sizes).tolist() == expected, seed


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"random"}))
def test_equals_libcachesim_request_by_request(policy, unequal):
    peer = pytest.importorskip("libcachesim")
    objects, _ = zipf(6000, 900)
    # Sizes change from request to request, and a few objects are larger than the cache.
    sizes = np.random.default_rng(1).integers(1, 400, 6000) + 10**6 * (objects % 97 == 5)
    sizes, capacity = (sizes, 20_001) if unequal else (np.ones(6000, dtype=int), 100)
    name = {"sieve": "Sieve", "s3-fifo": "S3FIFO", "belady": "Belady"}.get(policy, policy.upper())
    theirs = getattr(peer, name)(capacity, hashpower=12)
    request = peer.Request()
    expected = []
    for item, size, then in zip(objects, sizes, next_requests(objects.tolist()), strict=True):
        request.obj_id = int(item)
        request.obj_size = int(size)
        request.next_access_vtime = then
        expected.append(theirs.get(request))
    assert replay(objects, policy, capacity, sizes).tolist() == expected


@pytest.mark.parametrize("policy", ["lru", "fifo", "random"])
def test_hit_ratio_is_within_one_percent_of_ches_approximation(policy):
    objects, popularity = zipf(400_000, 5000)

    def cached(time):  # FIFO and random eviction share the second form
        rate = popularity * time
        return -np.expm1(-rate) if policy == "lru" else rate / (1 + rate)

    expected = popularity @ cached(brentq(lambda time: cached(time).sum() - 300, 1, 1e7))
    assert replay(objects, policy, 300)[10_000:].mean() == pytest.approx(expected, rel=0.01)


def test_belady_has_the_fewest_misses_of_any_eviction_order():
    for seed in range(20):
        objects = np.random.default_rng(seed).integers(6, size=16).tolist()

        @cache
        def fewest(i, held, objects=tuple(objects)):
            if i == len(objects) or objects[i] in held:
                return 0 if i == len(objects) else fewest(i + 1, held)
            options = [held] if len(held) < 3 else [held - {victim} for victim in held]
            return 1 + min(fewest(i + 1, kept | {objects[i]}) for kept in options)

        assert (~replay(np.array(objects), "belady", 3)).sum() == fewest(0, frozenset())


OWN_RULES = {
    "lru": lambda cache: cache.last_request.argmin(),
    "fifo": lambda cache: cache.admitted.argmin(),
    "lfu": lambda cache: np.lexsort((cache.last_request, cache.hits))[0],
}


@pytest.mark.parametrize("policy", OWN_RULES)
def test_a_rule_of_ones_own_can_be_a_built_in_one(policy):
    objects, _ = zipf(1500, 200)
    sizes = np.random.default_rng(0).integers(0, 9, 1500) + 500 * (objects == 7)
    for capacity, charged in ((0, None), (30, None), (150, sizes)):
        own = replay(objects, OWN_RULES[policy], capacity, charged)
        assert (own == replay(objects, policy, capacity, charged)).all()


def test_a_rule_of_ones_own_may_decline_but_must_name_a_resident():
    assert replay([0, 1, 2, 2, 0], lambda cache: None, 2).tolist() == [0, 0, 0, 0, 1]
    for choice in (2, -1, 0.0, True, "0"):
        with pytest.raises(InputError, match=r"'<lambda>' gave .* at request 2.* from 0 to 1"):
            replay([0, 1, 2], lambda cache, choice=choice: choice, 2)


def test_random_depends_on_its_seed_alone():
    objects, _ = zipf(2000, 100)
    first, again, other = (replay(objects, "random", 10, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_priority_keeps_the_highest_keys():
    stores = Stores.empty(np.array([2]), 4)
    assert [admit(stores, 0, f, 1, PRIORITY, key) for f, key in enumerate([3.0, 2.0, 2.0])] == [
        -1
    ] * 3
    assert stores.held(np.arange(4)).tolist() == [[True, True, False, False]]
    touch(stores, 0, 0, PRIORITY, 1.0)
    assert admit(stores, 0, 3, 1, PRIORITY, 1.5) == 0


@pytest.mark.parametrize("policy", POLICIES)
def test_no_capacity_gives_no_hit_and_ample_capacity_only_first_misses(policy):
    objects, _ = zipf(300, 20)
    assert not replay(objects, policy, 0).any()
    assert (~replay(objects, policy, 10**18)).sum() == len(set(objects))


@pytest.mark.parametrize(
    ("objects", "sizes", "cause"),
    [
        ([-1], None, "objects"),
        ([0.5], None, "objects"),
        ([0], [-1], "sizes"),
        ([0], [1, 1], "sizes"),
    ],
)
def test_bad_arrays_are_refused(objects, sizes, cause):
    with pytest.raises(InputError, match=cause):
        replay(objects, "lru", 1, sizes)


@pytest.fixture
def oracle_general(tmp_path):
    objects, _ = zipf(3000, 400)
    records = np.zeros(3000, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["time"] = np.arange(3000) // 7
    records["id"] = objects + 1
    records["next"] = -1
    records["size"] = 100 + 37 * (objects % 53)
    records["size"][::41] = 0  # libCacheSim leaves these out
    records.tofile(path := tmp_path / "trace.bin")
    return path


@pytest.mark.parametrize("policy", ["lru", "fifo", "arc", "gdsf"])
def test_command_equals_libcachesim_on_the_same_file(policy, oracle_general, command, tmp_path):
    peer = pytest.importorskip("libcachesim")
    reader = peer.TraceReader(str(oracle_general), peer.TraceType.ORACLE_GENERAL_TRACE)
    theirs = getattr(peer, policy.upper())(32 * 1024, hashpower=12)
    missed = [(not theirs.get(request), request.obj_size) for request in reader]
    out = tmp_path / "out.json"
    status, _, err = command(
        "replay", oracle_general, "--policy", policy, "--capacity", "32KiB", "--json", out
    )
    result = json.loads(out.read_text())
    misses, sizes = np.array(missed).T
    assert (status, result["requests"], result["misses"]) == (0, len(missed), misses.sum())
    assert result["skipped"] == 74 and "74 of 3,000 records have size 0" in err
    assert result["byte_miss_ratio"] == pytest.approx(misses @ sizes / sizes.sum())


@pytest.mark.parametrize(("capacity", "misses"), [("1", 5), ("2", 3), ("0.3 kB", 3), ("299B", 5)])
def test_command_counts_objects_or_bytes(capacity, misses, command, tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,object,size\n1,a,100\n2,b,200\n3,a,\n4,b,200\n5,c,50\n")
    status, out, err = command("replay", path, "--policy", "lru", "--capacity", capacity)
    assert status == 0 and f"misses: {misses}\n" in out
    assert "1 requests state no size" in err


@pytest.mark.parametrize(
    ("policy", "capacity", "cause"),
    [
        ("lur", "1", "unknown policy 'lur'; did you mean 'lru'"),
        ("lru", "-5", "--capacity must not be negative"),
        ("lru", "1.5", "whole number"),
        ("lru", "many", "--capacity takes"),
        ("lru", "3MiG", "did you mean 'MiB'"),
        ("lru", "9" * 25, "above the limit"),
        ("lru", "1MiB", "the trace has no sizes"),
    ],
)
def test_command_names_what_is_wrong(policy, capacity, cause, command, tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,object\n1,a\n2,b\n")
    status, _, err = command("replay", path, "--policy", policy, "--capacity", capacity)
    assert status == 2 and cause in err


@pytest.fixture
def five_requests(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,object\n1,a\n2,b\n3,a\n4,b\n5,c\n")
    return path


def test_command_draws_curves_with_a_rule_of_ones_own(five_requests, command, tmp_path):
    (own := tmp_path / "own.py").write_text("def stay(cache):\n    return None\n")
    out = tmp_path / "out.json"
    plot = tmp_path / "curves.svg"
    options = "--capacity", "1", "--capacity", "67%,1", "--warmup", "20%", "--plot", plot
    status, table, err = command(
        "replay", five_requests, "--policy", f"lru,{own}:stay", *options, "--json", out
    )
    runs = json.loads(out.read_text())["runs"]
    assert status == 0 and "working set is 3 objects" in err and "warm-up of 1" in table
    assert [(run["policy"], run["capacity"], run["requests"], run["misses"]) for run in runs] == [
        ("lru", 1, 4, 4),
        ("lru", 2, 4, 2),
        ("stay", 1, 4, 3),
        ("stay", 2, 4, 2),
    ]
    assert "stay" in plot.read_text()
    own.write_text("def stay(cache):\n    return cache.age\n")
    status, _, err = command("replay", five_requests, "--policy", f"{own}:stay", "--capacity", "1")
    assert status == 2 and "line 2, raised AttributeError" in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--warmup", "5"], "leaves none of the trace's 5"),
        (["--warmup", "1.5"], "--warmup takes"),
        (["--warmup", "100%"], "--warmup takes"),
        (["--capacity", "10,000"], "write a thousand as 1000"),
        (["--plot", "curves.bmp"], "picture format"),
        (["--policy", "absent.py:rule"], "there is no file"),
        (["--dataset", "nasa"], "either the files"),
    ],
)
def test_command_names_a_wrong_option(options, cause, five_requests, command):
    status, _, err = command("replay", five_requests, "--policy", "lru", "--capacity", 1, *options)
    assert status == 2 and cause in err


def test_command_plays_every_request_that_a_row_stands_for(command, tmp_path):
    (path := tmp_path / "counts.csv").write_text("time,object,count\n0,a,30\n3600,b,12\n7200,a,8\n")
    options = "--policy", "lru", "--capacity", 1, "--trace-columns", "count=count"
    status, out, _ = command("replay", path, *options)
    assert status == 0 and "requests: 50\nmisses: 3\n" in out
