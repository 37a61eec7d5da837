"""Everything that will happen in one episode, fixed before the first action."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edgecache.envs.kernels import kernel


@dataclass(frozen=True, eq=False)
class Meetings:
    """M contacts. One that has no duration starts and ends at once."""

    starts: np.ndarray
    """[M] ascending."""
    ends: np.ndarray
    """[M]."""
    pairs: np.ndarray
    """[M, 2] users, the lower first."""

    def between(self, start: float, end: float) -> Self:
        """The parts of the contacts that lie from `start` up to `end`."""
        begun = np.searchsorted(self.starts, end)
        kept = np.flatnonzero(self.ends[:begun] >= start)
        return type(self)(
            np.maximum(self.starts[kept], start), np.minimum(self.ends[kept], end), self.pairs[kept]
        )

    def rescaled(self, origin: float, unit: float) -> Self:
        return type(self)((self.starts - origin) / unit, (self.ends - origin) / unit, self.pairs)

    def counts(self, users: int) -> np.ndarray:
        """[n, n] how often each pair meets."""
        counts = np.bincount(self.pairs @ [users, 1], minlength=users**2).reshape(users, users)
        return counts + counts.T

    def spread(self, own: np.ndarray) -> np.ndarray:
        """[n] when each user gets the content, given when they would without contacts."""
        arrival = np.array(own, dtype=float)
        _spread(arrival, self.starts, self.ends, self.pairs)
        return arrival


@kernel
def _spread(arrival: np.ndarray, starts: np.ndarray, ends: np.ndarray, pairs: np.ndarray) -> None:
    # A user who gets the content in the middle of a contact passes it on at once, which may
    # concern a contact that began earlier: hence the further passes.
    changed = True
    while changed:
        changed = False
        for contact in range(len(starts)):
            first = pairs[contact, 0]
            second = pairs[contact, 1]
            when = max(min(arrival[first], arrival[second]), starts[contact])
            if when <= ends[contact] and when < max(arrival[first], arrival[second]):
                arrival[first] = min(arrival[first], when)
                arrival[second] = min(arrival[second], when)
                changed = True


@dataclass(frozen=True, eq=False)
class Rates:
    """Of n users, while one content spreads."""

    access: np.ndarray
    """[n] lambda_iR."""
    contact: np.ndarray
    """[n, n] lambda_ij."""


@dataclass(frozen=True, eq=False)
class Content:
    """One content's S stages. Time runs from its release."""

    meetings: Meetings
    first_request: np.ndarray
    """[n] when each user would fetch it; infinite if not before the deadline."""
    cells: np.ndarray
    """[S, n] the RRH that each user is attached to."""
    estimated: Rates
    """From what happened before the release."""
    true: Rates
    """What an oracle knows. On real contacts, its contact rates come from the coming ones."""


@dataclass(frozen=True, eq=False)
class SocialEpisode:
    """Contents that spread among the same users, one after the other."""

    contents: list[Content]
    whereabouts: np.ndarray
    """[n, L] pi: the share of the time that each user spends at each RRH."""
