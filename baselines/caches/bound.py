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

After a warm-up, only the counted requests are relaxed, and a chain may start with its copy.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edgecache.baselines.caches.chains import BLOCK, LINK, Chains, choose, count_used, follow
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.limits import MAX_BOUND_ENTRIES
from edgecache.envs.kernels import lean_kernel
from edgecache.inputs.limits import check_limit

MOMENTUM = 0.8
"""The share of a step's direction that comes from the steps before."""
_ITERATIONS = 120
_AVERAGED = 50
_FEWEST_ITERATIONS = 16
_WHOLE_RUN_WORK = 2e8  # links and prices, times iterations: a few seconds
_FIRST_TO_GO = 1e-6


class Span(NamedTuple):
    """Which of an episode's steps count."""

    warmup: int = 0
    """The leading steps that do not."""
    whole: bool = False
    """Whether the episode is all of a trace's part. A long one then gets fewer iterations."""

    @classmethod
    def of(cls, env: RequestEnv) -> "Span":
        return cls(env.warmup_steps, env.settings.whole)

    def counted(self, arrivals: Arrivals) -> Arrivals:
        """The requests after the warm-up."""
        return arrivals.only(arrivals.steps >= self.warmup) if self.warmup else arrivals

    def affordable_share(self, work: int) -> float:
        """The share of the usual iterations to run, if each has this many links and prices."""
        if not self.whole:
            return 1.0
        return float(np.clip(_WHOLE_RUN_WORK / work, _FEWEST_ITERATIONS, _ITERATIONS)) / _ITERATIONS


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
    duals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """u for each counted request, at the end of the descent."""
    prices: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """[B, G] of a slot for one request, in each block of counted requests, likewise."""


def relax(
    arrivals: Arrivals,
    coverage: Coverage,
    filling: Filling,
    in_flight_s: float = 0.0,
    enough: float = -np.inf,
    ranked: bool = True,
    span: Span = Span(),  # noqa: B008
    momentum: float = 0.0,
    effort: float = 1.0,
) -> Relaxation:
    """Relax an episode's counted requests.

    Args:
        arrivals: all of the episode's requests.
        coverage: what each cache saves, and its slots.
        filling: what getting a copy costs.
        in_flight_s: W, the longest that Data is on its way.
        enough: stop early once `most_saved` is down to this.
        ranked: false leaves the priorities out.
        span: which steps count.
        momentum: `MOMENTUM` gives a tighter bound. `hindsight` follows the steps without it.
        effort: a factor on the iterations.
    """
    counted = span.counted(arrivals)
    descent = _Descent(counted, coverage, filling, in_flight_s, warm=span.warmup > 0)
    share = effort * span.affordable_share(descent.chains.choices.size + descent.prices.size)
    iterations = round(share * _ITERATIONS)
    samples = round(share * _AVERAGED)
    kept, leads = np.zeros((2, len(counted.cells) * ranked, descent.reach.shape[1]), np.float32)
    for iteration in range(iterations):
        if descent.least <= enough:
            break
        sampled = slice(None if iteration >= iterations - samples else 0)
        descent.step(0.02 ** (iteration / iterations), momentum, kept[sampled], leads[sampled])

    most_saved = descent.least * (1 + 1e-9)  # The margin covers rounding.
    caches = coverage.savings.shape[1]
    if not ranked:
        return Relaxation(most_saved, np.zeros((0, caches), np.float32))

    # A real cache strays from the relaxed solutions, and then how clear a choice was matters too.
    clear = 3 * leads / (samples * (coverage.savings.max() or 1))
    ranks = kept / samples + 1 + clear / (1 + np.abs(clear))
    uncounted = len(arrivals.cells) - len(counted.cells)
    # The spare column takes the padding.
    priorities = np.full((len(arrivals.cells), caches + 1), -1, np.float32)
    priorities[:uncounted] = _FIRST_TO_GO
    np.put_along_axis(priorities[uncounted:], descent.reach[counted.cells], ranks, axis=1)
    return Relaxation(most_saved, priorities[:, :-1], descent.duals, descent.prices)


class _Descent:
    """Subgradient steps on u and the prices. `least` is the lowest dual value so far."""

    def __init__(
        self,
        arrivals: Arrivals,
        coverage: Coverage,
        filling: Filling,
        in_flight_s: float,
        warm: bool,
    ) -> None:
        savings = coverage.savings
        count = len(arrivals.cells)
        caches = savings.shape[1]
        advice = "lower periods or the load"
        check_limit("requests x caches", count * caches, MAX_BOUND_ENTRIES, advice)
        self.limits = limits = coverage.budgets.limits_mb
        steps = arrivals.steps
        settled = np.arange(count) + 1
        self.granted = np.zeros(count)
        if in_flight_s > 0:
            # Each period's Data is delivered before the next period begins.
            times = arrivals.times + steps * (arrivals.times.max(initial=0) + 3 * in_flight_s)
            settled = np.searchsorted(times, times + in_flight_s, side="right")
            passes = filling.keep_costs == 0
            self.granted = _shared_savings(arrivals, savings, passes, times, in_flight_s)

        involved = (savings > 0) | np.isfinite(filling.keep_costs)
        involved &= limits[coverage.budgets.of_cache] > 0
        reach = np.argsort(~involved, axis=1, kind="stable")[:, : involved.sum(axis=1).max()]
        requests = arrivals.cells, arrivals.contents, arrivals.begins[steps], settled
        shape = len(arrivals.ids), caches, len(limits)
        links = _links(coverage, filling, reach)
        self.chains = Chains.of(requests, links, involved.sum(axis=1), shape, warm)
        self.reach = np.where(np.take_along_axis(involved, reach, 1), reach, -1)

        self.most = np.maximum((savings * involved).max(axis=1)[arrivals.cells], self.granted)
        self.least = float(self.most.sum())
        self.duals = (self.most + self.granted) / 2
        first_price = savings.max() / (4 * limits.sum() + 1)
        self.prices = np.full((count // BLOCK + 1, len(limits)), first_price)
        self._never = -1e3 * savings.max()
        self._serving, self._mean_serving = np.ones((2, count))
        self._used, self._mean_used = np.zeros((2, *self.prices.shape))

    def step(self, rate: float, momentum: float, kept: np.ndarray, leads: np.ndarray) -> None:
        """Solve the chains and move on. `kept` and `leads` are empty, or [N, K] sums to add to."""
        chains = self.chains
        count = len(self.duals)
        value = choose(chains, self.duals, self.prices, leads, self._never)
        # The last block is short, and `rents` counts it in full.
        rent = chains.rents[-2] + count % BLOCK * self.prices[-1]
        self.least = min(self.least, value + float(self.duals.sum() + rent @ self.limits))

        follow(chains, self.duals, self._serving, kept)
        count_used(chains, np.zeros(len(self.limits), np.int64), self._used)
        _price_steps(self._used, self.limits, count, 0.8 * rate)
        if momentum:
            _smooth(self._serving, self._mean_serving, momentum)
            _smooth(self._used.ravel(), self._mean_used.ravel(), momentum)
        _step_duals(self.duals, self._serving, self.granted, self.most, 0.3 * rate)
        self.prices *= np.exp(self._used, out=self._used)


def _links(coverage: Coverage, filling: Filling, reach: np.ndarray) -> np.ndarray:
    links = np.zeros(reach.shape, LINK)
    links["cache"] = reach
    links["budget"] = coverage.budgets.of_cache[reach]
    links["fetch_cost"] = filling.fetch_costs[reach]
    tables = coverage.savings, filling.keep_costs, filling.floors, filling.ceilings
    for name, table in zip(("saving", "keep_cost", "floor", "ceiling"), tables, strict=True):
        links[name] = np.take_along_axis(table, reach, 1)
    return links


def _shared_savings(
    arrivals: Arrivals, savings: np.ndarray, passes: np.ndarray, times: np.ndarray, window: float
) -> np.ndarray:
    """[N] the best saving among the caches that another request for the content passes in time."""
    granted = np.zeros(len(times))
    order = np.argsort(arrivals.contents, kind="stable")
    contents = arrivals.contents[order]
    cells = arrivals.cells[order]
    times = times[order]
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


@lean_kernel
def _step_duals(
    duals: np.ndarray, serving: np.ndarray, least: np.ndarray, most: np.ndarray, rate: float
) -> None:
    for j in range(len(duals)):
        duals[j] = min(max(duals[j] + rate * most[j] * (serving[j] - 1), least[j]), most[j])


@lean_kernel
def _price_steps(used: np.ndarray, limits: np.ndarray, count: int, rate: float) -> None:
    """Turn the slots `used` [B, G] into the logarithm of the factor on each price."""
    for block in range(len(used)):
        requests = min(count - BLOCK * block, BLOCK)
        for g in range(len(limits)):
            supply = requests * limits[g]
            used[block, g] = rate * min(max(2 * (used[block, g] - supply) / max(supply, 1), -1), 1)


@lean_kernel
def _smooth(values: np.ndarray, means: np.ndarray, momentum: float) -> None:
    """Take `values` into their running `means`, and replace them by those."""
    for i in range(len(values)):
        values[i] = means[i] = momentum * means[i] + (1 - momentum) * values[i]
