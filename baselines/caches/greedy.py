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
    savings, budgets = coverage.savings, coverage.budgets
    demand, room = np.asarray(demand, dtype=float), budgets.limits_mb.astype(np.int64)
    return _greedy(savings, np.ascontiguousarray(demand.T), budgets.of_cache, room)


@kernel
def _greedy(
    savings: np.ndarray, demand: np.ndarray, budget_of: np.ndarray, room: np.ndarray
) -> np.ndarray:
    contents, caches = len(demand), len(budget_of)
    held, copies = np.zeros((caches, contents), np.bool_), np.zeros(contents, np.int64)
    saved, left = np.zeros(demand.shape), room.sum()

    def gain_of(cache: int, f: int) -> float:
        gain = 0.0
        for cell in range(len(savings)):
            gain += demand[f, cell] * max(savings[cell, cache] - saved[f, cell], 0.0)
        return gain

    # With each gain goes the number of copies that its content had when it was worked out.
    queue = [(0.0, 0, 0, 0) for _ in range(0)]
    for cache in range(caches):
        for f in range(contents if room[budget_of[cache]] else 0):
            gain = gain_of(cache, f)
            if gain > 0:
                queue.append((-gain, cache, f, 0))
    heapq.heapify(queue)
    while queue and left:
        _, cache, f, version = heapq.heappop(queue)
        if not room[budget_of[cache]]:
            continue
        if version < copies[f]:
            gain = gain_of(cache, f)
            if gain > 0:
                heapq.heappush(queue, (-gain, cache, f, copies[f]))
            continue
        for cell in range(len(savings)):
            saved[f, cell] = max(saved[f, cell], savings[cell, cache])
        held[cache, f] = True
        copies[f] += 1
        room[budget_of[cache]] -= 1
        left -= 1
    return held
