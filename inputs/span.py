"""The span of time that `trace_start` and `trace_end` keep."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edgecache.inputs.errors import InputError
from edgecache.inputs.moments import EARLIEST_DATE_S, parse_moment, show_moment
from edgecache.inputs.trace_options import TraceOptions


@dataclass(frozen=True)
class Span:
    """From `start_s` up to `end_s`, which is left out, of data from `first_s` to `last_s`."""

    start_s: float
    end_s: float
    first_s: float
    last_s: float

    @classmethod
    def of(cls, options: TraceOptions, first_s: float, last_s: float) -> "Span":
        """The span that `options` ask for, of data whose times run from `first_s` to `last_s`."""

        def seconds(text: str, default: float) -> float:
            if not text:
                return default
            try:
                return parse_moment(text, options.trace_date_order, dated=last_s > EARLIEST_DATE_S)
            except ValueError as error:
                raise InputError(str(error)) from None

        start_s = seconds(options.trace_start, -math.inf)
        end_s = seconds(options.trace_end, math.inf)
        if start_s >= end_s:
            raise InputError(
                f"trace_start ({show_moment(start_s)}) must lie before "
                f"trace_end ({show_moment(end_s)})"
            )
        return cls(start_s, end_s, first_s, last_s)

    def holds(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which of `times` lie within the span."""
        return (times >= self.start_s) & (times < self.end_s)

    def note(self, kept: int, rows: int) -> str:
        """The note that `kept` of the `rows` are used. If none is, an InputError."""
        bounds = {"trace_start": self.start_s, "trace_end": self.end_s}
        given = [f"{name}={show_moment(s)}" for name, s in bounds.items() if math.isfinite(s)]
        if not kept:
            raise InputError(
                f"no row is left with {' and '.join(given)}: the times run from "
                f"{show_moment(self.first_s)} to {show_moment(self.last_s)}"
            )
        return f"{rows - kept:,} of {rows:,} rows are left out by {' and '.join(given)}"
