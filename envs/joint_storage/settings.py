"""The settings of the three joint-storage environments."""

from pydantic import Field

from edgecache.envs.demand.settings import DEMAND_SCENARIOS, DemandSettings, datasets_with
from edgecache.envs.joint_storage.problem import Amount
from edgecache.inputs.limits import MAX_CELLS


class JointStorageSettings(DemandSettings):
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

    rrhs: int | None = Field(None, ge=1, le=MAX_CELLS, description="30, or the cells of the trace")
    pools: int | None = Field(
        None, ge=1, le=MAX_CELLS, description="BBU pools; 3, or one per RRH if that is fewer"
    )
    rrh_budget: Amount = Field(1500.0, description="MB over all RRHs")
    bbu_budget: Amount = Field(1500.0, description="MB over all pools")
    link_costs: tuple[Amount, Amount, Amount] = Field(
        (1.0, 2.0, 4.0), description="per MB: wireless, fronthaul, backhaul"
    )
    refill_scale: float = Field(1.0, ge=0, le=1e6, description="factor on refills; 0 is free")
