"""The papers' words as numbers, and the comparisons from which claims are built."""

from collections.abc import Iterable

import numpy as np

from edgecache.baselines.reproduction import Cases, Panel

CLOSE = 0.05
"""What "close" and "almost the same" stay within, and "significantly" must reach."""
VERY_CLOSE = 0.02
MUCH_LESS = 0.5
"""The share of another algorithm's CPU time that "much lower complexity" stays within."""


def ratio(values: np.ndarray, base: np.ndarray) -> np.ndarray:
    """[instances, ...] whose mean is the ratio of the two means; NaN where that of `base` is 0.

    Their spread is that of the ratio, by the delta method, so they give its interval too.
    """
    scale = np.where(base.mean(axis=0) == 0, np.nan, base.mean(axis=0))
    overall = values.mean(axis=0) / scale
    return overall + (values - overall * base) / scale


def change(values: np.ndarray, base: np.ndarray) -> np.ndarray:
    return ratio(values, base) - 1


def by_point(panel: Panel, values: np.ndarray, what: str, points: slice = slice(None)) -> Cases:
    """`values` [instances, points] as a case for each of the panel's `points`."""
    columns = zip(panel.x[points], values.T[points], strict=True)
    return {f"Fig. {panel.name} at {x:g}: {what}": column for x, column in columns}


def against(
    panels: Iterable[Panel], names: list[str], others: list[str], points: slice = slice(None)
) -> Cases:
    """The relative change from each of `others` to each of `names`, at every point."""
    cases: Cases = {}
    for panel in panels:
        for name in names:
            for other in others:
                values = change(panel.series[name], panel.series[other])
                cases |= by_point(panel, values, f"{name} against {other}", points)
    return cases


def steps(panels: Iterable[Panel], names: list[str], ends_only: bool = False) -> Cases:
    """The relative change of each series from each point to the next, or from first to last."""
    cases = {}
    for panel in panels:
        last = len(panel.x) - 1
        pairs = [(0, last)] if ends_only else [(point, point + 1) for point in range(last)]
        for name in names:
            for start, end in pairs:
                case = f"Fig. {panel.name} from {panel.x[start]:g} to {panel.x[end]:g}: {name}"
                cases[case] = change(panel.series[name][:, end], panel.series[name][:, start])
    return cases
