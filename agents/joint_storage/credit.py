"""An advantage for every keep-or-drop decision, from two runs of the same episode.

Requests do not depend on actions, so the two runs, twins, differ only by their own random choices,
and each is the other's baseline. Three more facts take out most of the remaining variance:

- Savings add up over (cache, content). An RRH's decision is credited with its own row, and a
  pool's with its whole group, since the RRHs respond to it.
- Once twins hold the same copies of a content again, what follows is chance, and is left out.
- Contents compete for storage, so each pays the budget's shadow price for it: the price at which
  raising all of the budget's scores together would gain nothing.

Shapes use T steps, N environments in P pairs, C caches (R RRHs first), F slots, U contents that
either twin ever held, and G budgets in a tier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SHRINKAGE = 3.0  # how strongly one budget's price is drawn toward that of all pairs' budgets


class _Tier(NamedTuple):
    """The caches of one tier. Each array is the first twin's values less the second's."""

    savings: np.ndarray
    """[T, P, caches, U]."""
    held_mb: np.ndarray
    log_prob_gradient: np.ndarray
    load: np.ndarray
    """[T, P, G] requests, which are the same for both."""
    full: np.ndarray
    """[T, P, G] whether the budget refused a copy of either."""


def advantages(
    savings: np.ndarray,
    held: np.ndarray,
    surprise: np.ndarray,
    ids: np.ndarray,
    sizes: np.ndarray,
    load: Sequence[np.ndarray],
    full: Sequence[np.ndarray],
    pool_of: np.ndarray,
    gamma: float = 1.0,
) -> np.ndarray:
    """[T, N, C, F] what each copy's decision gained against the twin's.

    Args:
        savings: [T, N, C, F] as in `info`.
        held: [T, N, C, F] the decisions.
        surprise: [T, N, C, F] `held` less its probability: the gradient of its log probability.
        ids: [T, N, F] the content in each slot.
        sizes: [T, N, F] in MB.
        load: [T, N, G] for each tier, the requests that pass each budget's caches. A tier has one
            budget, or one per cache.
        full: [T, N, G] for each tier, whether the budget refused a copy.
        pool_of: [R].
        gamma: the discount on each later step.
    """
    steps, envs, caches, _ = held.shape
    rrhs = len(pool_of)
    column = _shared_columns(ids, np.any(held, axis=2))
    by_slot = np.arange(steps)[:, None, None], np.arange(envs)[:, None], slice(None), column

    def difference(values: np.ndarray) -> np.ndarray:
        by_content = np.zeros((steps, envs, caches, column.max() + 1), dtype=np.float32)
        by_content[by_slot] = values.swapaxes(2, 3)
        by_content[..., 0] = 0
        return by_content[:, ::2] - by_content[:, 1::2]

    saved = difference(savings)
    held_mb = difference(held * sizes[:, :, None])
    gradient = difference(surprise)
    at_rrhs, at_pools = (
        _Tier(
            savings=saved[:, :, rows],
            held_mb=held_mb[:, :, rows],
            log_prob_gradient=gradient[:, :, rows],
            load=load[tier][:, ::2] + 1e-9,
            full=full[tier][:, ::2] | full[tier][:, 1::2],
        )
        for tier, rows in enumerate([slice(rrhs), slice(rrhs, None)])
    )
    _accumulate(at_rrhs, at_pools, pool_of, np.float32(gamma))

    of_both_twins = np.stack([saved, -saved], axis=2).reshape(steps, envs, caches, -1)
    return of_both_twins[by_slot].swapaxes(2, 3)


def _accumulate(rrhs: _Tier, pools: _Tier, pool_of: np.ndarray, gamma: np.float32) -> None:
    """Turn each step's `savings` into the return from that step on, net of storage, in place."""
    members = (np.arange(pools.savings.shape[2])[:, None] == pool_of).astype(np.float32)
    rrh_return = np.zeros_like(rrhs.savings[0])
    pool_return = np.zeros_like(pools.savings[0])
    for step in reversed(range(len(rrhs.savings))):
        diverged = (rrhs.held_mb[step] != 0) | (pools.held_mb[step] != 0)[:, pool_of]
        rrh_return = rrh_return * diverged * gamma
        price = _shadow_price(rrhs, step, rrhs.savings[step] + rrh_return)
        rrh_reward = rrhs.savings[step] - price * rrhs.held_mb[step]
        rrh_return += rrh_reward

        pool_return *= members @ diverged.astype(np.float32) > 0
        pool_return *= gamma
        pool_return += members @ rrh_reward + pools.savings[step]
        pool_return -= _shadow_price(pools, step, pool_return) * pools.held_mb[step]

        rrhs.savings[step] = rrh_return
        pools.savings[step] = pool_return


def _shared_columns(ids: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[T, N, F] a column per content that is the same for both twins; 0 if neither ever held it."""
    column = np.zeros(ids.shape, dtype=np.int64)
    for first in range(0, ids.shape[1], 2):
        pair = slice(first, first + 2)
        ever_held = np.unique(ids[:, pair][held[:, pair]])
        known = np.append(ever_held, np.iinfo(np.int64).max)
        position = np.searchsorted(known, ids[:, pair])
        column[:, pair] = (position + 1) * (known[position] == ids[:, pair])
    return column


def _shadow_price(tier: _Tier, step: int, returns: np.ndarray) -> np.ndarray:
    """[P, G, 1] the return per MB of the copies that chance added; 0 while there is room."""
    load = tier.load[step].ravel()
    full = tier.full[step].ravel()
    by_budget = len(load), -1, returns.shape[2]
    gradient = tier.log_prob_gradient[step].reshape(by_budget)

    def response(values: np.ndarray) -> np.ndarray:
        """[P * G] how the sum of `values` would change if all of a budget's scores rose."""
        return np.einsum("pcu,pcu->p", gradient, values.reshape(by_budget))

    earned = response(returns) * full
    taken_mb = np.maximum(response(tier.held_mb[step]), 0) * full
    prior = load * earned.sum() / ((taken_mb * load).sum() + 1e-30)
    prior_mb = _SHRINKAGE * taken_mb.mean() + 1e-30
    price = np.maximum((earned + prior_mb * prior) / (taken_mb + prior_mb), 0)
    price = price * full * (taken_mb.sum() > 0)
    return price.astype(np.float32).reshape(len(returns), -1, 1)
