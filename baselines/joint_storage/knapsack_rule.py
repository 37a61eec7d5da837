"""What the bound of StorageAllocation-v0 knows of the knapsack that fills the caches.

Each cache and step gets a second, imagined choice of contents, which must be one that the knapsack
could make. The chains of bound.py pay it a toll for each copy that they hold, and it earns that
toll for each that it holds. In a real plan the two agree and the tolls cancel, so any tolls give a
bound, as long as the imagined choice ranges over everything that the knapsack can pick.

An RRH's knapsack works on the last period's requests, so its sets can be listed. They are gathered
into fewer patterns, each of which covers several: these contents, and up to m of those.

A pool's knapsack works on d = n - h, the requests n less those, h, that its RRHs' copies match.
Let θ be the d of the first content that does not fit when they are taken in order, and w the sizes.
The knapsack does no worse than stopping there, so the set S that it picks has

    sum over S of max(0, θ - d) w  +  sum over the others of max(0, d - θ) w  <=  θ max(w).

The imagined choice picks a band for θ, pays a fine κ >= 0 on the left side and is paid κ on the
right. It also picks h, for which it pays the RRHs' chains a bounty per request.
"""

from typing import NamedTuple

import numpy as np

from edgecache.baselines.joint_storage.knapsack_sets import every_set, is_exact
from edgecache.envs.demand import Episode
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.kernels import inline_kernel, lean_kernel
from edgecache.envs.knapsack import MAX_TABLE, in_steps, resolution_mb

_MAX_BITS = 62
_MAX_PATTERNS = 1000
_MOMENTUM = 0.5
# The sizes of the steps, in link costs.
_RRH_TOLL_STEP = 3.0
_POOL_TOLL_STEP = 2.5
_BOUNTY_STEP = 1.5
_FINE_STEP = 0.3


class _Copies(NamedTuple):
    """The E copies that the knapsacks of one tier choose among, by step, cache and slot."""

    firsts: np.ndarray
    """[knapsacks + 1] where each one's copies begin."""
    steps: np.ndarray
    caches: np.ndarray
    contents: np.ndarray
    counts: np.ndarray
    """[E] n, the requests in the period before."""
    weights: np.ndarray
    """[E] on the knapsack's grid."""

    @classmethod
    def of(cls, counts: np.ndarray, slots: np.ndarray, weights: np.ndarray) -> "_Copies":
        """From `counts` [T, caches, F], and the contents and `weights` [T, F] in the slots."""
        steps, caches, slot = np.nonzero(counts)
        firsts = np.append(0, np.count_nonzero(counts, axis=2).cumsum())
        found = counts[steps, caches, slot].astype(float)
        return cls(firsts, steps, caches, slots[steps, slot], found, weights[steps, slot])


class KnapsackRule:
    """The imagined choices of an episode's counted steps, with their tolls, fines and bounties."""

    @staticmethod
    def applies(episode: Episode) -> bool:
        """Whether the knapsack is exact, and its slots are the same for every policy."""
        slots = episode.offered.shape[1]
        if episode.assured < slots or len(episode.sizes_mb) == 0 or episode.sizes_mb.min() <= 0:
            return False
        finest = in_steps(episode.sizes_mb, resolution_mb(episode.sizes_mb.min(keepdims=True)))
        counts = episode.requests[:-1]
        asked = counts.sum(axis=1) > 0
        if (asked.sum(axis=1) * (asked @ finest)).max() > MAX_TABLE:
            return False
        return is_exact(counts, np.ones(1)) and is_exact(counts.sum(axis=1), finest)

    def __init__(self, network: Network, episode: Episode, copies: np.ndarray) -> None:
        """`copies` [C, U] are those that have a chain: all that the knapsacks choose among."""
        slots = episode.offered[episode.warmup : -1]
        sizes_mb = episode.sizes_mb[slots] * (slots >= 0)
        weights = np.array([in_steps(sizes, resolution_mb(sizes)) for sizes in sizes_mb])
        requests = episode.requests[episode.warmup : -1]
        counts = np.take_along_axis(requests, slots[:, None], axis=2) * (slots >= 0)[:, None]
        self._rrh = rrh = _Copies.of(counts, slots, weights)
        self._pool = pool = _Copies.of(network.pool_sums(counts), slots, weights)
        self._rrh_mb = episode.sizes_mb[rrh.contents]
        self._pool_mb = episode.sizes_mb[pool.contents]
        _, self._fronthaul, self._backhaul = network.link_costs

        def places(tier: _Copies, chained: np.ndarray) -> np.ndarray:
            chain = chained.cumsum().reshape(chained.shape) - 1
            return tier.steps * chained.sum() + chain[tier.caches, tier.contents]

        self._pairs = places(rrh, copies[: network.rrhs])
        self._groups = places(pool, copies[network.rrhs :])
        number = np.zeros((len(slots), network.pools, len(episode.ids)), dtype=int)
        number[pool.steps, pool.caches, pool.contents] = np.arange(len(pool.steps))
        self._above = number[rrh.steps, network.pool_of[rrh.caches], rrh.contents]

        self._patterns, self._pattern_firsts, self._listed = _patterns(rrh)
        self._bands = _bands(pool.counts.max(initial=0))
        self._fines = np.full((len(pool.firsts) - 1, len(self._bands)), self._backhaul / 2)
        self._rrh_tolls, self._rrh_drift = np.zeros((2, len(rrh.steps)))
        self._pool_tolls, self._pool_drift, self._bounties = np.zeros((3, len(pool.steps)))

    def charge(self, pair_prices: np.ndarray, group_income: np.ndarray) -> None:
        """Add tolls and bounties to the chains' prices [T, P] and income [T, Q], per MB held."""
        earned = self._bounties[self._above] * self._rrh.counts
        pair_prices.put(self._pairs, pair_prices.take(self._pairs) + self._rrh_tolls - earned)
        group_income.put(self._groups, group_income.take(self._groups) - self._pool_tolls)

    def respond(self, x: np.ndarray, y: np.ndarray, rate: float) -> float:
        """What the imagined choices earn. Then moves toward the chains' `x` [T, P], `y` [T, Q]."""
        rrh = self._rrh
        pool = self._pool
        at_rrh = np.zeros(len(rrh.steps))
        at_pool, matched = np.zeros((2, len(pool.steps)))
        earned = _choose_patterns(
            rrh.firsts,
            self._pattern_firsts,
            self._patterns,
            self._rrh_tolls * self._rrh_mb,
            np.zeros(_MAX_BITS, dtype=np.int64),
            at_rrh,
        )
        earned += _choose_bands(
            pool.firsts,
            pool.counts,
            pool.weights,
            self._pool_mb,
            self._pool_tolls,
            self._bounties,
            self._bands,
            self._fines,
            rate * self._backhaul * _FINE_STEP,
            at_pool,
            matched,
        )
        held = x.take(self._pairs)
        self._rrh_drift += (1 - _MOMENTUM) * ((held - at_rrh) * self._listed - self._rrh_drift)
        self._rrh_tolls += rate * _RRH_TOLL_STEP * self._fronthaul * self._rrh_drift
        self._pool_drift += (1 - _MOMENTUM) * (y.take(self._groups) - at_pool - self._pool_drift)
        self._pool_tolls += rate * _POOL_TOLL_STEP * self._backhaul * self._pool_drift
        lacking = matched - np.bincount(self._above, held * rrh.counts, len(matched))
        self._bounties += rate * _BOUNTY_STEP * self._backhaul * lacking / pool.counts
        np.maximum(self._bounties, 0, out=self._bounties)
        return earned


def _patterns(rrh: _Copies) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The patterns [M, 3], where each knapsack's begin, and [E] whether a copy's has any.

    A knapsack with too many sets has none, and its copies pay no toll.
    """
    found = []
    table = np.zeros((_MAX_PATTERNS, 4), dtype=np.int64)
    for first, end in zip(rrh.firsts[:-1], rrh.firsts[1:], strict=True):
        counts = rrh.counts[first:end]
        weights = rrh.weights[first:end]
        bits = 1 << np.arange(min(end - first, _MAX_BITS), dtype=np.int64)
        sets = None if end - first > _MAX_BITS else every_set(counts, weights, bits, weights.sum())
        length = 0
        if sets is not None:
            levels = (np.unique(counts)[:, None] == counts) @ bits
            length = _gather(sets[1], levels, table)
        found.append(table[:length, :3].copy())
    lengths = np.array([len(patterns) for patterns in found])
    listed = np.repeat(lengths > 0, np.diff(rrh.firsts))
    return np.concatenate(found), np.append(0, lengths.cumsum()), listed


def _bands(most: float) -> np.ndarray:
    """[K, 2] the ends of ranges that cover the whole numbers up to `most`."""
    lows = [0]
    while lows[-1] <= most:
        lows.append(lows[-1] + 1 + lows[-1] // 5)
    return np.column_stack([lows[:-1], np.array(lows[1:]) - 1]).astype(float)


@lean_kernel
def _gather(sets: np.ndarray, levels: np.ndarray, table: np.ndarray) -> int:
    """Cover the `sets` of bits by rows of `table`, and return their number; 0 if it is too short.

    `levels` are the contents of each count, from the lowest. Sets that differ only in their lowest
    level share a row. It has their contents above that level, all that any has in it, the most
    that one has in it, and the level.
    """
    length = 0
    for chosen in sets[1:]:
        level = 0
        while chosen & levels[level] == 0:
            level += 1
        fixed = chosen & ~levels[level]
        row = length - 1
        while row >= 0 and (table[row, 0] != fixed or table[row, 3] != level):
            row -= 1
        if row < 0:
            if length == len(table):
                return 0
            row = length
            length += 1
            table[row, 0] = fixed
            table[row, 1] = table[row, 2] = 0
            table[row, 3] = level
        table[row, 1] |= chosen ^ fixed
        table[row, 2] = max(table[row, 2], _count_bits(chosen ^ fixed))
    return length


@inline_kernel
def _count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@lean_kernel
def _choose_patterns(
    firsts: np.ndarray,
    pattern_firsts: np.ndarray,
    patterns: np.ndarray,
    tolls: np.ndarray,
    order: np.ndarray,
    held: np.ndarray,
) -> float:
    """The most that the RRHs' imagined choices earn of the `tolls` [E]. Fills `held` [E]."""
    total = 0.0
    for k in range(len(firsts) - 1):
        own = tolls[firsts[k] : firsts[k + 1]]
        paying = 0  # `order` gets the copies that pay, best first.
        for item in range(len(own)):
            if own[item] > 0:
                place = paying
                while place > 0 and own[order[place - 1]] < own[item]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = item
                paying += 1
        best = 0.0
        best_set = 0
        for row in range(pattern_firsts[k], pattern_firsts[k + 1]):
            chosen = rest = patterns[row, 0]
            earned = 0.0
            while rest:
                earned += own[_count_bits(~rest & (rest - 1))]
                rest &= rest - 1
            room = patterns[row, 2]
            for place in range(paying):
                taken = (patterns[row, 1] >> order[place]) & (room > 0)
                earned += taken * own[order[place]]
                chosen |= taken << order[place]
                room -= taken
            if earned > best:
                best = earned
                best_set = chosen
        total += best
        for item in range(min(len(own), _MAX_BITS)):
            held[firsts[k] + item] = best_set >> item & 1
    return total


@lean_kernel
def _choose_bands(
    firsts: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    sizes_mb: np.ndarray,
    tolls: np.ndarray,
    bounties: np.ndarray,
    bands: np.ndarray,
    fines: np.ndarray,
    fine_step: float,
    held: np.ndarray,
    matched: np.ndarray,
) -> float:
    """The most that the pools' imagined choices earn. Fills `held` and `matched` [E], which is h.

    Then it moves each of the `fines` [knapsacks, K] toward the one at which its band earns least.
    """
    total = 0.0
    for k in range(len(firsts) - 1):
        # No content has more MB per step of the grid, so the inequality holds in MB too.
        step_mb = 0.0
        heaviest = 0
        for e in range(firsts[k], firsts[k + 1]):
            step_mb = max(step_mb, sizes_mb[e] / weights[e])
            heaviest = max(heaviest, weights[e])
        best = -np.inf
        best_band = 0
        best_fine = 0.0
        for band in range(len(bands)):
            low = bands[band, 0]
            high = bands[band, 1]
            fine = fines[k, band]
            allowed = high * heaviest * step_mb
            earned = fine * allowed
            fined = 0.0
            for e in range(firsts[k], firsts[k + 1]):
                below = max(low - counts[e], 0.0)
                above = max(counts[e] - high, 0.0)
                if_held = tolls[e] - fine * below
                if_not = -min(bounties[e], fine) * above
                earned += sizes_mb[e] * max(if_held, if_not)
                fined += sizes_mb[e] * (below if if_held > if_not else above * (fine < bounties[e]))
            if earned > best:
                best = earned
                best_band = band
                best_fine = fine
            excess = min((fined - allowed) / max(allowed, 1e-300), 2.0)
            fines[k, band] = max(fine + fine_step * excess, 0.0)
        total += best
        for e in range(firsts[k], firsts[k + 1]):
            below = max(bands[best_band, 0] - counts[e], 0.0)
            above = max(counts[e] - bands[best_band, 1], 0.0)
            holds = tolls[e] - best_fine * below > -min(bounties[e], best_fine) * above
            held[e] = holds
            matched[e] = above * (not holds and bounties[e] <= best_fine)
    return total
