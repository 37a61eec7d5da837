"""Placement as both systems pose it: each request is served by the copy that saves it most."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.budgets import Budgets
from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.kernels import inline_kernel, kernel, lean_kernel

_MOST_PASSES = 100_000  # every pass gains something, so this only guards against rounding


@dataclass(frozen=True, eq=False)
class Coverage:
    """R cells and C caches, for contents that take one slot each."""

    savings: np.ndarray
    """[R, C] what a cell's request saves if a cache serves it; 0 if it cannot."""
    budgets: Budgets
    """In slots."""

    @classmethod
    def of(cls, savings: np.ndarray, slots: np.ndarray, shared: bool = False) -> "Coverage":
        """Each cache has its own `slots`, or all draw on their sum."""
        limits = np.array([slots.sum()] if shared else slots, dtype=float)
        of_cache = np.arange(len(slots)) * (not shared)
        return cls(np.ascontiguousarray(savings, dtype=float), Budgets(of_cache, limits))

    def saved(self, demand: np.ndarray, held: np.ndarray) -> float:
        """What the placement `held` [C, F] saves of `demand` [R, F]."""
        best = np.zeros(demand.shape)
        for savings, contents in zip(self.savings.T, held, strict=True):
            best[:, contents] = np.maximum(best[:, contents], savings[:, None])
        return float((best * demand).sum())

    def gains(self, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
        """[C, F] what each copy, held or not, adds to all the other copies."""
        return _gains(self.savings, _by_content(demand, float), _by_content(held, bool)).T

    def improve(self, demand: np.ndarray, held: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """[C, F] a local optimum of `saved` less `charges` [C, F] for copies that `held` lacks.

        The search adds, drops and moves copies, alone or in rings of up to three such moves, for
        as long as that gains anything.
        """
        placed, budgets = _by_content(held, bool), self.budgets
        room = budgets.limits_mb - np.bincount(budgets.of_cache, held.sum(axis=1))
        charges = _by_content(charges * ~held, float)
        _exchange(self.savings, budgets.of_cache, room, _by_content(demand, float), charges, placed)
        return np.ascontiguousarray(placed.T)


def _by_content(values: np.ndarray, dtype: type) -> np.ndarray:
    return np.array(values.T, dtype=dtype, order="C")


@kernel
def _gains(savings: np.ndarray, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
    gains = np.zeros(held.shape)
    for content in range(len(held)):
        copy_gains(savings, demand[content], held[content], gains[content])
    return gains


@lean_kernel
def copy_gains(
    savings: np.ndarray, demand: np.ndarray, held: np.ndarray, gains: np.ndarray
) -> None:
    """`Coverage.gains` for one content, from its `demand` [R] and `held` [C] into `gains` [C]."""
    first, last = len(held), 0
    for cache in range(len(held)):
        gains[cache] = 0.0
        if held[cache]:
            first, last = min(first, cache), cache + 1
    for cell in range(len(demand)):
        requests = demand[cell]
        if requests <= 0:
            continue
        best, second, source = _two_best(savings[cell], held, first, last)
        for cache in range(len(held)):
            gains[cache] += requests * max(savings[cell, cache] - best, 0.0)
        if source >= 0:
            gains[at(source)] += requests * (best - second)


@inline_kernel
def _two_best(
    savings: np.ndarray, held: np.ndarray, first: int, last: int
) -> tuple[float, float, int]:
    """The two highest `savings` of the copies from `first` to `last`, and the first's cache."""
    best, second, source = 0.0, 0.0, -1
    for cache in range(first, last):
        if held[at(cache)]:
            saving = savings[at(cache)]
            source = cache if saving > best else source
            best, second = max(best, saving), max(second, min(best, saving))
    return best, second, source


@lean_kernel
def _gains_without(
    savings: np.ndarray, demand: np.ndarray, held: np.ndarray, dropped: int, gains: np.ndarray
) -> None:
    """Turn a content's `gains` for the copies that it lacks into those once `dropped` is gone."""
    for cell in range(len(demand)):
        requests = demand[cell]
        if requests > 0 and savings[cell, dropped] > 0:
            best, second, source = _two_best(savings[cell], held, as_int(0), len(held))
            for cache in range(len(held) if source == dropped else 0):
                gains[cache] += requests * max(min(savings[cell, cache], best) - second, 0.0)


@kernel
def _exchange(
    savings: np.ndarray,
    budget_of: np.ndarray,
    room: np.ndarray,
    demand: np.ndarray,
    charges: np.ndarray,
    held: np.ndarray,
) -> None:
    """Budgets, and the outside, are the nodes of a graph whose edges are the best moves of a copy.

    Contents do not interact, so a ring of moves of different contents gains the sum of its edges.
    An edge without a content uses a free slot, or leaves one.
    """
    contents, caches = held.shape
    outside = len(room)
    gains, without = np.zeros(held.shape), np.zeros(caches)
    worth = np.zeros((outside + 1, outside + 1))
    moves = np.zeros((outside + 1, outside + 1, 3), np.int64)  # content, from cache, to cache
    changed, ring = np.ones(contents, np.bool_), np.zeros(4, np.int64)
    stale, least, none = np.ones(outside + 1, np.bool_), 0.0, as_int(-1)
    for _ in range(_MOST_PASSES):
        # A budget's edges stand until a content that it holds, or held, has changed.
        for f in range(contents):
            if changed[f]:
                copy_gains(savings, demand[f], held[f], gains[f])
                changed[f] = False
                for cache in range(caches):
                    stale[budget_of[cache]] |= held[f, cache]
        stale[outside] = True
        for a in range(outside + 1):
            for b in range(outside + 1 if stale[a] else 0):
                free = (a == outside) != (b == outside) and (a == outside or room[a] >= 1)
                worth[a, b], moves[a, b, 0] = 0.0 if free else -np.inf, -1
        for f in range(contents):
            _offer(worth[outside], moves[outside], budget_of, held, charges, gains[f], f, none, 0.0)
            for source in range(caches):
                a = budget_of[source]
                if not held[f, source] or not stale[a]:
                    continue
                lost = gains[f, source] - charges[f, source]
                least = max(least, 1e-12 * max(abs(lost), gains[f, source]))
                if -lost > worth[a, outside]:
                    worth[a, outside] = -lost
                    moves[a, outside, 0], moves[a, outside, 1], moves[a, outside, 2] = f, source, -1
                for cache in range(caches):
                    without[cache] = gains[f, cache]
                _gains_without(savings, demand[f], held[f], source, without)
                _offer(worth[a], moves[a], budget_of, held, charges, without, f, source, lost)
        stale[:] = False

        improved = False
        for length in range(1, 4):
            for a in range(outside + 1):
                for b in range(a + 1, outside + 1) if length > 1 else range(a, a + 1):
                    gain = worth[a, b]
                    for c in range(a + 1, outside + 1) if length > 2 else range(a, a + 1):
                        back = worth[b, at(c)] if length > 1 else 0.0
                        if gain + back + (worth[at(c), a] if length > 2 else 0.0) <= least:
                            continue
                        ring[0], ring[1], ring[2], ring[3] = a, b, c, a
                        if (length < 3 or b != c) and _turn(
                            ring, length, moves, room, held, changed
                        ):
                            improved = stale[a] = stale[b] = stale[c] = True
        if not improved:
            return


@inline_kernel
def _offer(
    worth: np.ndarray,
    moves: np.ndarray,
    budget_of: np.ndarray,
    held: np.ndarray,
    charges: np.ndarray,
    added: np.ndarray,
    content: int,
    source: int,
    lost: float,
) -> None:
    """Keep each move of a copy from `source` that beats the best edge to its target's budget."""
    for target in range(len(added)):
        b, gain = at(budget_of[target]), added[target] - charges[at(content), target] - lost
        if gain > worth[b] and not held[content, target]:
            worth[b] = gain
            moves[b, 0], moves[b, 1], moves[b, 2] = content, source, target


@inline_kernel
def _turn(
    ring: np.ndarray,
    length: int,
    moves: np.ndarray,
    room: np.ndarray,
    held: np.ndarray,
    changed: np.ndarray,
) -> bool:
    """Make the ring's moves, unless one repeats a content or needs a slot that is gone."""
    for edge in range(length):
        a, content = ring[edge], moves[ring[edge], ring[edge + 1], 0]
        if changed[content] if content >= 0 else a < len(room) and room[a] < 1:
            return False
        for earlier in range(edge):
            if content >= 0 and moves[ring[earlier], ring[earlier + 1], 0] == content:
                return False
    for edge in range(length):
        a, b = ring[edge], ring[edge + 1]
        content, source, target = moves[a, b, 0], moves[a, b, 1], moves[a, b, 2]
        if content >= 0:
            changed[content] = True
            if source >= 0:
                held[content, source] = False
                room[a] += 1
            if target >= 0:
                held[content, target] = True
                room[b] -= 1
    return True
