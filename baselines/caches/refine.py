"""A plan with hindsight, made one cache at a time.

Given what the others hold, a cache's best plan is a flow: each slot is a unit that travels along
the requests, and can carry a content from one request for it to the next. Taking turns at that
soon ends in a poor local optimum. So in the early rounds a cache reckons less with what the others
really save of a request, and more with the request's dual value in the relaxation.
"""

from typing import NamedTuple

import numpy as np

from edgecache.baselines.caches.bound import Filling, Relaxation, Span
from edgecache.baselines.caches.flow import best_flow
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.kernels import lean_kernel

_ROUNDS = 5
_FIRST_TRUST = 0.8  # the weight of the dual values, which falls to 0 by the last round
_HOPELESS = 0.8  # A copy that the relaxation ranks lower than this is not considered.
_RESOLUTION = 256  # the largest saving, in the whole numbers of the flow
_MAX_WORK = 2e7  # slots x the stays that each may choose among: a second or two per round


class _Stays(NamedTuple):
    """The S stretches between two requests for a content, over which one cache might hold it."""

    starts: np.ndarray
    """[S] the earlier request."""
    ends: np.ndarray
    """[S] the later one."""
    requests: np.ndarray
    """All that start or end a stay."""


def refine(
    arrivals: Arrivals,
    coverage: Coverage,
    filling: Filling,
    relaxation: Relaxation,
    span: Span,
    effort: float = 1.0,
) -> np.ndarray:
    """[N, C] priorities for `follow`. The relaxation's own, if the search would take too long.

    Args:
        arrivals: all of the episode's requests.
        coverage: what each cache saves, and its own slots.
        filling: a cache takes a copy only where keeping it is free.
        relaxation: of the same.
        span: which steps count.
        effort: a factor on the rounds.
    """
    counted = span.counted(arrivals)
    first = len(arrivals.cells) - len(counted.cells)
    cells = counted.cells
    savings = coverage.savings
    slots = coverage.budgets.limits_mb.astype(int)
    floors = np.where(filling.keep_costs == 0, filling.floors, -1.0)
    # A cache can starve those above it of Data, so they plan after it.
    lowest_first = np.argsort(-floors.max(axis=0), kind="stable")
    by_content = np.argsort(counted.contents, kind="stable")
    stays = {}
    work = 0
    for cache in lowest_first[slots[lowest_first] > 0]:
        stays[cache] = _stays(counted, by_content, relaxation.priorities[first:, cache])
        work += min(slots[cache], len(arrivals.ids)) * len(stays[cache].starts)
        if work > _MAX_WORK * effort:
            return relaxation.priorities

    held, kept = np.zeros((2, len(cells), len(slots)), dtype=bool)  # before and after a request
    others = np.zeros(len(cells))
    starving, passing = np.zeros((2, len(cells)), dtype=bool)
    for trust in np.linspace(_FIRST_TRUST, 0, round(effort * _ROUNDS)):
        for cache, (starts, ends, requests) in stays.items():
            held[ends, cache] = kept[starts, cache] = False
            _survey(requests, cells, savings, floors, held, kept, cache, others, starving, passing)
            if trust == 0:  # No round is left in which the others could adapt.
                harmless = ~starving[ends]
                starts = starts[harmless]
                ends = ends[harmless]
            own = savings[cells[ends], cache]
            gains = (1 - trust) * np.maximum(own - others[ends], 0)
            gains += trust * np.maximum(own - relaxation.duals[ends], 0)
            # Less one, so that no copy is held for nothing.
            profits = np.rint(gains * (_RESOLUTION / (savings.max() or 1))).astype(int) - 1
            tails = 2 * starts + passing[starts]
            chosen = best_flow(tails, 2 * ends + passing[ends], profits, slots[cache])
            held[ends[chosen], cache] = kept[starts[chosen], cache] = True

    # Data that is late can outstay its plan. A priority that grows with time makes it go first.
    priorities = np.minimum(relaxation.priorities, 0)
    priorities[:first] = relaxation.priorities[:first]
    for cache, (starts, ends, _) in stays.items():
        priorities[first + starts, cache] = kept[starts, cache] * ends
    return priorities


def _stays(arrivals: Arrivals, by_content: np.ndarray, ranks: np.ndarray) -> _Stays:
    """Of the cache for which the relaxation has these `ranks` [N]."""
    in_reach = by_content[ranks[by_content] >= 0]
    same = np.diff(arrivals.contents[in_reach]) == 0
    hopeful = np.flatnonzero(same & (ranks[in_reach[:-1]] > _HOPELESS))
    starts = in_reach[hopeful]
    ends = in_reach[hopeful + 1]
    involved = np.zeros(len(ranks), dtype=bool)
    involved[starts] = involved[ends] = True
    return _Stays(starts, ends, np.flatnonzero(involved))


@lean_kernel
def _survey(
    requests: np.ndarray,
    cells: np.ndarray,
    savings: np.ndarray,
    floors: np.ndarray,
    held: np.ndarray,
    kept: np.ndarray,
    cache: int,
    others: np.ndarray,
    starving: np.ndarray,
    passing: np.ndarray,
) -> None:
    """What `cache`, which holds nothing, finds at these `requests`.

    Fills in what the `others` save, whether a hit would be `starving` one of them of a copy that it
    means to take, and whether the Data is `passing` the cache.
    """
    for j in requests:
        cell = cells[j]
        best = 0.0
        starves = False
        for other in range(held.shape[1]):
            best = max(best, savings[cell, other] * held[j, other])
            taking = kept[j, other] > held[j, other]
            starves |= taking & (savings[cell, cache] > floors[cell, other])
        others[j] = best
        starving[j] = starves
        passing[j] = best <= floors[cell, cache]
