"""The settings of the replacement environment."""

from numbers import Integral
from typing import Literal

from pydantic import Field, field_validator

from edgecache.envs.caches.capacity import Capacity
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.caches.replay import MAX_CAPACITY
from edgecache.envs.demand.settings import DEMAND_SCENARIOS, DemandSettings, datasets_with
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_CONTENTS, MAX_PERIODS

MAX_RESIDENTS = 100_000
"""Each decision looks at all of them."""
# Users who move between cells would change nothing for the one cache.
_SCENARIOS = {name: values for name, values in DEMAND_SCENARIOS.items() if name != "commuting"}


class ReplacementSettings(DemandSettings):
    """One cache meets all requests. By default it holds a tenth of the catalogue."""

    scenarios = _SCENARIOS | {
        "bytes": {"capacity": "1GB", "size_spread": 0.8},
        "large": {"capacity": 500, "contents": 5000, "users": 3000},
    }
    datasets = datasets_with(
        {
            "globo": {"capacity": 100},
            "wikipedia": {"capacity": 100},
            "movietweetings": {"capacity": 100},
            "nasa": {"capacity": 50},
        }
    )

    capacity: int | str = Field(100, description="objects, as 100, or bytes, as 128MiB")
    candidates: int | None = Field(
        None, ge=1, le=1000, description="residents on offer at a decision; all if not set"
    )
    reward: Literal["hits", "hindsight"] = Field(
        "hits", description="hindsight reads the future, and is for training only"
    )
    warmup: int | None = Field(
        None,
        ge=0,
        le=MAX_EPISODE_REQUESTS,
        description="requests that are played but not counted; 0, or on a trace up to 200 for "
        "each object that fits, from before the episode",
    )
    contents: int | None = Field(
        None, ge=1, le=MAX_CONTENTS, description="objects alive at a time in synthetic demand; 1000"
    )
    period: float = Field(
        3600.0, ge=1e-3, le=1e9, description="seconds; results and splits go by whole periods"
    )
    periods: int | None = Field(  # type: ignore[assignment]
        None,
        ge=1,
        le=MAX_PERIODS,
        description="in an episode; 24, or on a trace enough for 200 requests per object that "
        "fits, and in the test part at most an eighth of it",
    )
    local_taste: float = Field(1.0, ge=0, le=20, description="has no effect, as there is one cell")
    commuting: float = Field(0.5, ge=0, le=1, description="has no effect, as there is one cell")

    @field_validator("capacity", mode="before")
    @classmethod
    def _objects_or_bytes(cls, value: object) -> int | str:
        if not isinstance(value, str | Integral):
            raise ValueError("should be a whole number of objects (100) or a size ('128MiB')")
        try:
            capacity = Capacity.parse(str(value), "it")
        except InputError as error:
            raise ValueError(str(error)) from None
        if capacity.unit == "%":
            raise ValueError("a share of the working set needs the future; give objects or bytes")
        largest = MAX_RESIDENTS if capacity.unit == "objects" else MAX_CAPACITY
        if not 1 <= capacity.amount <= largest:
            raise ValueError(f"should be from 1 to {largest:,} {capacity.unit}")
        return int(capacity.amount) if capacity.unit == "objects" else str(value).strip()

    @property
    def in_bytes(self) -> bool:
        return isinstance(self.capacity, str)

    @property
    def room(self) -> int:
        """The capacity as a number: of objects, or of bytes."""
        return int(Capacity.parse(self.capacity).amount)

    @property
    def slots(self) -> int:
        return self.contents or 1000
