"""The Markov chain of Section III over who holds the content, solved for every state at once.

State s has bit i set if user i holds the content. Nothing here enumerates paths or divides by a
difference of rates, so equal rates are no special case.
"""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit

MAX_EXACT_USERS = 20
"""The chain has 2^n states, and each further user doubles its time and memory."""
MAX_JUMPS = 200_000
"""Of the uniformised chain that are followed."""
MAX_WORK = 2**31
"""The same, times the number of states."""


def subset_sums(values: np.ndarray) -> np.ndarray:
    """[2^n, ...] for `values` [n, ...]: in each state, the sum over the users who hold it."""
    sums = np.zeros((2 ** len(values), *values.shape[1:]), dtype=values.dtype)
    for user, value in enumerate(values):
        np.add(sums[: 2**user], value, out=sums[2**user : 2 ** (user + 1)])
    return sums


def state_of(holders: np.ndarray) -> int:
    """The state in which the users marked in `holders` [n] hold the content."""
    return sum(1 << int(user) for user in np.flatnonzero(holders))


@dataclass(frozen=True, eq=False)
class Partial:
    """An expectation from a sum that may have been cut short."""

    values: np.ndarray
    omitted: float
    """The chance of the terms left out; the true values are higher by at most this share."""


class Chain:
    """Diffusion among n users with `access_rates` [n] and symmetric `contact_rates` [n, n]."""

    def __init__(self, access_rates: np.ndarray, contact_rates: np.ndarray) -> None:
        users = len(access_rates)
        check_limit(
            "the number of users",
            users,
            MAX_EXACT_USERS,
            "the exact chain has 2^n states, and each user doubles its time and memory; "
            "capacity simulates instead",
        )
        self.users = users
        self.states = 2**users
        self.holders = subset_sums(np.ones(users, dtype=np.int8))
        """[2^n] how many users hold the content."""

        lacking = subset_sums(np.eye(users, dtype=np.int8)) == 0
        rates = subset_sums(np.asarray(contact_rates, dtype=float))
        rates += access_rates
        bits = 2 ** np.arange(users, dtype=np.int32)
        targets = (np.arange(self.states, dtype=np.int32)[:, None] | bits)[lacking]
        starts = np.concatenate([[0], np.cumsum(users - self.holders)]).astype(np.int32)
        self._rates = sparse.csr_array((rates[lacking], targets, starts), (self.states,) * 2)
        self.leaving = self._rates @ np.ones(self.states)
        """[2^n] Eq. 8: the rate at which each state is left."""

    def over_lacking(self, values: np.ndarray) -> np.ndarray:
        """[2^n, ...] for `values` [n, ...]: the sum over the users who lack the content."""
        return subset_sums(np.asarray(values, dtype=float))[::-1]

    def accumulated(self, per_time: np.ndarray) -> np.ndarray:
        """[2^n, k] the expected integral of `per_time` [2^n, k] until the content stops spreading.

        One backward pass: a state only leads to states with one more holder.
        """
        totals = np.zeros(per_time.shape)
        for count in reversed(range(self.users)):
            rows = np.flatnonzero((self.holders == count) & (self.leaving > 0))
            totals[rows] = (per_time[rows] + self._rates[rows] @ totals) / self.leaving[rows, None]
        return totals

    def after(
        self,
        duration: float,
        final: np.ndarray,
        per_time: np.ndarray | None = None,
        tolerance: float = 1e-13,
        time_limit_s: float = np.inf,
    ) -> Partial:
        """The expectation of `final` [2^n] after `duration`, plus the integral of `per_time`.

        By uniformisation: the chain jumps at one common rate, mostly to where it already is.
        """
        rate, staying = self._uniform
        jumps = rate * duration
        started = time.monotonic()
        most = min(MAX_JUMPS, MAX_WORK // self.states)
        # more[k] is the chance of more than k jumps.
        more = pdtrc(np.arange(int(min(jumps + 10 * np.sqrt(jumps) + 30, most))), jumps)
        more = more[: np.count_nonzero(more > tolerance) + 1]
        exactly = -np.diff(more, prepend=1.0)

        def jumped(values: np.ndarray) -> np.ndarray:
            return staying * values + (self._rates @ values) / rate

        totals = np.zeros(self.states)
        values = np.asarray(final, dtype=float)
        if per_time is not None:  # Horner's rule folds both sums into one sweep per jump
            for now, later in zip(exactly[::-1], more[::-1] / rate, strict=True):
                totals = jumped(totals) + now * values + later * per_time
        else:
            # Within n stays of the slowest kind the content has stopped spreading, on average; so
            # once a jump changes less than this, all later ones together change next to nothing.
            slowest = self.leaving.min(initial=rate, where=self.leaving > 0)
            settled = 1e-12 * values.max() * slowest / (rate * self.users)
            for count, chance in enumerate(exactly):
                totals += chance * values
                before = values
                values = jumped(values)
                if count % 8 == 7 and np.abs(values - before).max() <= settled:
                    return Partial(totals + more[count] * values, 0.0)
                if time.monotonic() - started > time_limit_s:
                    return Partial(totals, float(more[count]))
        if more[-1] > tolerance:
            raise InputError(
                f"the deadline spans {jumps:.3g} events at the fastest rates, and slow users "
                f"still wait after {most:,}, the limit for {self.users} users; check that all "
                "rates and the deadline use one unit of time"
            )
        return Partial(totals, float(more[-1]))

    @cached_property
    def _uniform(self) -> tuple[float, np.ndarray]:
        rate = float(self.leaving.max()) or 1e-12
        return rate, 1 - self.leaving / rate
