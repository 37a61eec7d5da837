"""The forecaster's inputs: ratios of observed counts, which mean the same at any size and load.

Shapes use R cells, F content slots, and 4 time scales: the last period and the three averages.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgecache.agents.generalist.taste import COPY_FEATURES, TASTE_SUMMARIES, Taste
from edgecache.envs.demand.episode import DAY_S, DECAYS
from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.kernels import lean_kernel

__all__ = ["COPY_FEATURES", "DemandMemory", "Features", "Observation"]

Observation = Mapping[str, np.ndarray]

TRENDS = 10
"""The first content features are 1, and log ratios of past counts to the plain forecast."""
CONTENT_FEATURES = TRENDS + 13
CELL_FEATURES = 8
NETWORK_FEATURES = 17 + TASTE_SUMMARIES

_DECAYS = np.array([0.0, *DECAYS])
_PLAIN_WEIGHTS = np.array([0.5, 1.0, 0.15, 0.02])
_PRIOR = 0.25  # requests granted to every content, so that none is thought impossible
_LAGS = 3
_LONGEST_SEASON = 96  # periods; a longer day is not worth its memory
_NEVER = 10**9


@dataclass(frozen=True, eq=False)
class Features:
    """One observation as the forecaster reads it."""

    network: np.ndarray
    """[NETWORK_FEATURES] the load, the clock, and how much cells differ."""
    contents: np.ndarray
    """[F, CONTENT_FEATURES]."""
    cells: np.ndarray
    """[R, CELL_FEATURES]."""
    copies: np.ndarray
    """[COPY_FEATURES, R, F] how a cell and its neighbours depart from the common pattern."""
    plain_rates: np.ndarray
    """[F] a plain average of requests per period over all cells; 0 for an empty slot."""
    plain_shares: np.ndarray
    """[R] a plain average of each cell's share of the load."""
    importance: np.ndarray
    """[F] shares that follow the root of the plain rate: choices are made far below the top."""
    requests: np.ndarray
    """[F] in the last period, over all cells."""
    renewed: np.ndarray
    """[F] the slots whose content is new in this observation."""
    uncovered: float
    """The root of the share of requests that are for contents without a slot."""

    @property
    def log_sizes(self) -> np.ndarray:
        """[F] against their mean; 0 for an empty slot."""
        return 3 * self.contents[:, 20]


class DemandMemory:
    """Turns an episode's observations into `Features`, and keeps what a single one lacks.

    Args:
        period_s: the length of a period.
        cells: R.
        slots: F.
    """

    def __init__(self, period_s: float, cells: int, slots: int) -> None:
        self._period_s = period_s
        self._season = _season(period_s)
        seasonal = [self._season - 1, self._season] if self._season else [_NEVER, _NEVER]
        self._lags = np.array([*range(1, _LAGS + 1), *seasonal])
        self._past = np.zeros((max(_LAGS, self._season) + 1, slots + 1))  # a ring; the load is last
        self._identities = np.full((3, slots), -2.0)
        self._known = np.zeros(slots, dtype=np.int64)
        self._taste = Taste(cells, slots)
        self._steps = 0

    def read(self, observation: Observation) -> Features:
        """Take in the next observation. Each must be given once, in order."""
        seen = float(observation["progress"][0])
        sizes = observation["sizes"]
        load = observation["load"]
        memory = (1 - _DECAYS**seen) / (1 - _DECAYS)  # the periods that each average stands for
        counts = np.array([observation[name] for name in ("requests", *AVERAGES)], dtype=np.float32)
        counts *= memory.astype(np.float32)[:, None, None]
        totals = counts.sum(axis=1)
        network_load = load.sum(axis=0, dtype=float)
        total_loads = network_load[:4] * memory

        self._past[self._steps % len(self._past), :-1] = totals[0]
        self._past[self._steps % len(self._past), -1] = total_loads[0]
        _recognise(sizes, observation["age"], totals, self._identities, self._known)
        renewed = self._known == 0

        contents = np.empty((len(sizes), CONTENT_FEATURES), dtype=np.float32)
        plain_rates = np.empty(len(sizes), dtype=np.float32)
        _describe_contents(
            totals,
            total_loads,
            network_load[1] + 0.5,
            sizes,
            observation["age"],
            seen,
            self._past[(self._steps - self._lags) % len(self._past)],
            self._lags,
            self._known,
            contents,
            plain_rates,
        )
        cells = np.empty((len(load), CELL_FEATURES), dtype=np.float32)
        plain_shares = np.empty(len(load), dtype=np.float32)
        _describe_cells(load, network_load, cells, plain_shares)
        taste = self._taste.read(counts, totals, load, observation.get("pool_of"), renewed)
        contents[:, -2:] = taste.by_content

        covered = (float(totals[2].sum()) + 1) / (total_loads[2] + 1)
        uncovered = math.sqrt(1 - covered) if covered < 0.999 else 0.0
        overall = self._describe_network(observation, network_load.tolist(), uncovered)
        importance = np.sqrt(plain_rates)
        importance /= importance.sum() + 1e-30
        self._steps += 1
        return Features(
            network=np.array([*overall, *taste.overall.tolist()], dtype=np.float32),
            contents=contents,
            cells=cells,
            copies=taste.by_copy,
            plain_rates=plain_rates,
            plain_shares=plain_shares,
            importance=importance,
            requests=totals[0],
            renewed=renewed,
            uncovered=uncovered,
        )

    def _describe_network(
        self, observation: Observation, load: list[float], uncovered: float
    ) -> list[float]:
        """17 numbers, from the network's `load` [6], the clock and the sizes."""
        seen = float(observation["progress"][0])
        cells, slots = observation["requests"].shape
        before = float(self._past[max(self._steps - 1, 0) % len(self._past), -1])
        ratios = [(other + 0.5) / (load[1] + 0.5) for other in (load[0], *load[2:], before)]
        # Once a day has been seen, its own load says more than the clock, whose zone is unknown.
        first_day = seen * self._period_s < DAY_S
        return [
            *(min(max(math.log(ratio), -3), 3) for ratio in ratios),
            *(first_day * part for part in observation["time_of_day"].tolist()),
            first_day,
            seen**-0.5,
            min(self._steps, _LAGS) / _LAGS,
            self._steps >= self._season > 0,
            min(max(math.log(self._period_s / 3600), -4), 4) / 3,
            min(math.log(cells), 5) / 3,
            min(math.log(slots), 7) / 2 - 2.5,
            min(math.log(load[2] + 0.5), 14) / 4 - 1.5,
            uncovered,
        ]


def _season(period_s: float) -> int:
    """The periods after which demand repeats: a day's or else a week's, or 0 if neither suits."""
    for length_s in (DAY_S, 7 * DAY_S):
        periods = round(length_s / period_s)
        if _LAGS < periods <= _LONGEST_SEASON:
            return periods
    return 0


@lean_kernel
def _recognise(
    sizes: np.ndarray, age: np.ndarray, totals: np.ndarray, last: np.ndarray, known: np.ndarray
) -> None:
    """Count in `known` [F] the periods for which each slot has had its content.

    Observations name no content. Its size, age and slowest sum, kept in `last` [3, F], tell it
    from any other.
    """
    for slot in range(len(sizes)):
        slow = totals[3, slot]
        continued = abs(last[2, slot] * _DECAYS[3] + totals[0, slot] - slow) <= 1e-3 * slow
        same = continued and last[0, slot] == sizes[slot] and last[1, slot] + 1 == age[slot]
        known[slot] = known[slot] + 1 if same else 0
        last[0, slot] = sizes[slot]
        last[1, slot] = age[slot]
        last[2, slot] = slow


@lean_kernel
def _describe_contents(
    totals: np.ndarray,
    loads: np.ndarray,
    plain_load: float,
    sizes: np.ndarray,
    age: np.ndarray,
    seen: float,
    past: np.ndarray,
    lags: np.ndarray,
    known: np.ndarray,
    features: np.ndarray,
    plain_rates: np.ndarray,
) -> None:
    """Fill `plain_rates` [F], and all but the last two columns of `features`.

    `totals` [4, F] and `loads` [4] are decayed sums. `past` [5, F + 1] has the requests and the
    load at the `lags`, which count only for a content that is `known` so long.
    """
    slots = len(sizes)
    log_sizes = 0.0
    occupied = 0
    for size in sizes:
        log_sizes += math.log(size) if size > 0 else 0.0
        occupied += size > 0

    for slot in range(slots):
        row = features[slot]
        lived = min(age[slot] + 1.0, seen)
        requested = _PRIOR
        exposed = _PRIOR * slots
        for scale in range(4):  # for now, the load that has passed since the content appeared
            young = scale > 0 and lived < seen
            part = (1 - _DECAYS[scale] ** lived) / (1 - _DECAYS[scale] ** seen) if young else 1.0
            row[1 + scale] = loads[scale] * part
            requested += _PLAIN_WEIGHTS[scale] * totals[scale, slot]
            exposed += _PLAIN_WEIGHTS[scale] * row[1 + scale]
        share = requested / exposed
        plain_rates[slot] = share * plain_load if sizes[slot] > 0 else 0.0

        row[0] = 1.0
        for scale in range(4):
            row[1 + scale] = math.log((totals[scale, slot] + 0.5) / (row[1 + scale] * share + 0.5))
        for lag in range(5):
            ratio = (past[lag, slot] + 0.5) / (past[lag, slots] * share + 0.5)
            # The two seasonal ratios are known together, or not at all.
            row[5 + lag] = math.log(ratio) if known[slot] >= lags[4 if lag == 3 else lag] else 0.0
        for speed in range(4):
            row[10 + speed] = math.exp(-min(age[slot] / 4.0**speed, 30.0))
        row[14] = min(math.log(1.0 + totals[0, slot]), 10.0) / 4
        row[15] = min(math.log(1.0 + totals[3, slot]), 10.0) / 4
        row[16] = min(max(math.log(share * slots), -8.0), 6.0) / 3
        row[17] = min(math.log(1.0 + plain_rates[slot]), 10.0) / 4
        row[18] = min(math.log(1.0 + age[slot]), 7.0) / 4
        row[19] = lived / seen
        log_size = math.log(sizes[slot]) - log_sizes / occupied if sizes[slot] > 0 else 0.0
        row[20] = min(max(log_size, -6.0), 6.0) / 3


@lean_kernel
def _describe_cells(
    load: np.ndarray, network_load: np.ndarray, features: np.ndarray, plain_shares: np.ndarray
) -> None:
    """Fill `features` and `plain_shares` [R] from the observation's `load` [R, 6] and its sums."""
    cells = len(load)
    for cell in range(cells):
        row = features[cell]
        for column in range(6):
            row[column] = (load[cell, column] + 0.3) / (network_load[column] + 0.3 * cells)
        plain_shares[cell] = (row[1] + row[2]) / 2
        for column in range(6):
            row[column] = math.log(row[column] / plain_shares[cell])
        row[6] = min(max(math.log(plain_shares[cell] * cells), -6.0), 6.0) / 2
        row[7] = min(math.log(1.0 + load[cell, 2]), 12.0) / 4
