"""A proven limit on what any policy, reactive ones included, saves over an episode's requests.

Request j saves g_jc if cache c serves it, and x_jc = 1 if c holds its content at that moment. For
any u_j >= 0,

    max_c g_jc x_jc  <=  u_j + sum_c max(0, g_jc - u_j) x_jc.

A cache keeps a copy from request j only if j was served from further up, and so saved at most some
l_jc. The right side then exceeds the left by u_j - l_jc or more, and that slack is charged for
keeping: to each cache the part of it that lies between l_jc and h_jc. Caches that can keep a copy
from one request have bands that do not overlap, so the inequality still holds.

Put any price >= 0 on each slot at the moment of each request, pay it out for every slot that
exists, and charge it for every slot in use: a feasible policy can only gain. What is left is one
chain of keep, drop and fetch decisions per (cache, content), with all requests known, and a
backward pass solves it exactly. So every choice of u and of prices gives a bound, and subgradient
steps only make it tighter.

Where Data takes up to W seconds, a request within W of another for the same content may share its
Data. It is granted the saving of every cache that the other passes, for nothing, and no copy is
charged for the W seconds after a request for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.limits import MAX_BOUND_ENTRIES
from edgecache.envs.kernels import kernel
from edgecache.inputs.limits import check_limit

_ITERATIONS, _AVERAGED = 120, 50
_BLOCK = 4  # consecutive requests that share a price


class Filling(NamedTuple):
    """The least that it costs a cache to get a copy; infinite where it cannot."""

    keep_costs: np.ndarray
    """[R, C] on a cell's request for the content."""
    floors: np.ndarray
    """[R, C] l: the most that such a request saves."""
    ceilings: np.ndarray
    """[R, C] h."""
    fetch_costs: np.ndarray
    """[C] at the start of a period."""


@dataclass(frozen=True, eq=False)
class Relaxation:
    most_saved: float
    """No policy saves more, net of what it pays to fetch copies."""
    priorities: np.ndarray
    """[N, C] how firmly the relaxed solutions keep each request's content; -1 out of reach."""


def relax(
    arrivals: Arrivals,
    coverage: Coverage,
    filling: Filling,
    in_flight_s: float = 0.0,
    enough: float = -np.inf,
) -> Relaxation:
    """Relax the episode, and stop early once `most_saved` is down to `enough`."""
    keep_costs = filling.keep_costs
    savings, budgets, count = coverage.savings, coverage.budgets, len(arrivals.cells)
    caches, limits = savings.shape[1], budgets.limits_mb
    check_limit("requests x caches", count * caches, MAX_BOUND_ENTRIES, "lower periods or the load")
    cells, steps = arrivals.cells, arrivals.steps
    settled, granted = np.arange(count) + 1, np.zeros(count)
    if in_flight_s > 0:
        # Each period's Data is delivered before the next period begins.
        times = arrivals.times + steps * (arrivals.times.max(initial=0) + 3 * in_flight_s)
        settled = np.searchsorted(times, times + in_flight_s, side="right")
        granted = _shared_savings(arrivals, savings, keep_costs == 0, times, in_flight_s)

    involved = ((savings > 0) | np.isfinite(keep_costs)) & (limits[budgets.of_cache] > 0)
    reach = np.argsort(~involved, axis=1, kind="stable")[:, : involved.sum(axis=1).max()]
    reach = np.where(np.take_along_axis(involved, reach, 1), reach, -1)
    most = np.maximum((savings * involved).max(axis=1)[cells], granted)
    duals, blocks = (most + granted) / 2, count // _BLOCK + 1
    prices = np.full((len(limits), blocks), savings.max() / (4 * limits.sum() + 1))
    supply = np.outer(limits, np.clip(count - _BLOCK * np.arange(blocks), 0, _BLOCK))
    requests = (cells, arrivals.contents, arrivals.begins[steps], settled)
    network = (reach, savings, budgets.of_cache, Filling(*(np.array(v, float) for v in filling)))

    kept, leads = np.zeros((2, count, reach.shape[1]), dtype=np.float32)
    least = float(most.sum())
    for iteration in range(_ITERATIONS):
        if least <= enough:
            break
        rate = 0.02 ** (iteration / _ITERATIONS)
        if iteration == _ITERATIONS - _AVERAGED:
            kept[:] = leads[:] = 0
        value, used, serving = _solve_chains(
            *requests, *network, len(arrivals.ids), duals, prices, kept, leads
        )
        least = min(least, value + float(duals.sum() + (prices * supply).sum()))
        duals = np.clip(duals + 0.3 * rate * most * (serving - 1), granted, most)
        prices *= np.exp(0.8 * rate * np.clip(2 * (used - supply) / np.maximum(supply, 1), -1, 1))

    # A real cache strays from the relaxed solutions, and then how clear a choice was matters too.
    clear = 3 * leads / (_AVERAGED * (savings.max() or 1))
    ranks = kept / _AVERAGED + 1 + clear / (1 + np.abs(clear))
    priorities = np.full((count, caches + 1), -1, np.float32)  # the spare column takes the padding
    np.put_along_axis(priorities, reach[cells], ranks, axis=1)
    return Relaxation(least * (1 + 1e-9), priorities[:, :-1])  # the margin covers rounding


def _shared_savings(
    arrivals: Arrivals, savings: np.ndarray, passes: np.ndarray, times: np.ndarray, window: float
) -> np.ndarray:
    """[N] the best saving among the caches that another request for the content passes in time."""
    granted, order = np.zeros(len(times)), np.argsort(arrivals.contents, kind="stable")
    contents, cells, times = arrivals.contents[order], arrivals.cells[order], times[order]
    close = (np.diff(contents) == 0) & (np.diff(times) <= window)
    crowded = np.flatnonzero(np.append(close, False)[: len(times)] | np.append(False, close))
    for cache in range(savings.shape[1]):
        passing = np.concatenate([[-1], crowded[passes[cells[crowded], cache]], [-1]])
        before = passing[np.searchsorted(passing[1:-1], crowded)]
        after = passing[np.searchsorted(passing[1:-1], crowded, side="right") + 1]
        for other in (before, after):
            shares = (other >= 0) & (contents[other] == contents[crowded])
            shares &= np.abs(times[other] - times[crowded]) <= window
            at = order[crowded]
            granted[at] = np.maximum(granted[at], shares * savings[cells[crowded], cache])
    return granted


@kernel
def _solve_chains(
    cells: np.ndarray,
    contents: np.ndarray,
    begins: np.ndarray,
    settled: np.ndarray,
    reach: np.ndarray,
    savings: np.ndarray,
    budget_of: np.ndarray,
    filling: Filling,
    catalogue: int,
    duals: np.ndarray,
    prices: np.ndarray,
    kept: np.ndarray,
    leads: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The chains' best total, the slots that they use per block, and what each u_j stands against.

    It also counts the copies `kept` after each request, and adds to `leads` what keeping is worth.
    """
    keep_costs, floors, ceilings, fetch_costs = filling
    count, caches = len(cells), len(budget_of)
    paid = np.zeros(prices.shape)
    for g in range(len(prices)):
        for block in range(1, prices.shape[1]):
            paid[g, block] = paid[g, block - 1] + _BLOCK * prices[g, block - 1]

    def rent_before(g: int, i: int) -> float:
        return paid[g, i // _BLOCK] + (i % _BLOCK) * prices[g, i // _BLOCK]

    # Per chain: its next request, and the worth of holding the copy there, rent paid from time 0.
    upcoming = np.zeros((catalogue, caches), np.int64) + count
    worth, fetching = np.zeros((catalogue, caches)), np.zeros((catalogue, caches))
    choices = np.zeros(
        kept.shape, np.uint8
    )  # bit 0: keep if held; 1: take if not; 2: worth a fetch
    following, total, never = np.zeros(kept.shape, np.int32), 0.0, -1e3 * savings.max()
    for i in range(count - 1, -1, -1):
        cell, f = cells[i], contents[i]
        for k in range(reach.shape[1]):
            c = reach[cell, k]
            if c < 0:
                break
            g, then, keep = budget_of[c], upcoming[f, c], 0.0
            band = max(min(duals[i], ceilings[cell, c]) - floors[cell, c], 0.0)
            taking = keep_costs[cell, c] + band
            if then < count:
                fetched = fetching[f, c] if begins[then] > i else 0.0
                keep = worth[f, c] + rent_before(g, min(settled[i], then + 1)) - fetched
                total += fetched + max(keep - taking, 0.0)
            lead = max(savings[cell, c] - duals[i], 0.0) + min(max(keep, 0.0), taking)
            leads[i, k] += keep if then < count else never
            upcoming[f, c], following[i, k] = i, then
            worth[f, c] = lead - rent_before(g, i + 1)
            fetching[f, c] = max(worth[f, c] + rent_before(g, begins[i]) - fetch_costs[c], 0.0)
            choices[i, k] = (keep > 0) + 2 * (keep > taking) + 4 * (fetching[f, c] > 0)
    for f in range(catalogue):
        for c in range(caches):
            total += fetching[f, c]

    used, running = np.zeros(prices.shape), np.zeros(prices.shape)

    def occupy(g: int, start: int, stop: int) -> None:
        used[g, start // _BLOCK] -= start % _BLOCK
        used[g, stop // _BLOCK] += stop % _BLOCK
        running[g, start // _BLOCK] += _BLOCK
        running[g, stop // _BLOCK] -= _BLOCK

    held, serving = np.zeros((catalogue, caches), np.bool_), np.zeros(count)
    previous = np.zeros((catalogue, caches), np.int64) - 1
    for i in range(count):
        cell, f = cells[i], contents[i]
        for k in range(reach.shape[1]):
            c = reach[cell, k]
            if c < 0:
                break
            if not held[f, c] and choices[i, k] & 4 and previous[f, c] < begins[i]:
                held[f, c] = True
                occupy(budget_of[c], begins[i], i + 1)
            if held[f, c]:
                serving[i] += savings[cell, c] > duals[i]
            elif choices[i, k] & 2:
                serving[i] += floors[cell, c] < duals[i] <= ceilings[cell, c]
            held[f, c], previous[f, c] = choices[i, k] & (1 if held[f, c] else 2), i
            if held[f, c]:
                kept[i, k] += 1
                occupy(budget_of[c], min(settled[i], following[i, k] + 1), following[i, k] + 1)
    for g in range(len(prices)):
        level = 0.0
        for block in range(prices.shape[1]):
            level += running[g, block]
            used[g, block] += level
    return total, used, serving
