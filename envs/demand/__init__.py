"""Requests over time: synthetic, a user's own process, or replayed from a trace."""

from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.envs.demand.custom import CustomDemand, Workload, register_demand
from edgecache.envs.demand.episode import Demand, Episode
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.demand.synthetic import SyntheticDemand
from edgecache.inputs.datasets import DATASETS, read_dataset
from edgecache.inputs.datasets.places import locate
from edgecache.inputs.errors import InputError
from edgecache.inputs.trace_options import TraceOptions

if TYPE_CHECKING:
    from edgecache.envs.demand.history import History
    from edgecache.inputs.trace import Trace

__all__ = ["Demand", "DemandSettings", "Episode", "Workload", "open_demand", "register_demand"]


def open_demand(
    settings: DemandSettings, cells: int | None, default_cells: int, lazily: bool = False
) -> Demand:
    """The demand that `settings` describe. A trace with cells decides how many there are.

    A system that only ever indexes `requests` and `rates` by period may ask for them `lazily`.
    """
    if settings.demand:
        return CustomDemand(settings, cells or default_cells)
    if not settings.replayed:
        return SyntheticDemand(settings, cells or default_cells, lazily)
    from edgecache.envs.demand.replay import TraceDemand  # polars is slow to import

    paths = [locate(DATASETS[settings.dataset])] if settings.dataset else settings.trace
    stamps = tuple(file_stamp(Path(name)) for name in paths)
    shared = settings.model_copy(update={"split": "train", "whole": False})
    return TraceDemand(settings, *_load(shared, cells, default_cells, stamps))


def file_stamp(path: Path) -> tuple[int, ...]:
    """A key that changes when the file does."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()  # the reader says what is wrong
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=2)
def _load(
    settings: DemandSettings, cells: int | None, default_cells: int, stamps: tuple[object, ...]
) -> "tuple[Trace, History]":
    """Many environments share one reading of a trace, until `stamps` show that a file changed."""
    from edgecache.envs.demand.history import History
    from edgecache.inputs.trace import read_trace

    options = TraceOptions(**{name: getattr(settings, name) for name in TraceOptions.model_fields})
    if settings.dataset:
        trace = read_dataset(settings.dataset, options, users=False)
    else:
        trace = read_trace(settings.trace, options)
    own = len(trace.cell_names) if trace.cell_names is not None else None
    if own and cells and own != cells:
        raise InputError(f"the trace has {own} cells, but the settings ask for {cells} RRHs")
    return trace, History(trace, own or cells or default_cells, settings)
