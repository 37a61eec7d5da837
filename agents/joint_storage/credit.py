"""An advantage for every keep-or-drop decision, from two runs of the same episode.

Requests do not depend on actions, so twins differ only by their own random choices, and each is
the other's baseline. Three more facts take out most of the remaining noise:

- Savings add up over (cache, content). An RRH's decision is credited with its own row, and a
  pool's with its whole group, since the RRHs respond to it.
- Once twins hold the same copies of a content again, what follows is chance, and is left out.
- Contents compete for storage, so each pays rent for it. The rent of a step and budget is the one
  at which raising all of its scores together would gain nothing: the budget's shadow price.
"""

from collections.abc import Sequence

import numpy as np

_POOLING = 3.0  # how strongly one budget's rent is drawn toward that of all pairs' budgets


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
    """[T, N, C, F] for T steps of N environments with C caches and F slots.

    `savings`, `held` and `surprise` (held less its probability) are [T, N, C, F]; `ids` and `sizes`
    are [T, N, F]. `load` and `full`, whether a copy was refused, hold [T, N, G] for each tier,
    which has either one budget or one per cache. `gamma` discounts each later step.
    """
    rrhs, (steps, envs, caches, _) = len(pool_of), held.shape
    members = (np.arange(caches - rrhs)[:, None] == pool_of).astype(np.float32)
    column = _shared_columns(ids, np.any(held, axis=2))
    index = np.arange(steps)[:, None, None], np.arange(envs)[:, None], slice(None), column

    def difference(values: np.ndarray) -> np.ndarray:
        """[T, pairs, C, U] the first twin's values less the second's, by content."""
        spread = np.zeros((steps, envs, caches, column.max() + 1), dtype=np.float32)
        spread[index] = values.swapaxes(2, 3)
        spread[..., 0] = 0
        return spread[:, ::2] - spread[:, 1::2]

    gain, extra_mb, push = map(difference, (savings, held * sizes[:, :, None], surprise))
    rrh_load, pool_load = (tier[:, ::2] + 1e-9 for tier in load)
    rrh_full, pool_full = (tier[:, ::2] | tier[:, 1::2] for tier in full)
    own_later = np.zeros_like(gain[0, :, :rrhs])
    group_later = np.zeros_like(gain[0, :, rrhs:])
    for t in reversed(range(steps)):
        at_rrh, at_pool = extra_mb[t, :, :rrhs], extra_mb[t, :, rrhs:]
        apart = (at_rrh != 0) | (at_pool != 0)[:, pool_of]
        now, own_later = gain[t, :, :rrhs], own_later * apart * np.float32(gamma)
        rent = _rent(push[t, :, :rrhs], now + own_later, at_rrh, rrh_load[t], rrh_full[t])
        now = now - rent * at_rrh
        own_later += now

        group_later *= members @ apart.astype(np.float32) > 0
        group_later *= np.float32(gamma)
        group_later += members @ now + gain[t, :, rrhs:]
        rent = _rent(push[t, :, rrhs:], group_later, at_pool, pool_load[t], pool_full[t])
        group_later -= rent * at_pool
        gain[t, :, :rrhs], gain[t, :, rrhs:] = own_later, group_later

    both = np.stack([gain, -gain], axis=2).reshape(steps, envs, caches, -1)
    return both[index].swapaxes(2, 3)


def _shared_columns(ids: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[T, N, F] a column per content that is the same for both twins; 0 if neither ever held it."""
    column = np.zeros(ids.shape, dtype=np.int64)
    for first in range(0, ids.shape[1], 2):
        pair = ids[:, first : first + 2]
        known = np.append(np.unique(pair[held[:, first : first + 2]]), np.iinfo(np.int64).max)
        position = np.searchsorted(known, pair)
        column[:, first : first + 2] = (position + 1) * (known[position] == pair)
    return column


def _rent(
    push: np.ndarray, gain: np.ndarray, extra_mb: np.ndarray, load: np.ndarray, full: np.ndarray
) -> np.ndarray:
    """[pairs, G, 1] the gain per MB of the copies that chance added; 0 while there is room."""
    pairs, load, full = len(push), load.ravel(), full.ravel()
    push, gain, extra_mb = (x.reshape(len(load), -1, x.shape[2]) for x in (push, gain, extra_mb))
    earned = np.einsum("pcu,pcu->p", push, gain) * full
    taken = np.maximum(np.einsum("pcu,pcu->p", push, extra_mb), 0) * full
    prior = load * earned.sum() / ((taken * load).sum() + 1e-30)
    weight = _POOLING * taken.mean() + 1e-30
    rent = np.maximum((earned + weight * prior) / (taken + weight), 0) * full * (taken.sum() > 0)
    return rent.astype(np.float32).reshape(pairs, -1, 1)
