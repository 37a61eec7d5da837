"""A trace on the user's own network: its cells are matched to the places by name."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.names import Names
from edgecache.inputs.places import Places
from edgecache.inputs.printable import excerpt
from edgecache.inputs.trace import Trace


def at_places(trace: Trace, places: Places) -> Trace:
    """`trace` with a cell for each place, in the places' order. Its own cells keep their names."""
    if trace.cell_names is None:
        return _with_note(trace, places.count)
    cells = list(trace.cell_names)
    try:
        place_of = places.find(cells, "the trace's cell")
    except InputError as error:
        raise InputError(
            f"{error}. To spread the users over the network instead, set trace_columns=cell= "
            "(or trace_files=joined, if each file is a cell)"
        ) from None
    # A place without requests is called what a later log would call it, so that plans chain.
    return _renumbered(trace, tuple(place_of), places.names_like(cells), places.source)


@lru_cache(maxsize=2)
def _with_note(trace: Trace, cells: int) -> Trace:
    note = (
        f"The trace names no cells, so its requests are spread over the network's {cells:,} by "
        "user or by a draw, wherever they were made."
    )
    return replace(trace, notes=(*trace.notes, note))


@lru_cache(maxsize=2)
def _renumbered(
    trace: Trace, place_of: tuple[int, ...], place_names: tuple[str | None, ...], source: str
) -> Trace:
    """Environments that get the same trace share its counts."""
    assert trace.cells is not None
    names = [name or f"rrh-{place}" for place, name in enumerate(place_names)]
    notes = trace.notes
    if idle := sorted(set(range(len(names))) - set(place_of)):
        notes += (
            f"The trace has no request from {len(idle):,} of {source}, such as "
            f"{excerpt(names[idle[0]])}. They stay in the network, with their storage.",
        )
    cells = np.array(place_of, dtype=np.int32)[trace.cells]
    return replace(trace, cells=cells, cell_names=_as_names(names), notes=notes)


@fork_safe
def _as_names(names: list[str]) -> Names:
    return Names(pl.Series(names, dtype=pl.String), np.arange(len(names)))
