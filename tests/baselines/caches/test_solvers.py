"""The solvers that both systems share, against enumeration with the papers' own cost formulas."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import solve, system
from edgecache.baselines.caches.greedy import greedy
from edgecache.envs.caches.coverage import Coverage

CASES = Path(__file__).parents[2] / "cases"


def cooperative(rng):
    rrhs = int(rng.integers(1, 4))
    return {
        "system": "cooperative",
        "demand": (rng.integers(0, 9, (rrhs, 4)) * rng.choice([1, rng.random()])).tolist(),
        "edge_slots": rng.integers(0, 2, rrhs, endpoint=rrhs < 3).tolist(),
        "cloud_slots": int(rng.integers(3)),
        "fronthaul_ms": rng.integers(0, 70, rrhs).tolist(),  # some U-turns lose to the origin
        "origin_ms": int(rng.choice([50, 100])),
    }


def ndn(rng):
    nodes = int(rng.integers(1, 6))
    order = rng.permutation(nodes)  # parents need not come first
    parent = np.full(nodes, -1)
    parent[order[1:]] = [order[rng.integers(k)] for k in range(1, nodes)]
    return {
        "system": "ndn",
        "parent": parent.tolist(),
        "slots": rng.integers(0, 2, nodes, endpoint=nodes < 4).tolist(),
        "demand": (rng.integers(0, 9, (nodes, 4)) * (rng.random((nodes, 1)) < 0.7)).tolist(),
    }


def plain_cost(instance, caches):
    def delay(cell, f):
        near = instance["fronthaul_ms"]
        options = [near[cell] + other for other in [*near, 0]]
        options[cell] = 0
        found = [d for d, held in zip(options, caches, strict=True) if f in held]
        return min([instance["origin_ms"], *found])

    def hops(node, f):
        return 0 if node < 0 or f in caches[node] else 1 + hops(instance["parent"][node], f)

    each, demand = hops if instance["system"] == "ndn" else delay, np.array(instance["demand"])
    return sum(count * each(*at) for at, count in np.ndenumerate(demand)) / (demand.sum() or 1)


def enumerated(instance):
    slots = instance.get("slots") or [*instance["edge_slots"], instance["cloud_slots"]]
    contents = range(len(instance["demand"][0]))
    if instance.get("share_capacity"):
        copies = list(itertools.product(range(len(slots)), contents))
        placements = (
            [[f for c, f in chosen if c == cache] for cache in range(len(slots))]
            for chosen in itertools.combinations(copies, sum(slots))
        )
    else:
        placements = itertools.product(*(itertools.combinations(contents, k) for k in slots))
    return min(plain_cost(instance, caches) for caches in placements)


def read(instance):
    return system(instance["system"]).read_problem(instance)


def random_instances(count):
    for seed, make in itertools.product(range(count), (cooperative, ndn)):
        instance = make(np.random.default_rng(seed))
        if make is cooperative and sum(instance["edge_slots"]) + instance["cloud_slots"] <= 3:
            instance["share_capacity"] = bool(seed % 2)
        yield instance


def test_optimal_equals_enumeration_and_greedy_saves_half(monkeypatch):
    # `optimal` falls back on a heuristic, which must not hide a fault in the ILP.
    monkeypatch.setattr(Coverage, "improve", lambda self, demand, held, charges: held & False)
    for instance in random_instances(30):
        problem, least = read(instance), enumerated(instance)
        found = solve(problem, "optimal")
        assert found.proven_optimal and problem.is_feasible(found.placement)
        caches = [np.flatnonzero(row) for row in found.placement]
        assert [found.cost, found.bound, plain_cost(instance, caches)] == pytest.approx([least] * 3)
        uncached = plain_cost(instance, [[]] * len(caches))
        first = greedy(problem.coverage, problem.demand)
        assert problem.is_feasible(first)
        assert uncached - problem.cost(first) >= (uncached - least) / 2 - 1e-9


@pytest.mark.parametrize(("name", "least"), [("cooperative", 27.185418), ("ndn", 0.949973)])
def test_solve_gives_the_worked_optimum(name, least, command, tmp_path):
    path, out = CASES / f"{name}.json", tmp_path / "out.json"
    assert command("solve", path, "--policy", "optimal", "--json", out)[0] == 0
    result, instance = json.loads(out.read_text()), json.loads(path.read_text())
    assert result["proven_optimal"]
    costs = [result["cost"], read(instance).cost(result["placement"]), enumerated(instance)]
    assert costs == pytest.approx([least] * 3, abs=1e-6)
    assert read(read(instance).to_dict()).to_dict() == {**instance, "format": 1}


def test_ilp_beats_the_heuristics_where_they_fall_short():
    better = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        instance = {"system": "ndn", "parent": [-1, 0, 0, 1, 1, 2, 2], "slots": [2] * 7}
        problem = read({**instance, "demand": rng.exponential(size=(7, 9)).tolist()})
        lead = solve(problem, "greedy").cost - solve(problem, "optimal").cost
        assert lead >= -1e-12
        better += lead > 1e-9
    assert better


def test_time_limit_gives_a_bound_and_says_so():
    rng = np.random.default_rng(0)
    sizes = {"edge_slots": [5] * 5, "cloud_slots": 9, "fronthaul_ms": [20] * 5, "origin_ms": 100}
    problem = read({"system": "cooperative", "demand": rng.random((5, 40)).tolist(), **sizes})
    stopped, best = solve(problem, "optimal", 1e-6), solve(problem, "optimal")
    assert not stopped.proven_optimal and problem.is_feasible(stopped.placement)
    assert stopped.bound <= best.cost <= stopped.cost + 1e-9


def plain_greedy(coverage, demand):
    held = np.zeros((coverage.savings.shape[1], demand.shape[1]), dtype=bool)
    budget_of, room = coverage.budgets.of_cache, coverage.budgets.limits_mb.copy()
    while True:
        served = (coverage.savings[:, :, None] * held).max(axis=1)
        extra = np.maximum(coverage.savings[:, :, None] - served[:, None], 0)
        gains = (extra * demand[:, None]).sum(axis=0) * (room[budget_of] > 0)[:, None]
        cache, content = np.unravel_index(gains.argmax(), gains.shape)
        if gains.max() <= 0:
            return held
        held[cache, content] = True
        room[budget_of[cache]] -= 1


def test_lazy_greedy_equals_plain_greedy_ties_included():
    for seed, instance in enumerate(random_instances(60)):
        coverage, rng = read(instance).coverage, np.random.default_rng(seed)
        demand = rng.poisson(rng.exponential(3, 25), (len(coverage.savings), 25)).astype(float)
        assert (greedy(coverage, demand) == plain_greedy(coverage, demand)).all()


def test_gains_are_differences_of_savings():
    for seed, instance in enumerate(random_instances(8)):
        problem = read(instance)
        coverage, demand = problem.coverage, problem.demand
        held = np.random.default_rng(seed).random((coverage.savings.shape[1], 4)) < 0.4
        for at, gain in np.ndenumerate(coverage.gains(demand, held)):
            one = np.zeros_like(held)
            one[at] = True
            expected = coverage.saved(demand, held | one) - coverage.saved(demand, held & ~one)
            assert gain == pytest.approx(expected, abs=1e-9)


def test_improve_leaves_no_single_swap_that_gains():
    for seed, instance in enumerate(random_instances(25)):
        problem, rng = read(instance), np.random.default_rng(seed)
        coverage, demand = problem.coverage, problem.demand
        shape = coverage.savings.shape[1], 4
        start = coverage.budgets.fill(rng.uniform(-1, 1, shape), np.ones(4))
        charges = rng.exponential(seed % 3, shape) * ~start
        held = coverage.improve(demand, start, charges)
        assert problem.is_feasible(held)
        flips = np.eye(held.size + 1, held.size, dtype=bool).reshape(-1, *shape)
        rivals = [
            start,
            *(
                held ^ (a | b)
                for a in flips
                for b in flips
                if not (a & ~held).any() and not (b & held).any()
            ),
        ]
        worth = [
            coverage.saved(demand, other) - (charges * other).sum()
            for other in [held, *filter(problem.is_feasible, rivals)]
        ]
        moved = [k for k, value in enumerate(worth) if value > worth[0] + 1e-9]
        assert not moved, instance


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("ndn", {"parent": [-1, 0, 0, 4, 5, 3]}, "parent has a cycle: 3 -> 4 -> 5 -> 3"),
        ("ndn", {"parent": [0, 0, 0, 1, 1, 2]}, "parent has a cycle: 0 -> 0"),
        ("ndn", {"parent": [-1, 0, 0, 1, 1, 6]}, "parent[5] is 6"),
        ("ndn", {"parent": [-2, 0, 0, 1, 1, 2]}, "parent[0] = -2"),
        ("ndn", {"slots": [1, 1, -1, 1, 1, 1]}, "slots[2] = -1"),
        ("ndn", {"slots": [1]}, "slots has 1 entries, not 6"),
        ("cooperative", {"cloud_slots": -1}, "cloud_slots = -1"),
        ("cooperative", {"edge_slots": [1, 1.5, 1]}, "edge_slots[1] = 1.5"),
        ("cooperative", {"demand": [[1], [1, 2], [1]]}, "demand[1] has 2 entries"),
        ("cooperative", {"demand": [[], [], []]}, "lists no contents"),
        ("cooperative", {"fronthaul_ms": [1]}, "fronthaul_ms has 1 entries"),
    ],
)
def test_bad_instances_are_refused_by_name(name, change, cause, command, tmp_path):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(json.loads((CASES / f"{name}.json").read_text()) | change))
    status, _, err = command("solve", path, "--policy", "optimal")
    assert status == 2 and cause in err


@pytest.mark.parametrize(
    ("placement", "cause"),
    [
        ({"edge": [[0]], "cloud": []}, "3 lists"),
        ({"edge": [[0], [1], [6]], "cloud": []}, r"\['edge'\]\[2\]"),
        ({"edge": [[0], [1], [2]]}, "'cloud'"),
        (None, "a placement is a dict"),
    ],
)
def test_bad_placements_are_refused(placement, cause):
    with pytest.raises(InputError, match=cause):
        read(json.loads((CASES / "cooperative.json").read_text())).cost(placement)
