"""The settings of demand, which every system shares."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from edgecache.inputs.datasets.settings import DatasetSettings
from edgecache.inputs.limits import MAX_CONTENTS, MAX_PERIODS

_STILL = dict.fromkeys(("drift", "life_cycles", "daily_cycle", "commuting", "flash_crowds"), 0.0)
DEMAND_SCENARIOS: dict[str, dict[str, Any]] = {
    "default": {},
    "steady": {"dynamics": False},
    "drifting": _STILL
    | {"drift": 1.0, "drift_hours": 6.0, "life_cycles": 1.0, "lifetime_hours": 24.0},
    "flash-crowds": _STILL | {"flash_crowds": 12.0},
    "commuting": _STILL | {"daily_cycle": 0.8, "commuting": 1.0, "local_taste": 2.0},
}
"""Each but the first shows one kind of change alone. They are fixed, like an environment's id."""

DEMAND_DATASETS: dict[str, dict[str, Any]] = {
    "globo": {"period": 3600.0},
    "wikipedia": {"period": 3600.0, "trace_sample": 0.002},
    "movietweetings": {"period": 86400.0},
    "nasa": {"period": 900.0},
}
"""What every system fixes with a data set. docs/datasets.md gives the rules behind the values."""

THINNED_DATASETS: dict[str, dict[str, Any]] = {
    "globo": {"trace_sample": 0.125},
    "wikipedia": {"trace_sample": 0.0007},
}
"""For systems that play requests one by one: about 1,000 a period, as in their synthetic demand."""


def datasets_with(own: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """`DEMAND_DATASETS` with a system's `own` settings for some of them."""
    return {name: {**common, **own.get(name, {})} for name, common in DEMAND_DATASETS.items()}


class DemandSettings(DatasetSettings):
    """What is requested, where and when. docs/demand.md gives the model."""

    datasets = DEMAND_DATASETS

    contents: int | None = Field(
        None, ge=1, le=MAX_CONTENTS, description="content slots; 100, or 300 on a trace"
    )
    period: float = Field(3600.0, ge=1e-3, le=1e9, description="seconds between placements")
    periods: int = Field(24, ge=1, le=MAX_PERIODS, description="steps in an episode")
    mean_size_mb: float = Field(
        10.0, ge=1e-6, le=1e9, description="mean content size; the size on a trace without sizes"
    )
    size_spread: float = Field(0.2, ge=0, lt=1, description="sizes are the mean ± this share")
    users: int = Field(1000, ge=1, le=10**9, description="users over all cells")
    requests_per_user: float = Field(1.0, ge=0, le=1e6, description="mean per period")
    zipf: float = Field(0.9, ge=0, le=10, description="skew of popularity, δ")

    dynamics: bool = Field(
        True, description="false sets drift, life cycles, taste, cycle, commuting and crowds to 0"
    )
    drift: float = Field(0.5, ge=0, le=5, description="standard deviation of log popularity")
    life_cycles: float = Field(
        0.5, ge=0, le=1, description="share of contents that are born, rise and fade"
    )
    local_taste: float = Field(
        1.0, ge=0, le=20, description="how strongly a content is tied to a neighbourhood"
    )
    daily_cycle: float = Field(0.6, ge=0, le=1, description="swing of the load around its mean")
    commuting: float = Field(0.5, ge=0, le=1, description="share of users away at midday")
    flash_crowds: float = Field(2.0, ge=0, le=100, description="mean number per day")
    drift_hours: float = Field(24.0, gt=0, description="half-life of a change in popularity")
    lifetime_hours: float = Field(72.0, gt=0, le=1e9, description="median length of a life cycle")

    demand: str = Field(
        "", description="a process named with register_demand; replaces synthetic demand"
    )
    trace: tuple[str, ...] = Field((), description="request files; replaces synthetic demand")
    split: Literal["train", "validation", "test", "all"] = Field(
        "train", description="the part of a trace that episodes come from; all holds nothing out"
    )
    whole: bool = Field(
        False, description="one episode for all seeds: a warm-up, then all of that part"
    )
    validation_share: float = Field(0.1, gt=0, lt=1, description="of a trace, before the test part")
    test_share: float = Field(0.3, gt=0, lt=1, description="of a trace, at its end")

    @field_validator("trace", mode="before")
    @classmethod
    def _absolute_paths(cls, value: Any) -> Any:
        paths = [] if value is None else [value] if isinstance(value, str | os.PathLike) else value
        if not isinstance(paths, list | tuple) or not all(
            isinstance(path, str | os.PathLike) for path in paths
        ):
            raise ValueError("should be a path or a list of paths")
        return tuple(str(Path(path).expanduser().absolute()) for path in paths)

    @model_validator(mode="after")
    def _whole_needs_a_trace(self) -> Self:
        if self.whole and not self.replayed:
            raise ValueError(
                "whole plays all of one part of a trace, but this demand is generated and has no "
                "parts; give a trace or a dataset, or leave whole out"
            )
        return self

    @property
    def replayed(self) -> bool:
        """Whether the requests were recorded: in the files of `trace`, or in a data set."""
        return bool(self.trace or self.dataset)

    @property
    def slots(self) -> int:
        """The number of contents that an observation holds."""
        # 300 is what the default budgets hold at the default size.
        return self.contents or (300 if self.replayed else 100)
