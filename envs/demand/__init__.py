"""Requests over time: synthetic, a user's own process, or replayed from a trace."""

from functools import lru_cache
from typing import TYPE_CHECKING

from edgecache.envs.demand.custom import CustomDemand, Workload, register_demand
from edgecache.envs.demand.episode import Demand, Episode
from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.demand.synthetic import SyntheticDemand
from edgecache.inputs.datasets import DATASETS, read_dataset
from edgecache.inputs.datasets.places import locate
from edgecache.inputs.errors import InputError
from edgecache.inputs.places import Places
from edgecache.inputs.sources import stamp as file_stamp
from edgecache.inputs.trace_options import TraceOptions

if TYPE_CHECKING:
    from edgecache.envs.demand.history import History
    from edgecache.inputs.trace import Trace

__all__ = ["Demand", "DemandSettings", "Episode", "Workload", "open_demand", "register_demand"]


def open_demand(
    settings: DemandSettings,
    cells: int | None,
    default_cells: int,
    lazily: bool = False,
    places: Places | None = None,
) -> Demand:
    """The demand that `settings` describe. A trace with cells decides how many there are.

    Args:
        settings: of the environment.
        cells: how many the settings ask for, if they say.
        default_cells: how many there are if neither they nor a trace say.
        lazily: for a system that only ever indexes `requests` and `rates` by period.
        places: gives a cell for each. A trace's cells are matched to them by name.
    """
    if places:
        cells = places.count
    if settings.demand:
        return CustomDemand(settings, cells or default_cells)
    if not settings.replayed:
        return SyntheticDemand(
            settings, cells or default_cells, lazily, places.km if places else None
        )
    from edgecache.envs.demand.placed import at_places
    from edgecache.envs.demand.replay import TraceDemand  # polars is slow to import

    paths = [locate(DATASETS[settings.dataset])] if settings.dataset else settings.trace
    options = TraceOptions(**{name: getattr(settings, name) for name in TraceOptions.model_fields})
    trace = _read(settings.trace, settings.dataset, options, tuple(map(file_stamp, paths)))
    if places:
        trace = at_places(trace, places)
    own = len(trace.cell_names) if trace.cell_names is not None else None
    if own and cells and own != cells:
        raise InputError(f"the trace has {own} cells, but the settings ask for {cells} RRHs")
    history = _count(
        trace, own or cells or default_cells, settings.period, settings.slots, settings.mean_size_mb
    )
    return TraceDemand(settings, trace, history)


@lru_cache(maxsize=2)
def _read(
    paths: tuple[str, ...], dataset: str, options: TraceOptions, stamps: tuple[object, ...]
) -> "Trace":
    """Many environments share one reading of a trace, until `stamps` show that a file changed."""
    from edgecache.inputs.trace import read_trace

    return read_dataset(dataset, options, users=False) if dataset else read_trace(paths, options)


@lru_cache(maxsize=2)
def _count(trace: "Trace", cells: int, period: float, slots: int, mean_size_mb: float) -> "History":
    """They share its counts too, whatever their budgets, split and episodes."""
    from edgecache.envs.demand.history import History

    counting = {"period": period, "contents": slots, "mean_size_mb": mean_size_mb}
    return History(trace, cells, DemandSettings.parse(counting))
