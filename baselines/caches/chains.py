"""The chains of `caches.bound`: when to keep, drop and fetch each copy, at given prices."""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.kernels import inline_kernel, lean_kernel

BLOCK = 4
"""Consecutive requests that share a price; a power of two."""
LINK = np.dtype(
    [("cache", "u4"), ("budget", "u4")]
    + [(name, "f8") for name in ("saving", "keep_cost", "floor", "ceiling", "fetch_cost")],
    align=True,
)
"""A cache that a cell's requests have to do with."""

_CHAIN = np.dtype([("worth", "f8"), ("fetching", "f8"), ("request", "i4"), ("held", "i4")])
_KEEP = 1  # if it is held
_TAKE = 2  # if it is not
_FETCH = 4  # at the start of the period


class Chains(NamedTuple):
    """N requests in B blocks, R cells of up to K links, V contents, C caches and G budgets."""

    cells: np.ndarray
    contents: np.ndarray
    begins: np.ndarray
    """[N] the first request of the same period."""
    settled: np.ndarray
    """[N] the first request at which a copy kept from this one pays rent."""
    links: np.ndarray
    """[R, K]."""
    reach: np.ndarray
    """[R] how many of its links each cell has."""
    states: np.ndarray
    """[V, C] each chain, while a pass runs."""
    choices: np.ndarray
    """[N, K]."""
    starts: np.ndarray
    """[N, K] `settled`, or just after the chain's next request if that comes first."""
    rents: np.ndarray
    """[B + 1, G] the price of a slot from the first request to each block."""
    changes: np.ndarray
    """[B, G, 2] the copies that come less those that go, and the same times their offset."""
    warm: bool = False
    """Whether a chain may start with its copy in place."""

    @classmethod
    def of(
        cls,
        requests: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        links: np.ndarray,
        reach: np.ndarray,
        shape: tuple[int, int, int],
        warm: bool = False,
    ) -> "Chains":
        """`requests` are the first four fields, and `shape` is (V, C, G)."""
        cells, contents, begins, settled = (np.asarray(v, np.uint32) for v in requests)
        each = len(cells), links.shape[1]
        blocks = len(cells) // BLOCK + 1
        return cls(
            *(cells, contents, begins, settled, links, reach, np.zeros(shape[:2], _CHAIN)),
            choices=np.zeros(each, np.uint8),
            starts=np.zeros(each, np.uint32),
            rents=np.zeros((blocks + 1, shape[2])),
            changes=np.zeros((blocks, shape[2], 2), np.int32),
            warm=warm,
        )


@lean_kernel
def choose(
    chains: Chains, duals: np.ndarray, prices: np.ndarray, leads: np.ndarray, never: float
) -> float:
    """Solve every chain backward at `prices` [B, G], and return their best total.

    `leads` is empty, or [N, K] and gains what keeping is worth: `never` after the last request.
    """
    cells, contents, begins, settled, links, reach, states, choices, starts, rents, _, warm = chains
    count = len(cells)
    period_end = len(cells)
    total = 0.0
    for block in range(len(prices)):
        for g in range(prices.shape[1]):
            rents[block + 1, g] = rents[block, g] + BLOCK * prices[block, g]
    # A chain has its next request, and the worth of holding the copy there, rent paid from time 0.
    for state in states.flat:
        state.request = count
        state.worth = -np.inf
        state.fetching = 0.0
    for i in range(count - 1, -1, -1):
        j = at(i)
        cell = cells[at(i)]
        dual = duals[at(i)]
        f = contents[j]
        begin = as_int(begins[j])
        free_until = as_int(settled[j])
        if i + 1 < count and begins[at(i + 1)] != begin:
            period_end = i + 1
        for k in range(reach[cell]):
            link = links[cell, k]
            state = states[f, link.cache]
            g = link.budget
            then = as_int(state.request)
            rent = _rent(rents, prices, g, i + 1)
            start = min(free_until, then + 1)
            fetched = state.fetching * (then >= period_end)
            keep = state.worth + (rent if free_until == i + 1 else _rent(rents, prices, g, start))
            keep -= fetched
            taking = link.keep_cost + max(min(dual, link.ceiling) - link.floor, 0.0)
            total += fetched + max(keep - taking, 0.0)
            worth = max(link.saving - dual, 0.0) + min(max(keep, 0.0), taking) - rent
            fetching = 0.0
            if link.fetch_cost < np.inf:
                fetching = max(worth + _rent(rents, prices, g, begin) - link.fetch_cost, 0.0)
            state.request = i
            state.worth = worth
            state.fetching = fetching
            choices[j, k] = _KEEP * (keep > 0) + _TAKE * (keep > taking) + _FETCH * (fetching > 0)
            starts[j, k] = start
            if len(leads):
                leads[j, k] += keep if then < count else never
    for state in states.flat:
        total += max(state.fetching, state.worth) if warm else state.fetching
    return total


@lean_kernel
def follow(chains: Chains, duals: np.ndarray, serving: np.ndarray, kept: np.ndarray) -> None:
    """Carry out the choices, and count into `serving` [N] what each u_j stands against.

    `kept` is empty, or [N, K] and counts the copies that are held after each request.
    """
    cells, contents, begins, _, links, reach, states, choices, starts, _, changes, warm = chains
    for state in states.flat:
        state.request = -1
        state.held = 0
    for i in range(len(cells)):
        cell = cells[i]
        f = contents[i]
        dual = duals[i]
        begin = as_int(begins[i])
        against = 0
        for k in range(reach[cell]):
            link = links[cell, k]
            choice = as_int(choices[i, k])
            state = states[f, link.cache]
            g = link.budget
            held = as_int(state.held)
            if warm and state.request < 0 and state.worth > state.fetching:
                held = 1
                _change(changes, g, as_int(0), held)
            if (choice >= _FETCH) & (held == 0) & (state.request < begin):
                held = 1
                _change(changes, g, begin, held)
            holding = (choice >> (1 - held)) & 1
            in_band = (link.floor < dual) & (dual <= link.ceiling)
            against += (held & (link.saving > dual)) | ((holding > held) & in_band)
            state.request = i
            state.held = holding
            if starts[i, k] == i + 1:
                _change(changes, g, i + 1, holding - held)
            else:
                _change(changes, g, i + 1, -held)
                _change(changes, g, as_int(starts[i, k]), holding)
            if len(kept):
                kept[i, k] += holding
        serving[i] = against


@lean_kernel
def count_used(chains: Chains, level: np.ndarray, used: np.ndarray) -> None:
    """`used` [B, G]: the slots in use, added over each block's requests. `level` [G] is scratch."""
    changes = chains.changes
    level[:] = 0
    for block in range(len(used)):
        for g in range(len(level)):
            level[g] += changes[block, g, 0]
            used[block, g] = BLOCK * level[g] - changes[block, g, 1]
            changes[block, g, 0] = changes[block, g, 1] = 0


@inline_kernel
def _rent(rents: np.ndarray, prices: np.ndarray, budget: int, request: int) -> float:
    block = at(request) // at(BLOCK)
    return rents[block, budget] + (request & (BLOCK - 1)) * prices[block, budget]


@inline_kernel
def _change(changes: np.ndarray, budget: int, request: int, copies: int) -> None:
    block = at(request) // at(BLOCK)
    changes[block, budget, 0] += copies
    changes[block, budget, 1] += copies * (request & (BLOCK - 1))
