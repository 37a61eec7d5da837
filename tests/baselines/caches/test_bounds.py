"""The episode bounds, against exhaustive search and against every policy on odd networks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from edgecache.baselines import baselines_of, episode_bound, make_policy
from edgecache.baselines.caches.belady import fewest_misses
from edgecache.baselines.caches.bound import Span
from edgecache.baselines.caches.flow import best_flow
from edgecache.baselines.cooperative import videos
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.eval.playing.rollout import play

TINY = {"contents": 3, "periods": 2, "zipf": 0.3, "dynamics": False}


def best_with_hindsight(env, caches, serve, refill=None):
    """The least cost of all sequences of decisions, for caches of one slot."""
    states = list(itertools.product(range(-1, 3), repeat=caches))
    costs, arrivals = {(-1,) * caches: 0.0}, env.arrivals
    for step in range(2):
        if step == env.warmup_steps > 0:
            costs = dict.fromkeys(states, 0.0)
        if refill:
            costs = {new: min(c + refill(old, new) for old, c in costs.items()) for new in states}
        for i in range(*arrivals.begins[step : step + 2]):
            after, f = {}, arrivals.contents[i]
            for state, cost in costs.items():
                for paid, keepers in serve(state, arrivals.cells[i], f):
                    new = tuple(f if c in keepers else held for c, held in enumerate(state))
                    after[new] = min(after.get(new, np.inf), cost + paid)
            costs = after
    return min(costs.values())


def reset(env, seed, warmup):
    env.reset(seed=seed, options={"episode": replace(env.demand.episode(seed), warmup=warmup)})


def subsets(items):
    return [c for k in range(len(items) + 1) for c in itertools.combinations(items, k)]


@pytest.mark.parametrize("warmup", [0, 1])
@pytest.mark.parametrize("scale", [0, 0.3, 1])
def test_cooperative_bound_is_close_below_exhaustive_search(scale, warmup, monkeypatch):
    def delay(state, cell, f):
        return 0 if state[cell] == f else 20 if state[2] == f else 40 if f in state else 100

    def serve(state, cell, f):
        paid = delay(state, cell, f)
        options = [(paid, keepers) for keepers in subsets([cell, 2] if paid == 100 else [cell])]
        return options + [(paid + 20 * scale, [1 - cell])] * (paid == 100)

    def refill(old, new):
        pool = 0 if new[2] in (-1, old[2]) else 20 if new[2] in old else 80
        edge = [
            min(delay(old, r, f), delay((-1, -1, new[2]), r, f))
            for r, f in enumerate(new[:2])
            if f >= 0
        ]
        return scale * (pool + sum(edge))

    env = CooperativeCachingEnv(
        rrhs=2, users=10, edge_slots=1, cloud_slots=1, refill_scale=scale, **TINY
    )
    bounds, of_large_networks, least = [], [], []
    for seed in range(3):
        reset(env, seed, warmup)
        bounds.append(episode_bound(env))
        least.append(best_with_hindsight(env, 3, serve, refill))
        with monkeypatch.context() as patch:
            patch.setattr(videos, "MAX_RRHS", 0)
            of_large_networks.append(episode_bound(env))
    assert (np.array([bounds, of_large_networks]) <= least).all()
    assert sum(of_large_networks) > 0.4 * sum(least)
    assert sum(bounds) > 0.65 * sum(least)

    # A single video never lacks a slot, so its own best plan is the optimum.
    env = env.sibling(contents=1, users=3)
    for seed in range(3):
        reset(env, seed, warmup)
        span = Span.of(env)
        count = len(span.counted(env.arrivals).cells)
        free = np.zeros((count // 4 + 1, 3))
        saved = videos.most_saved(env.arrivals, env.network, scale, span, free) if count else 0
        optimum = best_with_hindsight(env, 3, serve, refill)
        assert 100 * count - saved == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("warmup", [0, 1])
@pytest.mark.parametrize("d2d", [False, True])
def test_ndn_bound_is_close_below_exhaustive_search(d2d, warmup):
    def serve(state, cell, f):
        path = [2 + cell, 1, 0]
        hops = next((k for k, node in enumerate(path) if state[node] == f), 3)
        hops = min(hops, 1) if d2d and state[3 - cell] == f else hops
        return [(hops, keepers) for keepers in subsets(path[:hops])]

    sizes = {"store_slots": [1] * 4, "link_ms": [0], "link_mbps": 1e12}
    env = NDNFogEnv(faps=1, users=2, requests_per_user=8, d2d=d2d, **sizes, **TINY)
    bounds, least = [], []
    for seed in range(3):
        reset(env, seed, warmup)
        bounds.append(episode_bound(env))
        least.append(best_with_hindsight(env, 4, serve))
    assert (np.array(bounds) <= least).all()
    assert sum(bounds) > 0.8 * sum(least)


@pytest.mark.parametrize("warm", [False, True])
def test_belady_equals_exhaustive_search(warm):
    rng = np.random.default_rng(0)
    slots = np.array([0, 1, 2, 3])
    caches, contents = rng.integers(4, size=80, dtype=np.int32), rng.integers(5, size=80)
    found = fewest_misses(caches, contents.astype(np.int32), slots, warm)
    for cache, size in enumerate(slots):
        states = [set(state) for state in subsets(range(5)) if len(state) <= size]
        costs = [0 if warm or not state else np.inf for state in states]
        for f in contents[caches == cache]:
            paid = [(cost + (f not in old), old) for cost, old in zip(costs, states, strict=True)]
            costs = [min(cost for cost, old in paid if new <= old | {f}) for new in states]
        assert found[cache] == min(costs)


def test_the_flow_equals_exhaustive_search():
    rng = np.random.default_rng(0)
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    nodes = np.arange(14)[:, None]
    for units in [1, 2, 3] * 15:
        tails = rng.integers(10, size=10)
        heads = (tails | 1) + rng.integers(1, 5, size=10)
        profits = rng.integers(-3, 20, size=10)
        # No unit leaves an even node that none came to, and no more are under way than exist.
        surplus = ((nodes == heads) * 1 - (nodes == tails))[::2]
        under_way = (tails <= nodes[1::2]) & (nodes[1::2] < heads)
        feasible = (choices @ surplus.T >= 0).all(axis=1) & (choices @ under_way.T <= units).all(1)
        found = best_flow(tails, heads, profits, units)
        assert feasible[(choices == found).all(axis=1)].all()
        assert found @ profits == (choices[feasible] @ profits).max()


@pytest.mark.parametrize("kind", [CooperativeCachingEnv, NDNFogEnv])
def test_the_refined_plan_beats_hindsight_and_is_near_the_bound(kind):
    env = kind(periods=4)
    names = ("hindsight", "hindsight-refined")
    outcomes = play(env, {name: make_policy(name, env) for name in names}, 0)
    plain, refined = (outcomes[name].cost for name in names)
    assert 0.94 * refined < episode_bound(env) < refined < 0.98 * plain


def odd_cooperative(rng):
    rrhs = int(rng.integers(1, 4))
    return CooperativeCachingEnv(
        contents=8,
        periods=3,
        users=int(rng.choice([2, 30])),
        edge_slots=rng.integers(0, 4, rrhs).tolist(),
        cloud_slots=int(rng.integers(0, 5)),
        fronthaul_ms=rng.choice([0, 20, 45, 120], rrhs).tolist(),
        share_capacity=bool(rng.integers(2)),
        refill_scale=float(rng.choice([0, 0.2, 1, 3])),
    )


def odd_ndn(rng):
    nodes = int(rng.integers(1, 8))
    return NDNFogEnv(
        contents=6,
        periods=3,
        period=float(rng.choice([0.1, 30, 3600])),  # from all Interests overlapping to none
        requests_per_user=float(rng.choice([1, 12])),
        parent=[int(rng.integers(-1, k)) if k < 2 else int(rng.integers(k)) for k in range(nodes)],
        store_slots=rng.integers(0, 3, nodes).tolist(),
        d2d=bool(rng.integers(2)),
        ip_only_users=[0] * (rng.random() < 0.3),
        fog_app_share=float(rng.choice([0, 0.3])),
    )


@pytest.mark.parametrize("make", [odd_cooperative, odd_ndn])
def test_no_policy_goes_below_the_bound_on_odd_networks(make):
    for seed in range(25):
        env = make(np.random.default_rng(seed))
        names = set(baselines_of(type(env))) - {"tuned"}
        outcomes = play(env, {name: make_policy(name, env) for name in names}, seed)
        bound = episode_bound(env)
        assert all(outcome.cost >= bound for outcome in outcomes.values()), env.settings
