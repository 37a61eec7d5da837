import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import make_policy, solve
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import CooperativeProblem
from edgecache.envs.cooperative.steering import action_from

NOTHING = {"edge": [[], [], []], "cloud": []}


def started(seed=0, **changes):
    settings = {"contents": 8, "users": 50, "periods": 4, "edge_slots": 1, "cloud_slots": 2}
    settings |= {"fronthaul_ms": [10, 20, 30], "life_cycles": 0}
    env = CooperativeCachingEnv(**settings | changes)
    env.reset(seed=seed)
    return env


def coming(env):
    period = env.arrivals.of_step(env.window.row)
    return list(zip(env.arrivals.cells[period], env.arrivals.contents[period], strict=True))


def test_a_standing_placement_costs_what_the_static_problem_says():
    env, placement = started(), {"edge": [[0], [1], [1]], "cloud": [2, 3]}
    info = env.step(env.action_for(placement))[4]
    problem, demand = env.problem(), info["demand"]
    assert env.placement() == placement
    assert info["delay_ms"] == pytest.approx(problem.cost(placement))
    assert info["serving_cost"] == pytest.approx(info["delay_ms"] * info["requests"])
    own, pooled = demand[0, 0] + demand[1:, 1].sum(), demand[:, 2:4].sum()
    turned, missed = demand[:, :2].sum() - own, demand[:, 4:].sum()
    ratios = [info[f"{kind}hit_ratio"] for kind in ("edge_", "cloud_", "u_turn_", "")]
    assert ratios == pytest.approx(
        np.array([own, pooled, turned, own + pooled + turned]) / demand.sum()
    )
    assert info["backhaul_mb"] == 20 * (missed + 5)
    assert info["fronthaul_mb"] == 20 * (missed + pooled + 2 * turned + 3)


@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_refill_comes_from_the_nearest_copy(scale):
    env = started(refill_scale=scale)
    for placement, delay in [
        (
            {"edge": [[0], [1], []], "cloud": [1]},
            100 + 20 + 70,
        ),  # origin, the new pool copy, origin
        ({"edge": [[0], [1], [0]], "cloud": [1]}, 10 + 30),  # a U-turn
        ({"edge": [[1], [], [0]], "cloud": [0]}, 10 + 10),  # an RRH and the pool swap
        ({"edge": [[1], [], []], "cloud": []}, 0),
    ]:
        assert env.step(env.action_for(placement))[4]["refill_cost"] == scale * delay


def test_rcr_equals_trying_every_swap_on_the_static_problem():
    swaps = 0
    for seed in range(4):
        env, rng = started(seed), np.random.default_rng(seed)
        held = env.problem().held({"edge": [[0], [0], []], "cloud": [1, 2]})
        env.step(env.action_for(held))
        action = action_from(held, rng.exponential(2, (3, 8)))
        prior = action[held.size :].reshape(3, 8).astype(float)
        estimate, serving, detours = prior / (1 - prior), 0.0, 0.0
        for cell, f in coming(env):
            estimate[cell, f] += 1
            serving += min([100, *env.network.delays_ms[cell, held[:, f]]])
            if held[:, f].any():
                continue
            problem, options = CooperativeProblem(env.network, estimate), [(held, cell)]
            for cache in range(4):
                for victim in [f, *np.flatnonzero(held[cache])]:
                    other = held.copy()
                    other[cache, victim], other[cache, f] = False, True
                    options += [(other, cache)] * problem.is_feasible(other)
            held, cache = min(options, key=lambda option: problem.cost(option[0]))
            detours += 0 if cache in (cell, 3) else env.network.fronthaul_ms[cache]
            swaps += held[:, f].any()
        info = env.step(action)[4]
        assert (env.held == held).all()
        assert (info["serving_cost"], info["refill_cost"]) == (serving, detours)
    assert swaps > 8


def test_lru_equals_the_plain_version_and_pays_no_refill():
    env = started(edge_slots=2, cloud_slots=3)
    policy, caches = make_policy("lru", env), [[], [], [], []]  # least recent first
    for _ in range(4):
        expected = 0.0
        for cell, f in coming(env):
            holders = [c for c in range(4) if f in caches[c]]
            source = min(holders, key=env.network.delays_ms[cell].__getitem__, default=None)
            expected += 100 if source is None else env.network.delays_ms[cell, source]
            for cache in {cell, 3 if source is None else source}:
                caches[cache] = [*(g for g in caches[cache] if g != f), f][-(2 + (cache == 3)) :]
        info = env.step(policy(None))[4]
        assert (info["cost"], info["refill_cost"]) == (expected, 0)


@pytest.mark.parametrize(
    ("name", "edge", "cloud", "unused"),
    [
        ("chc", [1, 1, 1], 2, []),
        ("non-cooperative", [1, 1, 1], 2, ["u_turn"]),
        ("edge-only", [2, 2, 1], 0, ["u_turn", "cloud"]),
        ("cloud-only", [0, 0, 0], 5, ["u_turn", "edge"]),
    ],
)
def test_architectures_have_equal_capacity_and_last_one_episode(name, edge, cloud, unused):
    env = started()
    info = env.step(make_policy(name, env)(env.reset(seed=0)[0]))[4]
    assert (info["allocation"]["edge"].tolist(), info["allocation"]["cloud"]) == (edge, cloud)
    assert [k for k in ("u_turn", "cloud", "edge") if info[f"{k}_hit_ratio"] == 0] == unused
    assert env.reset(seed=0)[0]["slots"].tolist() == [1, 1, 1, 2]
    assert solve(env.problem(), name).placement.sum(axis=1).tolist() == [*edge, cloud]


def test_shared_capacity_goes_where_the_scores_are():
    env, placement = started(share_capacity=True), {"edge": [[0, 1, 2, 3], [], []], "cloud": []}
    held = env.problem().held(placement)
    allocation = env.step(action_from(held, np.zeros((3, 8))))[4]["allocation"]
    assert (allocation["edge"].tolist(), allocation["cloud"]) == ([4, 0, 0], 1)
    with pytest.raises(InputError, match="6 contents exceed the 5 slots of all caches"):
        env.action_for({**placement, "cloud": [0, 1]})
    with pytest.raises(InputError, match="4 contents exceed the 1 slots of RRH 0"):
        started().action_for(placement)


def test_scores_alone_switch_rcr_off():
    env = started()
    assert env.step(-np.ones((4, 8)))[4]["hit_ratio"] == 0
    assert env.placement() == NOTHING


def test_mpc_ex_and_femto_x_on_a_worked_instance():
    sizes = {"edge_slots": [1, 1], "cloud_slots": 1, "fronthaul_ms": [20, 20], "origin_ms": 100}
    problem = CooperativeProblem.from_dict({"demand": [[10, 4, 1, 3], [9, 1, 5, 0]], **sizes})
    found = {
        name: problem.lists(solve(problem, name).placement) for name in ("mpc-ex", "femto-x", "pcd")
    }
    assert found["mpc-ex"] == {"edge": [[0], [0]], "cloud": [2]}
    assert found["femto-x"] == {"edge": [[1], [2]], "cloud": [0]}
    # Video 0 saves 10 * 100 + 9 * 60 = 1540 in RRH 0, and 19 * 80 = 1520 in the pool.
    assert found["pcd"] == {"edge": [[0], [2]], "cloud": [1]}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"edge_slots": -1}, "edge_slots = -1"),
        ({"cloud_slots": -3}, "cloud_slots = -3"),
        ({"edge_slots": [1, 2], "rrhs": 3}, "edge_slots has 2 entries for 3 RRHs"),
        ({"rrhs": 50_000}, "above the limit"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        CooperativeCachingEnv(**settings)


def test_use_names_what_is_wrong():
    env = started()
    with pytest.raises(InputError, match="unknown replacement rule 'belady'"):
        env.use(rule="belady")
    with pytest.raises(InputError, match="did you mean 'edge-only'"):
        env.use(architecture="edge")
    env.step(env.action_for(NOTHING))
    with pytest.raises(InputError, match="between reset"):
        env.use(rule="lru")
