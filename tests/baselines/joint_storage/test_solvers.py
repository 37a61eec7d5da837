import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import solve, system
from edgecache.baselines.joint_storage import paper
from edgecache.baselines.joint_storage.lagrangian import _dual
from edgecache.envs.joint_storage.problem import JointStorageProblem, Network
from edgecache.envs.registry import make_env

CASE = json.loads((Path(__file__).parents[2] / "cases" / "joint-storage.json").read_text())


def random_problem(seed):
    rng = np.random.default_rng(seed)
    rrhs, contents = rng.integers(1, 4, 2)
    pool_of = np.arange(rrhs) * rng.integers(1, min(rrhs, 2) + 1) // rrhs
    links = tuple((rng.uniform(0, 5, 3) * (rng.random(3) < 0.9)).tolist())
    network = Network(pool_of, rng.uniform(0, 40), rng.uniform(0, 30), links)
    if seed % 3 == 0:
        network = replace(network, capacities=network.equal_shares())
    popularity = rng.random((rrhs, contents)) * (rng.random((rrhs, contents)) < 0.8)
    sizes = rng.uniform(2, 14, contents) * 10.0 ** -(seed % 4 == 1)
    return JointStorageProblem(network, popularity, rng.integers(0, 90, rrhs), sizes)


def equation_1(instance, rrh, bbu):
    wireless, fronthaul, backhaul = instance["link_costs"]
    total = 0
    for r, pool in enumerate(instance["pool_of"]):
        for f, size in enumerate(instance["sizes"]):
            x, y = f in rrh[r], f in bbu[pool]
            total += (instance["popularity"][r][f] * instance["users"][r] * size) * (
                wireless * x
                + (wireless + fronthaul) * (1 - x) * y
                + (wireless + fronthaul + backhaul) * (1 - x) * (1 - y)
            )
    return total


def enumerated_optimum(instance):
    sizes, rrhs = instance["sizes"], len(instance["pool_of"])
    caches, contents = rrhs + max(instance["pool_of"]) + 1, range(len(sizes))
    subsets = [set(s) for k in range(len(sizes) + 1) for s in itertools.combinations(contents, k)]
    options = [
        [(s, volume) for s in subsets if (volume := sum(sizes[f] for f in s)) <= capacity]
        for capacity in instance.get("capacities", [np.inf] * caches)
    ]
    costs = []
    for choice in itertools.product(*options):
        held, used = zip(*choice, strict=True)
        if (
            sum(used[:rrhs]) <= instance["rrh_budget"]
            and sum(used[rrhs:]) <= instance["bbu_budget"]
        ):
            costs.append(equation_1(instance, held[:rrhs], held[rrhs:]))
    return min(costs)


def papers_instance(seed, **settings):
    env = make_env("JointStorage-v0", **settings)
    static = env.demand.static(seed)
    return JointStorageProblem(env.network, static.popularity, static.users, static.sizes_mb)


def test_optimal_on_the_worked_case():
    solution = solve(JointStorageProblem.from_dict(CASE), "optimal")
    assert solution.proven_optimal
    assert solution.cost == pytest.approx(8810.019080) == enumerated_optimum(CASE)


@pytest.mark.parametrize("seed", range(40))
def test_every_solver_against_enumeration(seed):
    problem = random_problem(seed)
    optimum = enumerated_optimum(problem.to_dict())
    assert solve(problem, "optimal").cost == pytest.approx(optimum)
    for name in system("joint-storage").solvers:
        solution = solve(problem, name)
        assert problem.is_feasible(solution.placement), name
        lists = problem.lists(solution.placement)
        assert solution.cost == pytest.approx(equation_1(problem.to_dict(), **lists))
        assert (solution.bound or 0) <= optimum * (1 + 1e-9) <= solution.cost * (1 + 2e-9)
        assert not solution.proven_optimal or solution.cost == pytest.approx(optimum)


@pytest.mark.parametrize("zipf", [0.1, 0.9])
def test_lagrangian_is_near_its_bound_at_the_papers_size(zipf):
    for seed in range(10):
        problem = papers_instance(seed, zipf=zipf)
        solution = solve(problem, "lagrangian")
        assert problem.is_feasible(solution.placement)
        assert solution.bound < solution.cost <= 1.005 * solution.bound


def test_lagrangian_brackets_the_ilp_beyond_enumeration():
    problem = papers_instance(0, rrhs=6, pools=2, contents=15, rrh_budget=150, bbu_budget=100)
    exact, fast = solve(problem, "optimal"), solve(problem, "lagrangian")
    assert exact.proven_optimal
    assert fast.bound <= exact.cost <= fast.cost * (1 + 1e-12)


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_time_limit_gives_a_placement_and_a_bound_that_are_not_proven(seconds):
    problem = papers_instance(0)
    solution = solve(problem, "optimal", time_limit_s=seconds)
    assert not solution.proven_optimal
    assert problem.is_feasible(solution.placement)
    assert 0.99 * solution.cost < solution.bound < solution.cost == problem.cost(solution.placement)


def test_too_large_an_ilp_is_refused():
    with pytest.raises(InputError, match="variables in the ILP"):
        solve(papers_instance(0, rrhs=300, contents=1000), "optimal")


def by_hand():
    network = Network(np.array([0, 0]), 30.0, 10.0, (1.0, 2.0, 4.0))
    popularity = np.array([[0.3, 0.0, 0.1, 0.1], [0.1, 0.25, 0.0, 0.15]])
    return JointStorageProblem(network, popularity, np.array([10, 20]), np.full(4, 10.0))


def test_papers_algorithms_on_an_example_worked_by_hand():
    problem = by_hand()
    assert paper.allocate_by_traffic(problem) == pytest.approx([10, 20, 10])
    assert problem.lists(paper.t_g_pop(problem)) == {"rrh": [[0], [0, 1]], "bbu": [[3]]}
    assert problem.lists(paper.t_l_kp(problem)) == {"rrh": [[0], [1, 3]], "bbu": [[0]]}
    assert problem.lists(paper.no_storage_alloc(problem)) == {"rrh": [[0], [1]], "bbu": [[3]]}
    assert problem.cost(paper.gateway(problem)) == pytest.approx(7 * 150)


def test_violations_name_the_budget():
    problem = by_hand()
    assert problem.violations({"rrh": [[0], [0]], "bbu": [[1, 2]]}) == [
        "20 MB exceed bbu_budget, 10 MB"
    ]


def test_instances_survive_json():
    for problem in map(random_problem, range(4)):
        stored = json.loads(json.dumps(problem.to_dict()))
        assert JointStorageProblem.from_dict(stored).to_dict() == problem.to_dict()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sizes": [1, -2, 3]}, r"sizes\[1\] = -2"),
        ({"users": [1, 2]}, "users has 2 entries, not 3"),
        ({"popularity": [[1, 1, 1], [1], [1, 1, 1]]}, r"popularity\[1\] has 1"),
        ({"pool_of": [0, 0.5, 1]}, r"pool_of\[1\]"),
        ({"link_costs": [1, 2]}, "link_costs"),
        ({"rrh_budgett": 3}, "did you mean 'rrh_budget'"),
        ({"bbu_budget": True}, "bbu_budget"),
        ({"capacities": [30, 30, 0, 0, 0]}, "capacities add up"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_bad_instances_are_refused_by_name(change, cause):
    with pytest.raises(InputError, match=cause):
        JointStorageProblem.from_dict(CASE | change)


@pytest.mark.parametrize("seed", range(10))
def test_the_dual_value_equals_a_plain_evaluation_at_its_prices(seed):
    rng = np.random.default_rng(seed)
    alone, pool = rng.normal(1, 2, (4, 7)), rng.normal(2, 3, (2, 7))
    under, sizes, pool_of = alone / 3, rng.uniform(1, 3, 7), np.array([0, 0, 1, 1])
    budget_of = np.arange(6) if seed % 2 else np.array([0, 0, 0, 0, 1, 1])
    limits, prices = rng.uniform(3, 9, budget_of[-1] + 1), rng.random(budget_of[-1] + 1)
    value = _dual(alone, under, pool, pool_of, budget_of, sizes, limits, prices)[0]

    plain = prices @ limits
    for b, f in np.ndindex(2, 7):
        charge, cells = prices[budget_of[:4]], pool_of == b
        without = np.maximum(alone[:, f] - charge, 0)[cells].sum()
        held = np.maximum(under[:, f] - charge, 0)[cells].sum() + pool[b, f]
        plain += sizes[f] * max(without, held - prices[budget_of[4 + b]])
    assert value == pytest.approx(plain)
