import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgecache.baselines.packing import greedy_prefix, pack
from edgecache.envs.budgets import Budgets
from edgecache.envs.joint_storage.local_knapsack import fill_caches
from edgecache.envs.knapsack import knapsack


@given(st.lists(st.tuples(st.integers(-1, 6), st.integers(0, 30)), max_size=9), st.integers(0, 90))
def test_knapsack_equals_enumeration(items, capacity):
    density, weights = np.array(items, dtype=np.int64).reshape(-1, 2).T.copy()
    choices = np.array(list(itertools.product([0, 1], repeat=len(items))))
    best = (choices @ (density * weights))[choices @ weights <= capacity].max()
    chosen = knapsack(density.astype(float), weights, capacity)
    assert weights[chosen].sum() <= capacity
    assert (density * weights)[chosen].sum() == best

    useful = (density > 0) & (weights > 0)
    density, weights = 1.0 * density[useful], 1.0 * weights[useful]
    for exactly, slack in ((9, 0), (2, max(density * weights, default=0))):
        chosen = pack(density, weights, float(capacity), exactly)
        assert weights[chosen].sum() <= capacity
        assert best - slack <= (density * weights)[chosen].sum() <= best


@given(st.lists(st.tuples(st.integers(1, 6), st.integers(1, 9)), max_size=60), st.integers(0, 200))
def test_greedy_prefix_equals_a_sort(items, room):
    density, weights = np.array(items, dtype=float).reshape(-1, 2).T.copy()
    order = np.argsort(-density, kind="stable")
    count = (weights[order].cumsum() <= room).sum()
    taken, stop, left = greedy_prefix(density, weights, float(room))
    assert set(np.flatnonzero(taken)) == set(order[:count])
    assert (stop, left) == ([*order, -1][count], room - weights[taken].sum())


def test_fractional_sizes_fill_a_capacity_exactly_but_never_pass_it():
    sizes = np.array([11.15, 9.21, 9.81])
    held = fill_caches(np.ones((3, 3)), sizes, np.array([20.96, 20.959, 30.17]))
    assert held.tolist() == [[True, False, True], [True, True, False], [True, True, True]]


@given(st.integers(0, 10**6), st.sampled_from([1, 6, 70]), st.sampled_from([2, 5, 10**6]))
def test_fill_equals_a_plain_greedy(seed, contents, levels):
    rng = np.random.default_rng(seed)
    scores = np.float32((rng.integers(-levels // 2, levels, (4, contents)) / levels) ** 3)
    sizes = rng.integers(0, 5, contents) ** rng.choice([1.0, 3.0])
    of_cache, limits = np.array([0, 0, 2, 1]), rng.random(3) * sizes.sum()
    room, expected = list(limits), np.zeros(scores.shape, dtype=bool)
    margins, accepted = np.zeros((3, 2)), [1, 1, 1]
    for at in sorted(np.ndindex(scores.shape), key=lambda at: -scores[at]):
        budget, size = of_cache[at[0]], sizes[at[1]]
        if scores[at] > 0 and 0 < size <= room[budget]:
            room[budget] -= size
            expected[at], accepted[budget] = True, scores[at]
        elif scores[at] > 0 and size > 0 and not margins[budget].any():
            margins[budget] = scores[at], accepted[budget]
    found = Budgets(of_cache, limits).fill_with_margins(scores, sizes)
    assert (found[0] == expected).all() and (found[1] == margins).all()
