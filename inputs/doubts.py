"""Checks of a whole trace against what its columns were taken for."""

import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from edgecache.inputs.printable import excerpt

if TYPE_CHECKING:
    from edgecache.inputs.trace import Trace

_ROWS_LOOKED_AT = 2_000_000


def doubts_about(trace: "Trace") -> list[str]:
    """A line for each thing in `trace` that a mistaken reading would explain."""
    doubts = trace.object_names.spreadsheet_damage()
    if trace.user_names is not None:
        doubts += trace.user_names.spreadsheet_damage()
    doubts += repeat_doubts(trace.request_count, trace.object_count)
    years = np.diff(trace.times).max(initial=0) / (365.25 * 86_400)
    if years >= 1:
        doubts.append(f"the trace has a gap of {years:.1f} years without a request")
    return doubts + _alike_cells(trace) + _odd_users(trace) + _cumulative_counts(trace)


def repeat_doubts(requests: int, objects: int) -> list[str]:
    """A warning if a trace of any length never repeats an object."""
    doubt = "no object is requested twice; if the wrong column was taken, set trace_columns"
    return [doubt] if objects == requests >= 100 else []


def _alike_cells(trace: "Trace") -> list[str]:
    spellings: dict[str, str] = {}
    for name in trace.cell_names or ():
        alike = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        other = spellings.setdefault(alike, name)
        if other != name:
            return [f"{excerpt(other)} and {excerpt(name)} count as different cells"]
    return []


def _odd_users(trace: "Trace") -> list[str]:
    if trace.user_names is None:
        return []
    users = len(trace.user_names)
    if users == 1 and len(trace) >= 100 and trace.cells is None:
        return [
            f"{excerpt(trace.user_names[0])} is the only user, so its requests all fall in one "
            "cell; if that is the server, set trace_columns=user="
        ]
    # Only MovieLens's own `::` vouches for the order of ratings without a header.
    unvouched = any(
        file.layout == "movielens" and file.guessed and file.separator != "::"
        for file in trace.files
    )
    if unvouched and trace.object_count > max(2 * users, 5):
        return [
            f"read as `user item rating time`, which gives {trace.object_count:,} objects but only "
            f"{users:,} users; if the item comes first, set trace_columns=object=1,user=2"
        ]
    return []


def _cumulative_counts(trace: "Trace") -> list[str]:
    """Demand falls about as often as it rises; a running total never does."""
    if trace.counts is None or not trace.step_s:
        return []
    rows = slice(_ROWS_LOOKED_AT)
    keys = [ids[rows] for ids in (trace.objects, trace.cells, trace.users) if ids is not None]
    order = np.lexsort(keys)
    same_series = np.all([np.diff(ids[order]) == 0 for ids in keys], axis=0)
    later = np.diff(trace.times[order]) > 0
    changes = np.diff(trace.counts[order])[same_series & later]
    rises = np.count_nonzero(changes > 0)
    falls = np.count_nonzero(changes < 0)
    if rises < max(4, len(changes) / 4) or falls > rises / 30:
        return []
    return [
        f"the counts look cumulative: an object's count rises {rises:,} times and falls "
        f"{falls:,} times; if they are running totals, give each period's increase instead"
    ]
