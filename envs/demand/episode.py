"""Everything that will be requested in one episode, fixed before the first action."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from edgecache.envs.kernels import kernel, plain_at_first

DAY_S = 86400.0
HALF_LIVES = (2, 8, 32)
"""In periods: the running averages of requests that an observation holds."""
DECAYS = 0.5 ** (1 / np.array(HALF_LIVES))


@dataclass(frozen=True, eq=False)
class Episode:
    """T periods of demand in R cells for a catalogue of U contents.

    Row 0 of each array over time is the period before the first action. Row t + 1 is the period
    that step t pays for.
    """

    requests: np.ndarray
    """[T + 1, R, U] counts."""
    rates: np.ndarray
    """[T + 1, R, U] what an oracle knows: the true rates, or on a trace the requests.

    It may be given as a function without arguments, which is called when the rates are first read.
    """
    load: np.ndarray
    """[T + 1, R] all requests, also those for contents outside the catalogue."""
    traffic_mb: np.ndarray
    """[T + 1] the volume of all requests."""
    usual_load: np.ndarray
    """[T + 1, R, 2] see `usual_load`."""
    sizes_mb: np.ndarray
    """[U]."""
    ids: np.ndarray
    """[U] each content's number, ascending."""
    born: np.ndarray
    """[U] the row in which a content was published or first requested; may be negative."""
    offered: np.ndarray
    """[T + 1, F] the contents on offer once row t is known, best first, padded with -1."""
    assured: int
    """How many of those get a slot even if a cached content has to go."""
    past_sums: np.ndarray
    """[len(HALF_LIVES), R, U] decayed sums of the requests before row 0."""
    past_load: np.ndarray
    """[len(HALF_LIVES), R] the same for `load`."""
    past_periods: int
    """The number of periods before row 0."""
    start_s: float
    """When row 0 begins, in seconds since a midnight."""
    typical_mb: float
    """A period's traffic as known beforehand, to scale rewards."""
    warmup: int = field(default=0, kw_only=True)
    """The leading steps that only fill the caches: they are played, but not counted."""
    periods: np.ndarray | None = field(default=None, kw_only=True)
    """[T + 1] on a trace, the period that each row is. Missing periods are passed over."""
    horizon: int | None = field(default=None, kw_only=True)
    """If the network outlasts the episode, the steps that every observation says are left."""

    @property
    def steps(self) -> int:
        return len(self.requests) - 1

    def available(self) -> np.ndarray:
        """[T, U] whether any sequence of actions gives a content a slot at each step."""
        listed = np.zeros((self.steps, len(self.ids) + 1), dtype=bool)
        np.put_along_axis(listed, self.offered[:-1], True, axis=1)  # padding marks the spare column
        if self.assured < self.offered.shape[1]:
            listed = np.logical_or.accumulate(listed)
        return listed[:, :-1]


class _RatesOnDemand:
    """Rates take twice the memory of the requests, and most episodes never meet an oracle."""

    def __get__(self, episode: Episode | None, _: type) -> object:
        if episode is None:
            return self
        fields = vars(episode)
        if callable(rates := fields["rates"]):
            rates = fields["rates"] = rates()
        return rates

    def __set__(self, episode: Episode, rates: object) -> None:
        vars(episode)["rates"] = rates


# In the class's body, this would count as the field's default.
Episode.rates = _RatesOnDemand()  # type: ignore[assignment]


class Demand(Protocol):
    """A source of episodes."""

    cells: int

    @property
    def fingerprint(self) -> str:
        """Identifies the data behind the episodes; empty if the settings say everything."""

    def episode(self, seed: int) -> Episode:
        """The same episode whenever the seed is the same."""

    def independent_episodes(self, seeds: list[int]) -> float:
        """How many non-overlapping episodes these seeds amount to."""

    def describe(self) -> list[str]:
        """What a reader of the results should know about the data."""


def usual_load(load: np.ndarray, rows: np.ndarray, period_s: float) -> np.ndarray:
    """[rows, R, 2] each cell's load at the time of day that follows each row, on earlier days.

    The two columns are means over one period and over six hours, for up to seven days. Where a
    day has not passed yet, or holds under two periods, they are the mean of the recent periods.

    Args:
        load: [P, R] the requests in each period and cell.
        rows: the periods, among those, after which the load is wanted.
        period_s: the length of a period.
    """
    return _usual_load(np.asarray(load, dtype=float), rows, DAY_S / period_s)


@plain_at_first
@kernel
def _usual_load(load: np.ndarray, rows: np.ndarray, per_day: float) -> np.ndarray:
    periods, cells = load.shape
    before = np.zeros((periods + 1, cells))
    for period in range(periods):
        for cell in range(cells):
            before[period + 1, cell] = before[period, cell] + load[period, cell]

    usual = np.empty((len(rows), cells, 2), np.float32)
    six_hours = max(1, int(np.rint(per_day / 4)))
    for place in range(len(rows)):
        coming = rows[place] + 1
        recent = min(coming, HALF_LIVES[-1])
        days = 0
        while per_day >= 2 and days < 7 and np.rint(per_day * (days + 1)) <= coming:
            days += 1
        for column in range(2):
            span = six_hours if column else 1
            for cell in range(cells):
                mean = 0.0
                if days == 0:
                    mean = (before[coming, cell] - before[coming - recent, cell]) / recent
                for day in range(1, days + 1):
                    first = coming - int(np.rint(per_day * day))
                    last = min(first + span, periods)
                    mean += (before[last, cell] - before[first, cell]) / (span * days)
                usual[place, cell, column] = mean
    return usual
