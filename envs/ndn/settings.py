"""The settings of the NDN environment."""

from typing import Annotated

from pydantic import Field

from edgecache.envs.caches.limits import MAX_NODES
from edgecache.envs.caches.problem import Slots
from edgecache.envs.demand.settings import (
    DEMAND_SCENARIOS,
    THINNED_DATASETS,
    DemandSettings,
    datasets_with,
)
from edgecache.envs.ndn.problem import Parent

Number = Annotated[int, Field(ge=0, lt=MAX_NODES)]
Delay = Annotated[float, Field(ge=0, le=1e9)]


class NDNSettings(DemandSettings):
    """The topology is the paper's. It gives no sizes, delays or weights, so those are ours."""

    scenarios = DEMAND_SCENARIOS | {
        "large": {"faps": 10, "contents": 200, "pool_slots": 20, "fap_slots": 10}
    }
    datasets = datasets_with(THINNED_DATASETS)

    users: int | None = Field(  # type: ignore[assignment]
        None, ge=1, le=MAX_NODES, description="F-UEs; 4 per F-AP, or the cells of the trace"
    )
    requests_per_user: float = Field(50.0, ge=0, le=1e6, description="mean per period")

    faps: int | None = Field(None, ge=1, le=MAX_NODES, description="5, or one per user if fewer")
    parent: tuple[Parent, ...] = Field(
        (), description="any tree in place of those two: each node's parent, -1 for a pool"
    )
    pool_slots: Slots = Field(10, description="Data packets in the pool's store")
    fap_slots: Slots = Field(5, description="in each node between a pool and a user")
    user_slots: Slots = Field(2, description="in each user's store")
    store_slots: tuple[Slots, ...] = Field((), description="one per node, in place of those three")
    d2d: bool = Field(True, description="whether the users of one F-AP serve each other")
    link_ms: tuple[Delay, ...] = Field(
        (25.0, 5.0, 2.0),
        min_length=1,
        description="one-way delay of the links from the core down; the last repeats",
    )
    link_mbps: float = Field(
        100.0, ge=1e-6, description="Data takes its size at this rate per link"
    )

    ip_only_users: tuple[Number, ...] = Field((), description="users, from 0, that bypass NDN")
    tunnelled_links: tuple[Number, ...] = Field(
        (), description="nodes whose link toward the core carries NDN inside IP"
    )
    tunnel_header_bytes: int = Field(28, ge=0, le=10**6, description="per tunnelled packet")
    fog_app_share: float = Field(
        0.0, ge=0, le=1, description="share of contents that are applications hosted by the F-APs"
    )

    rate_alpha: float = Field(1.0, gt=0, le=1e6, description="rate-hop: weight of the new rate")
    rate_beta: float = Field(1.0, ge=0, le=1e6, description="rate-hop: weight of the old rate")
    rate_refresh: float | None = Field(
        None, ge=1e-3, description="rate-hop: τ, seconds between updates; one period"
    )
    admission_chance: float = Field(
        0.05, ge=0, le=1, description="prob: the chance that a store keeps passing Data"
    )
