"""The compiled passes of the episode's relaxation; bound.py gives the argument.

A pair is an RRH and a content that its cell requests; a group is a pool and a content. Arrays are
[T, pairs] or [T, groups], and all values are per MB. A pair's state is 2x + y.
"""

import numpy as np

from edgecache.envs.kernels import kernel, lean_kernel

BARRED = -1e30


@lean_kernel
def pair_values(
    gain: np.ndarray,
    price: np.ndarray,
    rent: np.ndarray,
    fee: np.ndarray,
    refill: tuple[float, float],
    worth: np.ndarray,
    value: np.ndarray,
) -> None:
    """The backward pass over each pair's four states.

    `gain` [T, 2, P] is what the RRH's copy saves and what the pool's does, or `BARRED`. Fills
    `worth` [T, 4, P] of being in a state at a step, and `value` [T + 1, 4, P] of arriving in it.
    """
    relayed, direct = refill
    for t in range(len(gain) - 1, -1, -1):
        for p in range(gain.shape[2]):
            local = gain[t, 0, p] - price[t, p]
            worth[t, 0, p] = value[t + 1, 0, p]
            worth[t, 1, p] = value[t + 1, 1, p] + gain[t, 1, p] - rent[t, p]
            worth[t, 2, p] = value[t + 1, 2, p] + local
            worth[t, 3, p] = value[t + 1, 3, p] + local + min(gain[t, 1, p], 0.0) - rent[t, p]
        for state in range(4):
            new_x = 1 - state // 2
            new_y = 1 - state % 2
            for p in range(gain.shape[2]):
                without = max(worth[t, 0, p], worth[t, 2, p] - new_x * direct)
                under = max(worth[t, 1, p], worth[t, 3, p] - new_x * relayed)
                value[t, state, p] = max(without, under - new_y * fee[t, p])


@lean_kernel
def pair_choices(
    worth: np.ndarray, fee: np.ndarray, refill: tuple[float, float], x: np.ndarray, y: np.ndarray
) -> None:
    """The forward pass: fills rows 1 to T of `x` and `y` [T + 1, P] with each pair's best plan."""
    relayed, direct = refill
    for t in range(len(worth)):
        for p in range(worth.shape[2]):
            alone = worth[t, 2, p] - (1 - x[t, p]) * direct
            both = worth[t, 3, p] - (1 - x[t, p]) * relayed
            under = max(worth[t, 1, p], both) - (1 - y[t, p]) * fee[t, p]
            pooled = under > max(worth[t, 0, p], alone)
            y[t + 1, p] = pooled
            x[t + 1, p] = (pooled & (both > worth[t, 1, p])) | (~pooled & (alone > worth[t, 0, p]))


@kernel
def group_plans(
    income: np.ndarray, fetch: np.ndarray, lead: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Each group's best value, given its `income` for holding and its cost to `fetch`.

    Fills `lead` [T + 1, G], what arriving with the copy is worth, and the plan `y` [T + 1, G].
    """
    steps, groups = income.shape
    total = np.zeros(groups)
    for t in range(steps - 1, -1, -1):
        for g in range(groups):
            worth = income[t, g] + lead[t + 1, g]
            total[g] += max(worth - fetch[t, g], 0.0)
            lead[t, g] = max(worth, 0.0) - max(worth - fetch[t, g], 0.0)
    for t in range(steps):
        for g in range(groups):
            y[t + 1, g] = income[t, g] + lead[t + 1, g] > (1 - y[t, g]) * fetch[t, g]
    return total


@lean_kernel
def step_multipliers(
    pair_y: np.ndarray,
    group_y: np.ndarray,
    group_of: np.ndarray,
    rent_step: np.ndarray,
    fee_step: float,
    rate: float,
    rent: np.ndarray,
    fee: np.ndarray,
    income: np.ndarray,
    fetch: np.ndarray,
) -> None:
    """Move each pair's rent and fee toward agreement, and add them to its group's accounts."""
    for t in range(len(rent)):
        for p in range(len(group_of)):
            g = group_of[p]
            mine = pair_y[t + 1, p]
            theirs = group_y[t + 1, g]
            fetched = mine * (1 - pair_y[t, p]) - theirs * (1 - group_y[t, g])
            rent[t, p] = max(rent[t, p] + rate * rent_step[t, p] * (mine - theirs), 0.0)
            fee[t, p] = max(fee[t, p] + rate * fee_step * fetched, 0.0)
            income[t, g] += rent[t, p]
            fetch[t, g] -= fee[t, p]
