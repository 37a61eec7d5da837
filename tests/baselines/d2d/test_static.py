"""The static problem and its solvers, against enumeration and the paper's sums."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import solve
from edgecache.envs.d2d.links import draw_link_counts, estimate_connectivity, share_chance
from edgecache.envs.d2d.problem import D2DProblem

CASE = Path(__file__).parents[2] / "cases" / "d2d.json"
HEURISTICS = ("greedy", "bs-only", "d2d-only", "no-cache")


def random_instance(seed):
    """Whole sizes in every other instance, so that limits are met exactly."""
    rng = np.random.default_rng(seed)
    contents = rng.integers(1, 7)
    requests = rng.integers(0, 12, contents)
    shareable = rng.binomial(requests, 0.6)
    sizes = rng.integers(0, 4, contents) if seed % 2 else rng.lognormal(0, 1.5, contents)
    shared, rounded = shareable @ sizes, np.floor if seed % 2 else float
    relief = rng.uniform(0, 0.7) * shared * (rng.random() < 0.6)
    return {
        "requests": requests.tolist(),
        "shareable": shareable.tolist(),
        "sizes": sizes.tolist(),
        "bs_capacity": float(rounded(rng.uniform(0, 1) * sizes.sum())),
        "device_capacity": float(rounded(rng.uniform(0.2, 1.1) * shared)),
        "d2d_volume": float(rng.uniform(0.2, 1.3) * shared),
        "downlink_volume": float(rounded(requests @ sizes - relief)),
        "overhead": float(rng.choice([0, 0.05, 1])),
        "backhaul_weight": float(rng.choice([0, 0.5, 0.8, 1])),
    }


def literal(instance, theta, phi):
    """Eqs. 1 to 3 and the constraints, request by request. Infinite if infeasible."""
    backhaul = downlink = shared = 0.0
    for k, size in enumerate(instance["sizes"]):
        for n in range(instance["requests"][k]):
            link = n < instance["shareable"][k]
            backhaul += (1 - theta[k] - phi[k]) * size + phi[k] * (1 - link) * size
            downlink += (1 - phi[k]) * size + phi[k] * (1 - link) * size
            shared += phi[k] * link * size
    used = {
        "bs_capacity": np.dot(theta, instance["sizes"]),
        "device_capacity": shared,
        "d2d_volume": shared * (1 + instance["overhead"]),
        "downlink_volume": downlink,
    }
    if any(mb > instance[limit] + 1e-9 for limit, mb in used.items()) or np.dot(theta, phi):
        return np.inf
    return instance["backhaul_weight"] * backhaul + (1 - instance["backhaul_weight"]) * downlink


def enumerated(instance):
    choices = itertools.product([(0, 0), (1, 0), (0, 1)], repeat=len(instance["sizes"]))
    return min(literal(instance, *zip(*choice, strict=True)) for choice in choices)


def test_solvers_against_enumeration():
    infeasible = relieved = 0
    for seed in range(120):
        instance = random_instance(seed)
        problem, least = D2DProblem.from_dict(instance), enumerated(instance)
        infeasible += least == np.inf
        relieved += least < np.inf and problem.sharing_need_mb > 0
        for name in ("optimal", *HEURISTICS):
            if least == np.inf:
                with pytest.raises(InputError, match="no feasible placement"):
                    solve(problem, name)
                continue
            solution = solve(problem, name)
            assert solution.cost == pytest.approx(literal(instance, *1 * solution.placement)), seed
            if name == "optimal":
                assert solution.proven_optimal
                assert solution.cost == pytest.approx(least) == solution.bound, seed
    assert infeasible > 10 and relieved > 10


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_worked_case_in_any_unit(scale):
    instance = json.loads(CASE.read_text())
    for name in ("sizes", "bs_capacity", "device_capacity", "d2d_volume", "downlink_volume"):
        instance[name] = np.multiply(instance[name], scale).tolist()
    assert solve(D2DProblem.from_dict(instance), "optimal").cost == pytest.approx(96.9 * scale)


def test_greedy_skips_what_does_not_fit():
    problem = D2DProblem.from_dict(json.loads(CASE.read_text()))
    # By popularity: 0 and 1 fill 4.36 of 5 MB. Sharing has 42.86 MB: 3, 2 and 7 take 40.64 of them.
    assert problem.lists(solve(problem, "greedy").placement) == {"bs": [0, 1], "d2d": [2, 3, 7]}
    assert problem.lists(solve(problem, "bs-only").placement) == {"bs": [0, 1], "d2d": []}
    assert problem.lists(solve(problem, "d2d-only").placement) == {"bs": [], "d2d": [1, 3, 4, 6]}
    assert solve(problem, "no-cache").cost == pytest.approx(problem.traffic_mb)
    placement = {"bs": [0, 1], "d2d": [2, 3, 7]}
    assert problem.latency_ms(placement) == pytest.approx((52 * 10 + 21 * 5 + 27 * 30) / 100)


def test_relief_that_largest_first_misses_is_found():
    volumes = np.array([6.0, 5, 5])
    problem = D2DProblem(volumes, volumes, np.ones(3), 0, 10, 10, 6, 0, 0.5)
    assert problem.lists(solve(problem, "no-cache").placement) == {"bs": [], "d2d": [1, 2]}
    with pytest.raises(InputError, match="no feasible placement"):
        solve(replace(problem, device_capacity=9, downlink_volume=9), "greedy")


def test_at_the_time_limit_optimal_says_so():
    rng = np.random.default_rng(0)
    requests, sizes = rng.uniform(5, 6, 400), rng.uniform(1, 2, 400)
    problem = D2DProblem(requests, requests / 2, sizes, 100, 300, 1e6, 1e6, 0.05, 0.5)
    solution = solve(problem, "optimal", time_limit_s=1e-4)
    assert not solution.proven_optimal and problem.is_feasible(solution.placement)
    assert 0 < solution.bound < solution.cost <= solve(problem, "greedy").cost


def test_violations_name_each_limit():
    problem = replace(D2DProblem.from_dict(json.loads(CASE.read_text())), downlink_volume=10)
    found = " ".join(problem.violations({"bs": [0, 7], "d2d": [0, 1]}))
    for cause in ("both", "bs_capacity", "device_capacity", "d2d_volume", "downlink_volume"):
        assert cause in found


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"backhaul_weight": 1.5}, "backhaul_weight"),
        ({"overhead": -0.1}, "overhead"),
        ({"requests": [-1] * 8}, r"requests\[0\]"),
        ({"shareable": [30] * 8}, r"shareable\[0\] = 30 exceeds"),
        ({"sizes": [1, 2]}, "requests has 8 entries, not 2"),
    ],
)
def test_bad_instances_are_refused_by_name(change, cause):
    with pytest.raises(InputError, match=cause):
        D2DProblem.from_dict(json.loads(CASE.read_text()) | change)


def test_solve_command(command, tmp_path):
    out, tight = tmp_path / "out.json", tmp_path / "tight.json"
    assert command("solve", CASE, "--policy", "optimal", "--json", out)[0] == 0
    result = json.loads(out.read_text())
    assert result["cost"] == pytest.approx(96.9) and result["proven_optimal"]
    assert (result["backhaul_mb"] + result["downlink_mb"]) / 2 == pytest.approx(96.9)
    tight.write_text(json.dumps(json.loads(CASE.read_text()) | {"downlink_volume": 100}))
    status, _, error = command("solve", tight, "--policy", "greedy")
    assert status == 2 and "no feasible placement" in error


@pytest.mark.parametrize(("users", "connectivity"), [(100, 0.1), (5, 0.6), (2, 0.3)])
def test_the_estimator_is_unbiased_with_the_least_variance(users, connectivity):
    rng, draws = np.random.default_rng(0), 4000
    counts = np.array([draw_link_counts(rng, users, connectivity) for _ in range(draws)])
    estimates = np.array([estimate_connectivity(row) for row in counts])
    variance = connectivity * (1 - connectivity) / (users * (users - 1) / 2)  # Cramér-Rao
    assert abs(estimates.mean() - connectivity) < 3 * np.sqrt(variance / draws)
    assert estimates.var() == pytest.approx(variance, rel=0.1)
    assert counts.mean(axis=0) == pytest.approx((users - 1) * connectivity, rel=0.08)


def test_links_at_the_extremes():
    rng = np.random.default_rng(0)
    assert draw_link_counts(rng, 7, 1.0).tolist() == [6] * 7
    assert estimate_connectivity(draw_link_counts(rng, 1, 0.5)) == 0
    with pytest.raises(InputError, match="connectivity"):
        draw_link_counts(rng, 7, 1.2)
    with pytest.raises(InputError, match="link counts"):
        estimate_connectivity([1, 5])


def test_share_chance_is_that_of_any_neighbour_holding_and_passing():
    rng, users, popularity, size = np.random.default_rng(0), 20, 0.2, 1.5
    neighbours = rng.random((2, 50_000, users - 1))
    served = ((neighbours[0] < popularity) & (neighbours[1] < 0.3**size)).any(axis=1)
    chance = share_chance(np.array(popularity), np.array(size), 0.3, users, 1.0)
    assert chance == pytest.approx(served.mean(), abs=0.007)
