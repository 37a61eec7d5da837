"""The settings of the three joint-storage environments."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from edgecache.envs.demand.settings import DEMAND_SCENARIOS, datasets_with
from edgecache.envs.joint_storage.problem import Amount
from edgecache.envs.sites import NetworkSettings
from edgecache.inputs.limits import MAX_CELLS


class JointStorageSettings(NetworkSettings):
    """The defaults are those of the paper's Section VI; change over time and refills are ours."""

    scenarios = DEMAND_SCENARIOS | {
        "large": {
            "rrhs": 90,
            "pools": 9,
            "users": 3000,
            "contents": 300,
            "rrh_budget": 4500.0,
            "bbu_budget": 4500.0,
        }
    }
    datasets = datasets_with(
        {"wikipedia": {"rrhs": 4}, "nasa": {"rrh_budget": 15.0, "bbu_budget": 15.0}}
    )
    of_own_network: ClassVar = {"sites": ("rrhs",), "pool_of": ("rrhs", "pools")}

    rrhs: int | None = Field(None, ge=1, le=MAX_CELLS, description="30, or the cells of the trace")
    pools: int | None = Field(
        None, ge=1, le=MAX_CELLS, description="BBU pools; 3, or one per RRH if that is fewer"
    )
    pool_of: tuple[Annotated[int, Field(ge=0, lt=MAX_CELLS)], ...] = Field(
        (), max_length=MAX_CELLS, description="each RRH's pool, from 0, in place of an even split"
    )
    rrh_budget: Amount = Field(1500.0, description="MB over all RRHs")
    bbu_budget: Amount = Field(1500.0, description="MB over all pools")
    link_costs: tuple[Amount, Amount, Amount] = Field(
        (1.0, 2.0, 4.0), description="per MB: wireless, fronthaul, backhaul"
    )
    refill_scale: float = Field(1.0, ge=0, le=1e6, description="factor on refills; 0 is free")

    @field_validator("pool_of", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        if isinstance(value, str | int | float):
            raise ValueError("should be a list with a pool for each RRH, such as [0, 1, 0]")
        return () if value is None else value

    @model_validator(mode="after")
    def _pools_agree(self) -> Self:
        if not self.pool_of:
            return self
        pools = max(self.pool_of) + 1
        if empty := set(range(pools)) - set(self.pool_of):
            raise ValueError(
                f"setting pool_of gives pool {min(empty)} no RRH; number the pools from 0, "
                "without gaps"
            )
        if self.pools not in (None, pools):
            raise ValueError(f"setting pools = {self.pools}, but pool_of names {pools}; drop pools")
        return self
