"""The split of a trace by time into training, validation and test."""

from datetime import UTC, datetime

import numpy as np

from edgecache.envs.demand.settings import DemandSettings
from edgecache.inputs.errors import InputError

_THIN_RATE = 0.05  # a test part's requests per period, over those of the periods before it
_ENOUGH_REQUESTS = 10_000  # however much busier the earlier periods were
_DENSE_LOAD = 0.25  # of the load in a typical request's period
_SOUND_RATE = 0.5  # as `_THIN_RATE`, for the test part that a suggested end leaves


def split_periods(periods: int, settings: DemandSettings) -> dict[str, range]:
    """The periods that each part pays for. Period 0 is only ever observed."""
    if settings.split == "all":
        return {"all": range(1, periods)}
    if settings.validation_share + settings.test_share >= 1:
        raise InputError("validation_share and test_share must add up to less than 1")
    validation, test = _starts(periods, settings)
    if validation < 2:
        raise InputError(
            f"the trace spans {periods} period(s) of {settings.period:g} s, too few to split into "
            "three parts; set a shorter period (`edgecache trace` suggests one)"
        )
    return {
        "train": range(1, validation),
        "validation": range(validation, test),
        "test": range(test, periods),
    }


def check_test_part(load: np.ndarray, ends_s: np.ndarray, settings: DemandSettings) -> None:
    """Refuse a test part with almost no requests, as a few late rows leave it.

    Args:
        load: [P] the requests in each period of the trace.
        ends_s: [P] when each period ends, in Unix seconds.
        settings: give the shares of the parts.
    """
    before = np.append(0, load.cumsum())
    _, test = _starts(len(load), settings)
    requests = int(before[-1] - before[test])
    if requests >= _ENOUGH_REQUESTS or _test_rate(before, len(load), settings) >= _THIN_RATE:
        return
    fault = (
        f"the test part has almost no requests: {requests:,} of the trace's {before[-1]:,.0f}, in "
        f"its last {len(load) - test:,} periods"
    )
    periods = _dense_periods(load, before, settings)
    if periods is None:
        raise InputError(
            f"{fault}. Set trace_end to where the trace thins out, with a shorter period; "
            "`edgecache trace` shows the load over time"
        )
    end_s = float(ends_s[periods - 1])
    raise InputError(
        f"{fault}. The trace thins out{_at_date(end_s)}; set trace_end={end_s:.15g}, which keeps "
        f"{before[periods]:,.0f} requests"
    )


def _starts(periods: int, settings: DemandSettings) -> tuple[int, int]:
    """The first periods of the validation part and of the test part."""
    test = periods - max(1, round(periods * settings.test_share))
    return test - max(1, round(periods * settings.validation_share)), test


def _test_rate(before: np.ndarray, periods: int, settings: DemandSettings) -> float:
    """The test part's mean load over the earlier one, if the trace ended after `periods`."""
    _, test = _starts(periods, settings)
    if not before[test]:
        return np.inf
    return (before[periods] - before[test]) / (periods - test) / (before[test] / test)


def _dense_periods(load: np.ndarray, before: np.ndarray, settings: DemandSettings) -> int | None:
    """The most periods that end with a busy one and leave a sound test part."""
    ascending = np.sort(load)
    typical = ascending[np.searchsorted(ascending.cumsum(), before[-1] / 2)]
    for periods in (np.flatnonzero(load >= _DENSE_LOAD * typical)[::-1] + 1).tolist():
        validation, _ = _starts(periods, settings)
        if validation >= 2 and _test_rate(before, periods, settings) >= _SOUND_RATE:
            return periods
    return None


def _at_date(time_s: float) -> str:
    if not 1e8 <= time_s <= 1e10:
        return ""  # The trace has a clock of its own.
    return f" at {datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M} UTC"
