"""The chain, the simulator and the solvers, against the paper's sums over paths."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from edgecache import InputError
from edgecache.baselines import solve
from edgecache.baselines.social import paper
from edgecache.baselines.social.optimal import weak_bound
from edgecache.envs.social import chain
from edgecache.envs.social.problem import SocialProblem

CASE = Path(__file__).parents[2] / "cases" / "social.json"


def random_problem(seed, users, sparse=False):
    rng = np.random.default_rng([seed, users])
    access, contact = 1 / rng.uniform(5, 25, users), 1 / rng.uniform(10, 50, (users, users))
    if sparse:
        access, contact = (rates * (rng.random(rates.shape) < 0.5) for rates in (access, contact))
    contact = np.triu(contact, 1)
    return SocialProblem(access, contact + contact.T, 100, 1, 0.2, rng.uniform(5, 30), 0.8, 1.5)


def seed_sets(users):
    return [np.array(bits, dtype=bool) for bits in itertools.product([0, 1], repeat=users)]


def over_paths(problem, seeds, uncovered):
    """Eqs. 13 to 19: RAN and fronthaul bandwidth, delay and completion, with the seeding."""
    totals = np.zeros(4)
    for path in itertools.permutations(np.flatnonzero(~seeds)):
        holders, chance, leaving = seeds.copy(), 1.0, []
        ran, fronthaul = problem.ran_cost * seeds.sum(), uncovered @ seeds
        for user in path:
            rates = problem.access_rates + problem.contact_rates @ holders
            leaving.append(rates[~holders].sum())
            chance *= rates[user] / leaving[-1]
            by_d2d = 1 - problem.access_rates[user] / rates[user]
            ran += problem.d2d_cost * by_d2d + problem.ran_cost * (1 - by_d2d)
            fronthaul += (1 - by_d2d) * uncovered[user]
            holders[user] = True
        late = sum(
            math.exp(-rate * problem.deadline)
            * math.prod(other / (other - rate) for other in leaving if other != rate)
            for rate in leaving
        )
        bandwidths = problem.size * ran, problem.size * problem.fronthaul_cost * fronthaul
        totals += chance * np.array([*bandwidths, sum(1 / rate for rate in leaving), 1 - late])
    return totals


def by_generator(problem):
    """Every state's cost, completion and delivery ratio from the dense generator matrix."""
    states = [bits[::-1] for bits in seed_sets(problem.users)]
    generator, per_time = np.zeros((len(states),) * 2), np.zeros(len(states))
    for state, holders in enumerate(states):
        for user in np.flatnonzero(~holders):
            access, contact = problem.access_rates[user], problem.contact_rates[user] @ holders
            generator[state, state + 2**user] = access + contact
            per_time[state] += problem.ran_cost * access + problem.d2d_cost * contact
    leaving = generator.sum(axis=1)
    spreading = np.linalg.solve(np.diag(leaving + (leaving == 0)) - generator, per_time)
    later, counts = (
        linalg.expm((generator - np.diag(leaving)) * problem.deadline),
        np.sum(states, 1),
    )
    costs = problem.size * (spreading + problem.ran_cost * counts)
    return costs, later[:, -1], later @ counts / problem.users


@pytest.mark.parametrize("users", [1, 2, 3, 4, 5])
def test_the_chain_equals_the_sum_over_paths(users):
    problem, uncovered = random_problem(0, users), np.linspace(0.1, 0.9, users)
    for seeds in seed_sets(users):
        found = problem.analyse(seeds, uncovered)
        figures = found.ran_bandwidth, found.fronthaul_bandwidth, found.delay, found.completion
        assert figures == pytest.approx(over_paths(problem, seeds, uncovered), rel=1e-7)


def test_equal_rates_give_the_closed_form():
    # With one of three users seeded, both remaining states are left at rate 2: an Erlang time.
    problem = SocialProblem(np.zeros(3), 1 - np.eye(3), 1, 1, 0.2, 1.3, 0.5)
    found = problem.analyse({"seeds": [0]})
    assert found.completion == pytest.approx(stats.gamma.cdf(1.3, 2, scale=0.5), abs=1e-12)
    assert (found.delay, found.ran_bandwidth) == pytest.approx((1, 1.4))
    alone = SocialProblem(np.full(6, 0.1), np.zeros((6, 6)), 1, 1, 0.2, 9, 0.5).analyse(
        {"seeds": []}
    )
    assert alone.delivery_ratio == pytest.approx(1 - math.exp(-0.9))
    assert alone.completion == pytest.approx(alone.delivery_ratio**6)


def test_running_costs_up_to_a_time_equal_their_integral():
    problem = random_problem(1, 4)
    after, per_time = problem.chain.after, np.arange(16.0)
    integral = integrate.quad_vec(lambda t: after(t, per_time).values, 0, 3)[0]
    expected = integral + after(3, per_time**2).values
    assert after(3, per_time**2, per_time).values == pytest.approx(expected)


@pytest.mark.parametrize(("users", "seeds"), [(5, []), (9, [2]), (14, [0, 5, 6])])
def test_the_chain_lies_within_the_simulators_interval(users, seeds):
    problem = replace(random_problem(2, users), deadline=12, runs=8000)
    uncovered = np.linspace(0, 1, users)
    exact = problem.analyse({"seeds": seeds}, uncovered)
    for name, runs in problem.simulate({"seeds": seeds}, uncovered).items():
        assert abs(runs.mean() - getattr(exact, name)) < 2.58 * stats.sem(runs), name  # 99%


def test_adding_seeds_in_turn_equals_simulating_each_set_afresh():
    problem, order = replace(random_problem(3, 8, sparse=True), runs=40), [4, 1, 7, 0]
    costs, completions = problem.estimates(np.zeros(8, dtype=bool), order)
    for count in range(5):
        cost, completion = problem.estimates(np.isin(np.arange(8), order[:count]))
        assert (cost[0], completion[0]) == pytest.approx((costs[count], completions[count]))


def test_solvers_against_enumeration():
    for seed in range(60):
        problem = random_problem(seed, 1 + seed % 6, sparse=seed % 5 < 2)
        problem = replace(problem, min_completion=(0.8, 0.3, 0.99, 0)[seed % 4])
        problem = replace(problem, d2d_cost=1.3) if seed % 7 == 0 else problem
        costs, completions, ratios = by_generator(problem)
        least = costs[completions >= problem.min_completion - 1e-12].min()
        best = solve(problem, "optimal")
        assert best.proven_optimal and best.cost == pytest.approx(least) == best.bound
        assert weak_bound(problem) <= least + 1e-9
        for name in ("optimal", "capacity", "seed-one", "seed-all"):
            solution = solve(problem, name)
            state = solution.placement @ 2 ** np.arange(problem.users)
            assert solution.cost == pytest.approx(costs[state])
            assert completions[state] >= problem.min_completion - 1e-12
            assert problem.analyse(solution.placement).delivery_ratio == pytest.approx(
                ratios[state]
            )


def test_capacity_is_the_cheapest_feasible_prefix_by_eq_21():
    problem = SocialProblem.from_dict(json.loads(CASE.read_text()))
    order = np.argsort(
        [-sum(1 - math.exp(-14 * rate) for rate in row) for row in problem.contact_rates]
    )
    prefixes = [{"seeds": sorted(order[:count].tolist())} for count in range(8)]
    expected = min(filter(problem.is_feasible, prefixes), key=problem.cost)
    assert np.flatnonzero(solve(problem, "capacity").placement).tolist() == expected["seeds"]
    relaxed = replace(problem, deadline=100)
    assert np.flatnonzero(solve(relaxed, "seed-one").placement).tolist() == [order[0]]


@pytest.mark.parametrize("change", [{"deadline": 0}, {"min_completion": 1, "deadline": 1e3}])
def test_certainty_takes_every_user(change):
    problem = SocialProblem.from_dict(json.loads(CASE.read_text()) | change)
    assert solve(problem, "optimal").placement.all() and solve(problem, "capacity").placement.all()


def test_solve_command(command, tmp_path):
    out = tmp_path / "out.json"
    assert command("solve", CASE, "--policy", "optimal", "--json", out)[0] == 0
    result = json.loads(out.read_text())
    assert result["cost"] == pytest.approx(532.663145) and result["proven_optimal"]
    assert result["completion"] >= 0.95


def test_a_user_out_of_reach_has_no_finite_delay():
    problem = SocialProblem(np.array([1.0, 0]), np.zeros((2, 2)), 1, 1, 0.2, 5, 0)
    report = problem.report({"seeds": []})
    assert (report["delay"], report["completion"], report["ran_bandwidth"]) == (None, 0, 1)


def test_at_the_time_limit_optimal_says_so():
    problem = replace(random_problem(0, 8), deadline=20)
    hurried, best = solve(problem, "optimal", time_limit_s=1e-9), solve(problem, "optimal")
    assert not hurried.proven_optimal and problem.is_feasible(hurried.placement)
    assert hurried.bound <= best.cost < hurried.cost


def test_above_the_limit_optimal_refuses_and_the_heuristics_simulate():
    problem = replace(random_problem(0, 200), deadline=1.0, runs=60)
    problem = replace(problem, min_completion=0.5)
    with pytest.raises(InputError, match=r"200, above the limit of 20.*2\^n states"):
        solve(problem, "optimal")
    solution = solve(problem, "capacity")
    assert 1 < solution.placement.sum() < 200 and problem.is_feasible(solution.placement)
    assert 0 < solution.bound < solution.cost and not solution.proven_optimal
    assert problem.simulate(solution.placement, seed=1)["completion"].mean() > 0.5
    assert "simulation" in problem.violations({"seeds": []})[0]


def test_an_endless_deadline_is_solved_but_rates_in_mixed_units_are_refused(monkeypatch):
    monkeypatch.setattr(chain, "MAX_JUMPS", 2000)
    problem = replace(random_problem(0, 4), deadline=1e12)
    assert solve(problem, "optimal").cost == problem.costs.min()
    assert problem.analyse({"seeds": []}).delivery_ratio == pytest.approx(1)
    with pytest.raises(InputError, match="one unit of time"):
        solve(replace(problem, contact_rates=1e9 * problem.contact_rates), "optimal")


def changed_entry(row, column, value):
    rates = json.loads(CASE.read_text())["contact_rates"]
    rates[row][column] = value
    return {"contact_rates": rates}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (changed_entry(1, 2, 0.5), r"not symmetric: contact_rates\[1\]\[2\] = 0.5"),
        (changed_entry(3, 0, -0.1), r"contact_rates\[3\]\[0\] = -0.1"),
        (changed_entry(2, 2, 0.1), r"contact_rates\[2\]\[2\] must be 0"),
        ({"contact_rates": [[0]] * 7}, r"contact_rates\[0\] has 1 entries"),
        ({"access_rates": [-1] * 7}, r"access_rates\[0\]"),
        ({"access_rates": [1] * 1001}, "above the limit of 1,000"),
        ({"min_completion": 1.01}, "min_completion"),
        ({"min_completion": -0.01}, "min_completion"),
    ],
)
def test_bad_instances_are_refused_by_name(change, cause):
    with pytest.raises(InputError, match=cause):
        SocialProblem.from_dict(json.loads(CASE.read_text()) | change)


def test_rrh_utility_is_eq_25_and_falls_as_corollary_1_says():
    problem, holders = random_problem(0, 6), np.arange(6) < 2
    whereabouts = np.random.default_rng(0).dirichlet(np.ones(3), 6)

    def fetching(user, start, end):
        access = problem.access_rates[user]
        rate = access + problem.contact_rates[user, :2].sum()
        return integrate.quad(lambda t: access * math.exp(-rate * t), start, end)[0]

    chances = [fetching(i, 3, 5) / (1 - fetching(i, 0, 3)) * whereabouts[i] for i in range(2, 6)]
    utility = paper.rrh_utility(problem, whereabouts, holders, 0.1, 2, elapsed=3)
    assert utility == pytest.approx(100 * (1.5 * sum(chances) - 0.2))
    assert (paper.rrh_utility(problem, whereabouts, holders, 0.1, 2, elapsed=4) < utility).all()
    assert (paper.rrh_utility(problem, whereabouts, np.arange(6) < 3, 0.1, 2, 3) < utility).all()
