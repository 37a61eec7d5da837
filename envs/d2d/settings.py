"""The settings of `D2DCaching-v0`."""

from typing import Any, ClassVar

from pydantic import Field, model_validator

from edgecache.envs.demand.settings import DemandSettings, datasets_with
from edgecache.inputs.limits import MAX_CONTENTS

MAX_USERS = 3000
"""Every period draws the whole graph of links, which grows with the square of this."""


class D2DSettings(DemandSettings):
    """Defaults are from the paper's Section III-A; change over time and refills are ours."""

    # An episode lasts two hours, so change is faster than in the systems with hourly periods.
    scenarios: ClassVar = {
        "default": {},
        "steady": {"dynamics": False},
        "drifting": {
            "drift": 1.0,
            "drift_hours": 0.5,
            "life_cycles": 1.0,
            "lifetime_hours": 2.0,
            "connectivity_drift": 1.0,
            "daily_cycle": 0.0,
            "flash_crowds": 0.0,
        },
        "flash-crowds": {
            "flash_crowds": 48.0,
            "drift": 0.0,
            "life_cycles": 0.0,
            "connectivity_drift": 0.0,
            "daily_cycle": 0.0,
        },
        "large": {"users": 300, "contents": 200, "bs_capacity": 150.0},
    }
    datasets = datasets_with({"nasa": {"bs_capacity": 5.0, "device_storage_mb": 0.05}})

    contents: int | None = Field(
        None, ge=1, le=MAX_CONTENTS, description="content slots, K; 50, or 300 on a trace"
    )
    period: float = Field(300.0, ge=1e-3, le=1e9, description="seconds between placements, T")
    mean_size_mb: float = Field(
        5.0, ge=1e-6, le=1e9, description="mean content size; 1 on a trace without sizes"
    )
    users: int = Field(100, ge=1, le=MAX_USERS, description="devices in the cell, N")
    zipf: float = Field(2.0, ge=0, le=10, description="skew of popularity, alpha")
    dynamics: bool = Field(True, description="false switches all change over time off")
    drift_hours: float = Field(
        1.0, gt=0, description="half-life of a change in popularity or connectivity"
    )
    lifetime_hours: float = Field(6.0, gt=0, le=1e9, description="median length of a life cycle")

    # One cell has no neighbourhoods, and its sizes are log-normal: these are not settings here.
    size_spread: ClassVar[float] = 0.0  # type: ignore[misc]
    local_taste: ClassVar[float] = 0.0  # type: ignore[misc]
    commuting: ClassVar[float] = 0.0  # type: ignore[misc]

    plateau: float = Field(1.0, ge=0, le=1e6, description="Mandelbrot-Zipf plateau, q")
    size_sigma: float = Field(1.5, ge=0, le=5, description="standard deviation of log size")
    connectivity: float = Field(0.1, ge=0, le=1, description="chance that two devices link, rho")
    connectivity_drift: float = Field(
        0.5, ge=0, le=5, description="standard deviation of the log odds of a link"
    )
    size_penalty: float = Field(
        1.0, ge=0, le=1e6, description="c: a link carries s MB with chance rho^(c s)"
    )
    bs_capacity: float = Field(50.0, ge=0, le=1e15, description="MB at the base station, M")
    device_storage_mb: float = Field(0.5, ge=0, le=1e9, description="MB on each device, M_n")
    bandwidth_mhz: float = Field(20.0, ge=1e-6, le=1e6, description="of the cell, W")
    spectral_efficiency: float = Field(16.32, ge=1e-6, le=1e6, description="bit/s/Hz, gamma")
    spectrum_split: float = Field(
        0.05, ge=0, le=1, description="eta: D2D's share, where a placement names none"
    )
    overhead: float = Field(0.05, ge=0, le=1, description="control traffic per MB shared, x")
    backhaul_weight: float = Field(0.5, ge=0, le=1, description="w; the downlink has 1 - w")
    overload_cost: float = Field(
        1.0, ge=0, le=1e6, description="extra cost per MB beyond the downlink's volume"
    )
    refill_scale: float = Field(1.0, ge=0, le=1e6, description="factor on refills; 0 is free")

    @model_validator(mode="before")
    @classmethod
    def _size_on_a_trace(cls, values: dict[str, Any]) -> dict[str, Any]:
        # Only the small contents of the log-normal law can be shared; its mean of 5 MB never is.
        replayed = values.get("trace") or values.get("dataset")
        return {"mean_size_mb": 1.0, **values} if replayed else values

    @property
    def slots(self) -> int:
        return self.contents or (300 if self.replayed else 50)

    @property
    def device_capacity(self) -> float:
        """MB on all devices together."""
        return self.users * self.device_storage_mb

    @property
    def spectrum_mb(self) -> float:
        """W gamma T: what the whole band carries in a period."""
        return self.bandwidth_mhz * self.spectral_efficiency * self.period / 8
