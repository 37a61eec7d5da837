"""The settings of the cooperative environment."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from edgecache.envs.caches.problem import Amount, Slots
from edgecache.envs.demand.settings import (
    DEMAND_SCENARIOS,
    THINNED_DATASETS,
    datasets_with,
)
from edgecache.envs.sites import NetworkSettings
from edgecache.inputs.limits import MAX_CELLS, MAX_CONTENTS


class CooperativeSettings(NetworkSettings):
    """The defaults are those of the paper's Table I. As there, a quarter of the videos fit.

    Change over time and refills are ours.
    """

    scenarios = DEMAND_SCENARIOS | {
        "large": {"rrhs": 8, "users": 2000, "contents": 600, "edge_slots": 12}
    }
    datasets = datasets_with(THINNED_DATASETS)
    of_own_network: ClassVar = {"sites": ("rrhs",), "fronthaul_ms_per_km": ()}

    contents: int | None = Field(
        None, ge=1, le=MAX_CONTENTS, description="content slots; 200, or 300 on a trace"
    )
    mean_size_mb: float = Field(
        20.0, ge=1e-6, le=1e9, description="of a video; counts as traffic, never as storage"
    )
    size_spread: float = Field(0.0, ge=0, lt=1, description="sizes are the mean ± this share")

    rrhs: int | None = Field(None, ge=1, le=MAX_CELLS, description="4, or the cells of the trace")
    edge_slots: Slots | tuple[Slots, ...] = Field(6, description="videos per RRH; or one each")
    cloud_slots: Slots | None = Field(None, description="videos in the pool; four times an RRH's")
    share_capacity: bool = Field(False, description="true pools all slots, to go to any cache")
    fronthaul_ms: Amount | tuple[Amount, ...] = Field(20.0, description="RRH to pool; or one each")
    fronthaul_ms_per_km: Amount | None = Field(
        None, description="with sites: added to fronthaul_ms, which is otherwise the sites' mean"
    )
    origin_ms: Amount = Field(100.0, description="RRH to the origin server")
    refill_scale: float = Field(1.0, ge=0, le=1e6, description="factor on refills; 0 is free")

    @model_validator(mode="after")
    def _distance_is_known(self) -> Self:
        if self.fronthaul_ms_per_km is not None:
            if not self.sites:
                raise ValueError("setting fronthaul_ms_per_km needs sites")
            if isinstance(self.fronthaul_ms, tuple):
                raise ValueError("fronthaul_ms lists every delay, so drop fronthaul_ms_per_km")
        return self

    @property
    def slots(self) -> int:
        return self.contents or (300 if self.replayed else 200)
