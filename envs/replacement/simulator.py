"""B caches that each play their own requests, and stop at every miss that needs an eviction.

A cache's objects stand in columns: the waiting newcomer in column 0, and the residents from 1 on,
without gaps. Time is the number of a request. Only `_hindsight` reads a request that is to come.
"""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.kernels import inline_kernel, lean_kernel

HALF_LIVES = (4, 16, 64, 256)
"""Of the decayed counts, in requests per object that fits. Each is four times the one before."""
FEATURES = (
    "present",
    "age",
    "gap",
    "residence",
    "hits",
    "size",
    *(f"count_{half_life}" for half_life in HALF_LIVES),
)
PRESENT, AGE, GAP, RESIDENCE, HITS, SIZE, COUNTS = range(7)
LOWEST = -8.0
HIGHEST = 8.0
"""The range of every feature."""

REQUEST = np.dtype([("size", "i8"), ("object", "i4"), ("missed", "?")], align=True)
MEMORY = np.dtype([("counts", "f4", 4), ("last", "i4"), ("column", "i4"), ("hits", "i4")])
"""What is remembered of an object. `column` is 0 unless it is a resident."""
STATE = np.dtype(
    [
        (name, "i8")
        for name in (
            "capacity",
            "largest",  # no larger object is admitted
            "in_bytes",
            "length",
            "first_counted",
            "now",  # the request that waits for a decision, or `length` at the end
            "period",
            "held",
            "used",
        )
    ]
    + [("turnover", "f8"), ("typical_size", "f8")]  # the units of time and of size in features
)
REWARD, MISSES, REQUESTS, MISSED_BYTES, BYTES, PERIOD, MASKED, OVER = range(8)
"""The entries of a step's tally."""

START = -1
OBSERVE = -2
"""In place of an action: play up to an episode's first decision; and only look."""
AGENT_CANDIDATES = 7
"""How many the trained agent and its control choose among."""

_COUNTS = len(HALF_LIVES)
_LONGEST = HALF_LIVES[-1]
_ORDERS = (COUNTS + 2, COUNTS + 1, COUNTS + 3, COUNTS, AGE)  # in which candidates are drawn


class Caches(NamedTuple):
    """Up to N requests for U objects each, in W columns with F features; A actions."""

    state: np.ndarray
    """[B] `STATE`."""
    requests: np.ndarray
    """[B, N] `REQUEST`."""
    following: np.ndarray
    """[B, N] the next request for the same object; [B, 0] unless the reward is hindsight."""
    begins: np.ndarray
    """[B, T + 1] the first request of each counted period."""
    memory: np.ndarray
    """[B, U] `MEMORY`."""
    last: np.ndarray
    """[B, W] each column's last request."""
    admitted: np.ndarray
    """[B, W] the request that brought it in."""
    stored: np.ndarray
    """[B, F, W] its features at that last request."""
    offered: np.ndarray
    """[B, A] each action's column, or -1; [B, 0] if the actions are the columns themselves."""
    scratch: np.ndarray
    """[F, W]."""
    tally: np.ndarray
    """[B, 8] what has happened since the last step was reported."""


@lean_kernel
def step_caches(
    caches: Caches, first: int, actions: np.ndarray, seen: np.ndarray, tallies: np.ndarray
) -> None:
    """Step the caches from `first` on, and fill in their observations [n, F, A] and `tallies`.

    `START` and `OBSERVE` report nothing, so that the next step's tally has it.
    """
    for i in range(len(actions)):
        row = first + i
        _call_from_memory(caches, min(row + 1, len(caches.state) - 1))
        step_cache(caches, row, actions[i], seen[i])
        for entry in range(tallies.shape[1]):
            tallies[i, entry] = caches.tally[row, entry] if actions[i] >= 0 else 0
            caches.tally[row, entry] -= tallies[i, entry]


@inline_kernel
def _call_from_memory(caches: Caches, row: int) -> None:
    """A batch is larger than the processor's cache, so what the next row needs is sent for now."""
    state = caches.state[row]
    for coming in range(state.now + 1, min(state.now + 4, state.length)):
        prefetch(caches.memory[row], caches.requests[row, at(coming)].object)
    prefetch(caches.requests[row], state.now + 8)


@lean_kernel
def step_cache(caches: Caches, row: int, action: int, seen: np.ndarray) -> None:
    state = caches.state[row]
    tally = caches.tally[row]
    narrowed = caches.offered.shape[1] > 0
    if action == START:
        _play_on(caches, row)
    elif action != OBSERVE and state.now < state.length:
        column = caches.offered[row, action] if narrowed else action
        if not 0 <= column <= state.held:
            tally[MASKED] = 1
            column = 0
        if caches.following.shape[1]:
            tally[REWARD] = _hindsight(caches, row, as_int(column))
        if column == 0 or _replace(caches, row, as_int(column)):
            state.now += 1
            _play_on(caches, row)

    latest = min(state.now, state.length - 1)
    while state.period + 2 < caches.begins.shape[1]:
        if latest < caches.begins[row, state.period + 1]:
            break
        state.period += 1
    tally[PERIOD] = state.period
    if action != OBSERVE:
        tally[OVER] = state.now == state.length

    _observe(caches, row, caches.scratch if narrowed else seen)
    if narrowed:
        draw_candidates(caches.scratch, state.held, caches.offered[row], seen)


@lean_kernel
def draw_candidates(features: np.ndarray, held: int, columns: np.ndarray, seen: np.ndarray) -> None:
    """Choose the newcomer and the residents that seem least worth their space.

    Each of `_ORDERS` in turn gives its worst resident that has not been drawn.

    Args:
        features: [F, W] an observation with `held` residents.
        held: they stand in the columns from 1 on.
        columns: [A] receives the chosen columns, or -1 when none is left.
        seen: [F, A] receives their features.
    """
    present = features[PRESENT]
    for place in range(len(columns)):
        chosen = -1 if place > held else 0
        if 0 < place <= held:
            chosen = _least_worth(features, held, _ORDERS[(place - 1) % len(_ORDERS)])
        columns[place] = chosen
        for feature in range(len(features)):
            seen[feature, place] = features[feature, chosen] if chosen >= 0 else 0
        if chosen > 0:
            present[chosen] = 0
    for column in columns:
        if column > 0:
            present[column] = 1


@inline_kernel
def _least_worth(features: np.ndarray, held: int, order: int) -> int:
    """Among the residents marked present, to within 1e-6; the first of them on a tie."""
    values = features[order]
    sizes = features[SIZE]
    present = features[PRESENT]
    sign = np.float32(-1 if order == AGE else 1)
    per_byte = np.float32(order != AGE)
    # A minimum of whole numbers, with the column in their low bits, runs on vector registers.
    least = as_int(2**62)
    for column in range(at(1), at(held + 1)):
        worth = sign * values[column] - per_byte * sizes[column]
        worth += np.float32(64) * (np.float32(1) - present[column])
        least = min(least, (as_int(np.int32(worth * np.float32(2**20))) << 32) + as_int(column))
    return least & 0xFFFFFFFF


@inline_kernel
def residents_in(seen: np.ndarray) -> int:
    """How many an observation [F, A] shows."""
    count = 0
    for column in range(1, seen.shape[1]):
        count += seen[PRESENT, at(column)] > 0
    return count


@inline_kernel
def _charge(state: np.record, request: np.record) -> int:
    return request.size if state.in_bytes else 1


@lean_kernel
def _play_on(caches: Caches, row: int) -> None:
    """Play requests until one misses and does not fit, or none is left."""
    state = caches.state[row]
    tally = caches.tally[row]
    stored = caches.stored[row]
    while state.now < state.length:
        now = state.now
        request = caches.requests[row, at(now)]
        memory = caches.memory[row, at(request.object)]
        column = as_int(memory.column)
        request.missed = column == 0
        if not caches.following.shape[1]:
            tally[REWARD] += column > 0
        if now >= state.first_counted:
            tally[REQUESTS] += 1
            tally[BYTES] += request.size
            tally[MISSES] += request.missed
            tally[MISSED_BYTES] += request.missed * request.size

        gap = (now - memory.last) / state.turnover if memory.counts[0] else _LONGEST
        kept = np.exp2(np.float32(-gap / _LONGEST))
        for k in range(_COUNTS - 1, -1, -1):
            memory.counts[k] = np.float32(1) + kept * memory.counts[k]
            stored[COUNTS + k, at(column)] = np.log2(memory.counts[k]) / 4
            kept *= kept
            kept *= kept
        memory.last = now
        memory.hits = memory.hits + 1 if column else 0
        caches.last[row, at(column)] = now
        stored[GAP, at(column)] = np.sqrt(np.sqrt(min(gap, _LONGEST)))
        stored[HITS, at(column)] = np.log2(np.float32(1 + memory.hits)) / 4

        if request.missed:
            charge = _charge(state, request)
            caches.admitted[row, 0] = now
            relative_size = np.log2(np.float32(charge / state.typical_size)) / 4
            stored[SIZE, 0] = min(max(relative_size, LOWEST), HIGHEST)
            if charge <= state.largest:
                if state.used + charge > state.capacity or state.held + 1 == stored.shape[1]:
                    return
                state.held += 1
                state.used += charge
                _move(caches, row, as_int(0), state.held)
        state.now += 1


@inline_kernel
def _replace(caches: Caches, row: int, column: int) -> bool:
    """Evict the resident in `column`. If the newcomer then fits, it takes that column."""
    state = caches.state[row]
    victim = caches.requests[row, caches.admitted[row, column]]
    state.used -= _charge(state, victim)
    charge = _charge(state, caches.requests[row, state.now])
    fits = state.used + charge <= state.capacity
    _move(caches, row, as_int(0 if fits else state.held), column)
    caches.memory[row, victim.object].column = 0
    if fits:
        state.used += charge
    else:
        state.held -= 1
    return fits


@inline_kernel
def _move(caches: Caches, row: int, source: int, column: int) -> None:
    for feature in (GAP, HITS, SIZE, COUNTS, COUNTS + 1, COUNTS + 2, COUNTS + 3):
        caches.stored[row, feature, column] = caches.stored[row, feature, source]
    caches.last[row, column] = caches.last[row, source]
    caches.admitted[row, column] = caches.admitted[row, source]
    caches.memory[row, caches.requests[row, caches.last[row, source]].object].column = column


@inline_kernel
def _observe(caches: Caches, row: int, seen: np.ndarray) -> None:
    """Fill in `seen` [F, W]. Each loop is simple, so that it runs on vector registers."""
    state = caches.state[row]
    live = at(state.held + 1)
    now = np.int32(state.now)
    per_request = np.float32(1 / state.turnover)
    last = caches.last[row]
    for feature in range(len(seen)):
        stored = caches.stored[row, feature]
        values = seen[feature]
        if feature == PRESENT:
            for column in range(live):
                values[column] = 1
        elif feature == AGE or feature == RESIDENCE:  # noqa: SIM109
            since = last if feature == AGE else caches.admitted[row]
            for column in range(live):
                turnovers = np.float32(np.int32(now - since[column])) * per_request
                values[column] = min(np.sqrt(np.sqrt(turnovers)), np.float32(HIGHEST))
        else:
            # The logarithm of a decayed count falls in a straight line.
            fall = np.float32(0)
            if feature >= COUNTS:
                fall = np.float32(per_request / (4 * HALF_LIVES[feature - COUNTS]))
            for column in range(live):
                value = stored[column] - fall * np.float32(np.int32(now - last[column]))
                values[column] = max(value, np.float32(LOWEST))
        for column in range(live, at(len(values))):
            values[column] = 0
        if state.now == state.length:
            values[0] = 0


@lean_kernel
def _hindsight(caches: Caches, row: int, chosen: int) -> float:
    """How much space and time the choice frees until it is next requested, against the best one."""
    state = caches.state[row]
    narrowed = caches.offered.shape[1] > 0
    own = most = 0.0
    for action in range(caches.offered.shape[1] if narrowed else state.held + 1):
        column = caches.offered[row, action] if narrowed else action
        if column >= 0:
            wait = caches.following[row, caches.last[row, column]] - state.now
            size = _charge(state, caches.requests[row, caches.admitted[row, column]])
            freed = min(wait, _LONGEST * state.turnover) * max(size, 1)
            most = max(most, freed)
            own = freed if column == chosen else own
    return np.log2(own / most) / 4
