"""The compiled passes of the bound, beside enumeration and plain NumPy."""

from itertools import pairwise, product

import numpy as np
import pytest

from edgecache.baselines.joint_storage import chains

STEPS, COUNT, REFILL = 4, 3, (0.5, 1.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_pairs_value_and_plan_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    gain = np.where(
        rng.random((STEPS, 2, COUNT)) < 0.15, chains.BARRED, 3 * rng.random((STEPS, 2, COUNT))
    )
    price, rent, fee = rng.random((3, STEPS, COUNT))

    def total(p, plan):
        value = 0.0
        for t, ((x0, y0), (x, y)) in enumerate(pairwise([(0, 0), *plan])):
            value += gain[t, 0, p] - price[t, p] if x else 0
            if y:  # beside the RRH's copy, the pool's saves nothing but can still be barred
                value += (min(gain[t, 1, p], 0) if x else gain[t, 1, p]) - rent[t, p]
            value -= (x > x0) * REFILL[1 - y] + (y > y0) * fee[t, p]
        return value

    worth, value = np.zeros((STEPS, 4, COUNT)), np.zeros((STEPS + 1, 4, COUNT))
    x, y = np.zeros((2, STEPS + 1, COUNT), dtype=np.int8)
    chains.pair_values(gain, price, rent, fee, REFILL, worth, value)
    chains.pair_choices(worth, fee, REFILL, x, y)
    for p in range(COUNT):
        best = max(total(p, plan) for plan in product(product((0, 1), repeat=2), repeat=STEPS))
        assert value[0, 0, p] == pytest.approx(best)
        assert total(p, zip(x[1:, p], y[1:, p], strict=True)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_a_groups_value_and_plan_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    income, fetch = rng.normal(0.3, 1, (STEPS, COUNT)), rng.random((STEPS, COUNT))
    y = np.zeros((STEPS + 1, COUNT), dtype=np.int8)
    found = chains.group_plans(income, fetch, np.zeros(y.shape), y)
    plans = np.array([y[1:, g] for g in range(COUNT)] + list(product((0, 1), repeat=STEPS)))
    values = plans @ income - (np.diff(plans, prepend=0) > 0) @ fetch
    assert found == pytest.approx(values.max(axis=0)) and found == pytest.approx(values.diagonal())


def test_the_multipliers_step_equals_plain_numpy():
    rng, group_of = np.random.default_rng(0), np.array([0, 0, 1, 2, 2])
    mine, theirs = (rng.integers(2, size=(STEPS + 1, n), dtype=np.int8) for n in (5, 3))
    step, rent, fee = rng.random((3, STEPS, 5))
    above = theirs[:, group_of]
    fetched = 1.0 * (np.diff(mine, axis=0) > 0) - (np.diff(above, axis=0) > 0)
    new_rent = np.maximum(rent + 0.7 * step * (mine - above)[1:], 0)
    new_fee, members = np.maximum(fee + 0.7 * 0.9 * fetched, 0), np.eye(3)[group_of]
    income, fetch = np.zeros((2, STEPS, 3))
    chains.step_multipliers(mine, theirs, group_of, step, 0.9, 0.7, rent, fee, income, fetch)
    assert np.allclose([rent, fee], [new_rent, new_fee])
    assert np.allclose([income, -fetch], [new_rent @ members, new_fee @ members])
