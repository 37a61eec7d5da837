"""The greedy placement, for any problem in which a request is served by its cheapest copy."""

import heapq

import numpy as np

from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.kernels import kernel


def greedy(coverage: Coverage, demand: np.ndarray) -> np.ndarray:
    """[C, F] add the copy that saves most until none fits or saves anything.

    Ties go to the lower cache, then the lower content. The savings are submodular and the
    capacities a matroid, so this saves at least half of what the optimum does. A copy's gain never
    grows, so it is only worked out again when the copy reaches the top of the queue.
    """
    savings = coverage.savings
    budgets = coverage.budgets
    demand = np.asarray(demand, dtype=float)
    room = budgets.limits_mb.astype(np.int64)
    return _greedy(savings, np.ascontiguousarray(demand.T), budgets.of_cache, room)


@kernel
def _greedy(
    savings: np.ndarray, demand: np.ndarray, budget_of: np.ndarray, room: np.ndarray
) -> np.ndarray:
    contents = len(demand)
    caches = len(budget_of)
    held = np.zeros((caches, contents), np.bool_)
    copies = np.zeros(contents, np.int64)
    saved = np.zeros(demand.shape)
    left = room.sum()

    def gain_of(cache: int, content: int) -> float:
        gain = 0.0
        for cell in range(len(savings)):
            gain += demand[content, cell] * max(savings[cell, cache] - saved[content, cell], 0.0)
        return gain

    # With each gain goes the number of copies that its content had when it was worked out.
    queue = [(0.0, 0, 0, 0) for _ in range(0)]
    for cache in range(caches):
        for content in range(contents if room[budget_of[cache]] else 0):
            gain = gain_of(cache, content)
            if gain > 0:
                queue.append((-gain, cache, content, 0))
    heapq.heapify(queue)
    while queue and left:
        _, cache, content, version = heapq.heappop(queue)
        if not room[budget_of[cache]]:
            continue
        if version < copies[content]:
            gain = gain_of(cache, content)
            if gain > 0:
                heapq.heappush(queue, (-gain, cache, content, copies[content]))
            continue
        for cell in range(len(savings)):
            saved[content, cell] = max(saved[content, cell], savings[cell, cache])
        held[cache, content] = True
        copies[content] += 1
        room[budget_of[cache]] -= 1
        left -= 1
    return held
