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
        placed = _by_content(held, bool)
        budgets = self.budgets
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
    first = len(held)
    last = 0
    for cache in range(len(held)):
        gains[cache] = 0.0
        if held[cache]:
            first = min(first, cache)
            last = cache + 1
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
    best = 0.0
    second = 0.0
    source = -1
    for cache in range(first, last):
        if held[at(cache)]:
            saving = savings[at(cache)]
            source = cache if saving > best else source
            second = max(second, min(best, saving))
            best = max(best, saving)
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
    nodes = outside + 1
    gains = np.zeros(held.shape)
    without = np.zeros(caches)
    worth = np.zeros((nodes, nodes))
    moves = np.zeros((nodes, nodes, 3), np.int64)  # content, from cache, to cache
    changed = np.ones(contents, np.bool_)
    stale = np.ones(nodes, np.bool_)
    ring = np.zeros(4, np.int64)
    least = 0.0  # A ring must gain more than this, which rounding could explain.
    none = as_int(-1)
    for _ in range(_MOST_PASSES):
        # A budget's edges stand until a content that it holds, or held, has changed.
        for f in range(contents):
            if changed[f]:
                copy_gains(savings, demand[f], held[f], gains[f])
                changed[f] = False
                for cache in range(caches):
                    stale[budget_of[cache]] |= held[f, cache]
        stale[outside] = True
        _clear_edges(worth, moves, room, stale)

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
                    _note_move(moves[a, outside], f, source, none)
                for cache in range(caches):
                    without[cache] = gains[f, cache]
                _gains_without(savings, demand[f], held[f], source, without)
                _offer(worth[a], moves[a], budget_of, held, charges, without, f, source, lost)
        stale[:] = False

        if not _turn_rings(worth, least, ring, moves, room, held, changed, stale):
            return


@inline_kernel
def _clear_edges(worth: np.ndarray, moves: np.ndarray, room: np.ndarray, stale: np.ndarray) -> None:
    """Leave each `stale` node only its edges without a content."""
    outside = len(room)
    for a in range(outside + 1):
        for b in range(outside + 1 if stale[a] else 0):
            free = (a == outside) != (b == outside) and (a == outside or room[a] >= 1)
            worth[a, b] = 0.0 if free else -np.inf
            moves[a, b, 0] = -1


@inline_kernel
def _note_move(move: np.ndarray, content: int, source: int, target: int) -> None:
    move[0] = content
    move[1] = source
    move[2] = target


@inline_kernel
def _turn_rings(
    worth: np.ndarray,
    least: float,
    ring: np.ndarray,
    moves: np.ndarray,
    room: np.ndarray,
    held: np.ndarray,
    changed: np.ndarray,
    stale: np.ndarray,
) -> bool:
    """Turn each ring of one, two and then three edges that gains over `least`. Whether any did.

    Args:
        worth: [nodes, nodes] what the best move along each edge gains.
        least: the gain that rounding could explain.
        ring: [4] room for a ring's nodes.
        moves: [nodes, nodes, 3] those moves: content, from cache, to cache.
        room: [nodes - 1] each budget's free slots. Updated, as are the next three.
        held: [F, C] the placement.
        changed: [F] the contents that have moved in this pass.
        stale: [nodes] whose edges must be found again.
    """
    nodes = len(worth)
    improved = False
    for length in range(1, 4):
        for a in range(nodes):
            for b in range(a + 1, nodes) if length > 1 else range(a, a + 1):
                first_edge = worth[a, b]
                for c in range(a + 1, nodes) if length > 2 else range(a, a + 1):
                    second_edge = worth[b, at(c)] if length > 1 else 0.0
                    third_edge = worth[at(c), a] if length > 2 else 0.0
                    if first_edge + second_edge + third_edge <= least or (length == 3 and b == c):
                        continue
                    ring[0] = ring[3] = a
                    ring[1] = b
                    ring[2] = c
                    if _turn(ring, length, moves, room, held, changed):
                        improved = stale[a] = stale[b] = stale[c] = True
    return improved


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
        b = at(budget_of[target])
        gain = added[target] - charges[at(content), target] - lost
        if gain > worth[b] and not held[content, target]:
            worth[b] = gain
            _note_move(moves[b], content, source, target)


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
        a = ring[edge]
        content = moves[a, ring[edge + 1], 0]
        if changed[content] if content >= 0 else a < len(room) and room[a] < 1:
            return False
        for earlier in range(edge):
            if content >= 0 and moves[ring[earlier], ring[earlier + 1], 0] == content:
                return False
    for edge in range(length):
        a = ring[edge]
        b = ring[edge + 1]
        content = moves[a, b, 0]
        source = moves[a, b, 1]
        target = moves[a, b, 2]
        if content >= 0:
            changed[content] = True
            if source >= 0:
                held[content, source] = False
                room[a] += 1
            if target >= 0:
                held[content, target] = True
                room[b] -= 1
    return True
