import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import make_policy, solve
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.problem import NDNProblem

INSTANT = {"link_ms": [0], "link_mbps": 1e12}


def started(**changes):
    settings = {"faps": 2, "users": 4, "contents": 6, "periods": 4, "dynamics": False}
    env = NDNFogEnv(**settings | {"pool_slots": 1, "fap_slots": 1, "user_slots": 1} | changes)
    env.reset(seed=0)
    return env


def under(name, **changes):
    env = started(**changes)
    return env, env.step(make_policy(name, env)(None))[4]


def test_once_the_data_has_passed_a_placement_costs_what_the_static_problem_says():
    env = started(d2d=False, requests_per_user=300, **INSTANT)
    placement = {"stores": [[0], [1], [2], [3], [4], [3], [5]]}
    first, second = (env.step(env.action_for(placement))[4] for _ in range(2))
    assert env.placement() == placement
    assert second["hops"] == pytest.approx(env.problem().cost(placement))
    assert first["refill_cost"] == 0

    beyond_fap = second["demand"] * ~(env.network.passes[:, 1:] @ env.held[1:])
    assert second["fronthaul_packets"] == 2 * beyond_fap.sum()
    assert second["backhaul_packets"] == 2 * beyond_fap[:, 1:].sum()
    assert second["cache_hits"] == second["requests"] - beyond_fap[:, 1:].sum()


def test_nothing_is_fetched_ahead_and_stored_data_stays_until_displaced():
    idle = started(requests_per_user=0)
    idle.step(np.ones((7, 6)))
    assert not idle.held.any()
    env = started(**INSTANT)
    assert env.step(-np.ones((7, 6)))[4]["hops"] == 3
    env.step(env.action_for({"stores": [[0], *[[]] * 6]}))
    env.step(-np.ones((7, 6)))
    assert env.placement()["stores"][0] == [0]
    env.step(env.action_for({"stores": [[1], *[[]] * 6]}))
    assert env.placement()["stores"][0] == [1]


def test_short_periods_aggregate():
    _, info = under("lru", period=1, pool_slots=0, fap_slots=0, user_slots=0)
    assert info["aggregated_ratio"] > 0.5 and info["hit_ratio"] == 0
    assert info["cost"] < info["uncached_cost"] / 2


def test_admission_chance_runs_from_no_copy_to_every_copy():
    never, always, some = (under("prob", admission_chance=p)[1] for p in (0, 1, 0.2))
    assert never["hit_ratio"] == 0
    assert always["cost"] == under("lru")[1]["cost"] != some["cost"]


def test_ip_only_users_bypass_the_stores():
    env, info = under("lru", ip_only_users=[0, 1], user_slots=6)
    assert not env.held[[1, 3, 4]].any() and env.held[5].any()
    assert info["cost"] > 3 * info["demand"][:2].sum()
    _, info = under("lru", ip_only_users=[0, 1, 2, 3], size_spread=0)
    assert (info["hops"], info["fronthaul_packets"]) == (3, 2 * info["requests"])
    assert info["delay_ms"] == pytest.approx(2 * 32 + 3 * 800)


def test_tunnels_pay_header_bytes_for_ndn_packets_only():
    _, native = under("lru")
    _, info = under("lru", tunnelled_links=[0])
    assert native["tunnel_bytes"] == 0 and info["cost"] == native["cost"]
    assert info["tunnel_bytes"] == 28 * info["backhaul_packets"] > 0
    assert under("lru", tunnelled_links=[1], ip_only_users=[0, 1])[1]["tunnel_bytes"] == 0


def test_fog_applications_end_at_the_fap_and_are_not_stored():
    env = started(fog_app_share=0.5, **INSTANT)
    observation, *_, info = env.step(-np.ones((7, 6)))
    apps = observation["fog_apps"] > 0
    assert apps.sum() == 3
    assert info["cost"] == info["demand"].sum(axis=0) @ np.where(apps, 1, 3)
    env.step(np.ones((7, 6)))
    assert env.held.any() and not env.held[:, apps].any()


def test_any_tree_can_be_given():
    env = NDNFogEnv(parent=[3, 3, -1, 4, 2, 2], contents=5, **INSTANT)
    observation, _ = env.reset(seed=0)
    assert observation["node_of"].tolist() == [0, 1, 5]
    assert observation["slots"].tolist() == [2, 2, 10, 5, 5, 2]
    info = env.step(env.action_space.low)[4]
    assert info["cost"] == info["demand"].sum(axis=1) @ [4, 4, 2]


def test_static_rate_hop_leaves_to_a_node_what_its_children_miss():
    demand = [[0, 0, 0], [5, 3, 1], [4, 0, 3]]
    problem = NDNProblem.from_dict({"parent": [-1, 0, 0], "slots": [1, 1, 1], "demand": demand})
    assert problem.lists(solve(problem, "rate-hop").placement) == {"stores": [[2], [0], [0]]}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"parent": [-1, 2, 1]}, "parent has a cycle: 1 -> 2 -> 1"),
        ({"parent": [-1, 0], "users": 3}, "a tree of 1 users"),
        ({"fap_slots": -1}, "fap_slots = -1"),
        ({"store_slots": [1, -2]}, r"store_slots\[1\] = -2"),
        ({"store_slots": [1, 2]}, "store_slots has 2 entries for 26 nodes"),
        ({"faps": 6, "users": 5}, "only 5 users"),
        ({"ip_only_users": [20]}, "ip_only_users lists 20"),
        ({"tunnelled_links": [26]}, "tunnelled_links lists 26"),
        ({"faps": 3000}, "number of nodes"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        NDNFogEnv(**settings)


def test_unknown_policies_and_strategies_are_refused_by_name():
    with pytest.raises(InputError, match="unknown policy 'ratehop'; did you mean 'rate-hop'"):
        make_policy("ratehop", started())
    with pytest.raises(InputError, match="unknown strategy 'lc'"):
        started().use("lc")
