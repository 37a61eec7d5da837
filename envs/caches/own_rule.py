"""A cache whose evictions a Python function chooses."""

from collections.abc import Callable
from numbers import Integral
from typing import NamedTuple

import numpy as np

from edgecache.inputs.errors import InputError


class FullCache(NamedTuple):
    """What an eviction rule sees: K residents, and a newcomer that does not fit.

    Times are numbers of requests, from 0. The arrays are read-only, and change after the call.
    """

    objects: np.ndarray
    """[K] each resident's number."""
    sizes: np.ndarray
    """[K] in the capacity's unit; 1 where that is objects."""
    admitted: np.ndarray
    """[K] when each came in."""
    last_request: np.ndarray
    """[K] when each was last requested."""
    hits: np.ndarray
    """[K] each one's hits since its admission."""
    now: int
    """The time of the newcomer's request."""
    newcomer: int
    """Its number."""
    newcomer_size: int
    """In the capacity's unit."""


EvictionRule = Callable[[FullCache], int | None]
"""Gives the position of the resident to evict, or None to turn the newcomer away.

It is asked again until the newcomer fits.
"""

_OBJECT, _SIZE, _ADMITTED, _LAST_REQUEST, _HITS = range(5)


def rule_name(rule: str | EvictionRule) -> str:
    """How results and messages call a rule."""
    return rule if isinstance(rule, str) else getattr(rule, "__name__", type(rule).__name__)


class OwnCache:
    """One cache that asks `rule` for each victim. Its `capacity` is in the unit of the sizes."""

    def __init__(self, rule: EvictionRule, capacity: int) -> None:
        self._rule = rule
        self._capacity = capacity
        self._used = 0
        self._now = 0
        self._positions: dict[int, int] = {}  # by object: its column in `_residents`
        self._residents = np.zeros((5, 16), np.int64)  # [field, resident], without gaps

    def play(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits."""
        hits = np.zeros(len(objects), bool)
        for i, (item, size) in enumerate(zip(objects.tolist(), sizes.tolist(), strict=True)):
            position = self._positions.get(item)
            if position is not None:
                hits[i] = True
                self._residents[_LAST_REQUEST, position] = self._now
                self._residents[_HITS, position] += 1
            elif self._capacity and size <= self._capacity and self._make_room(item, size):
                self._admit(item, size)
            self._now += 1
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        """[K] whether each of `objects` is cached."""
        return np.array([item in self._positions for item in objects.tolist()], bool)

    def _make_room(self, item: int, size: int) -> bool:
        """Evict until `item` fits. False if the rule turns it away."""
        while self._used + size > self._capacity:
            count = len(self._positions)
            shown = self._residents[:, :count]
            shown.flags.writeable = False
            choice = self._rule(FullCache._make([*shown, self._now, item, size]))
            if choice is None:
                return False
            if not isinstance(choice, Integral) or isinstance(choice, bool):
                raise self._refusal(choice)
            if not 0 <= choice < count:
                raise self._refusal(int(choice))
            self._evict(int(choice))
        return True

    def _refusal(self, choice: object) -> InputError:
        return InputError(
            f"the rule {rule_name(self._rule)!r} gave {choice!r:.60} at request {self._now:,}; it "
            f"must give a resident's position, from 0 to {len(self._positions) - 1}, or None"
        )

    def _evict(self, position: int) -> None:
        """The last resident takes the victim's position."""
        victim = int(self._residents[_OBJECT, position])
        self._used -= int(self._residents[_SIZE, position])
        self._residents[:, position] = self._residents[:, len(self._positions) - 1]
        self._positions[int(self._residents[_OBJECT, position])] = position
        del self._positions[victim]

    def _admit(self, item: int, size: int) -> None:
        position = len(self._positions)
        if position == self._residents.shape[1]:
            self._residents = np.pad(self._residents, ((0, 0), (0, position)))
        self._residents[:, position] = item, size, self._now, self._now, 0
        self._positions[item] = position
        self._used += size
