import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgecache.envs.budgets import Budgets
from edgecache.envs.joint_storage.local_knapsack import fill_caches
from edgecache.envs.knapsack import EXACT, knapsack


@given(st.lists(st.tuples(st.integers(-1, 6), st.integers(0, 30)), max_size=9), st.integers(0, 90))
def test_knapsack_equals_enumeration(items, capacity):
    density, weights = np.array(items, dtype=np.int64).reshape(-1, 2).T.copy()
    choices = np.array(list(itertools.product([0, 1], repeat=len(items))))
    best = (choices @ (density * weights))[choices @ weights <= capacity].max()
    chosen = knapsack(density.astype(float), weights, capacity, EXACT)
    assert weights[chosen].sum() <= capacity
    assert (density * weights)[chosen].sum() == best
    assert weights[knapsack(density.astype(float), weights, capacity, 2)].sum() <= capacity


def test_fractional_sizes_fill_a_capacity_exactly_but_never_pass_it():
    sizes = np.array([11.15, 9.21, 9.81])
    held = fill_caches(np.ones((3, 3)), sizes, np.array([20.96, 20.959, 30.17]))
    assert held.tolist() == [[True, False, True], [True, True, False], [True, True, True]]


@given(st.integers(0, 10**6))
def test_fill_equals_a_plain_greedy(seed):
    rng = np.random.default_rng(seed)
    scores = rng.integers(-2, 5, (4, 6)) / 4  # many ties
    sizes, of_cache, limits = (
        rng.integers(0, 5, 6) * 1.0,
        np.array([0, 0, 1, 2]),
        rng.random(3) * 14,
    )
    room, expected = list(limits), np.zeros((4, 6), dtype=bool)
    for cache, content in sorted(np.ndindex(4, 6), key=lambda at: -scores[at]):
        if scores[cache, content] > 0 and 0 < sizes[content] <= room[of_cache[cache]]:
            room[of_cache[cache]] -= sizes[content]
            expected[cache, content] = True
    assert (Budgets(of_cache, limits).fill(scores, sizes) == expected).all()
