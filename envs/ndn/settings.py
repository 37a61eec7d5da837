"""The settings of the NDN environment."""

from numbers import Integral
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from edgecache.envs.caches.limits import MAX_NODES
from edgecache.envs.caches.problem import Slots
from edgecache.envs.demand.settings import (
    DEMAND_SCENARIOS,
    THINNED_DATASETS,
    datasets_with,
)
from edgecache.envs.ndn.problem import Parent
from edgecache.envs.sites import NetworkSettings

Number = Annotated[int, Field(ge=0, lt=MAX_NODES)]
Delay = Annotated[float, Field(ge=0, le=1e9)]


class NDNSettings(NetworkSettings):
    """The topology is the paper's. It gives no sizes, delays or weights, so those are ours."""

    scenarios = DEMAND_SCENARIOS | {
        "large": {"faps": 10, "contents": 200, "pool_slots": 20, "fap_slots": 10}
    }
    datasets = datasets_with(THINNED_DATASETS)
    of_own_network: ClassVar = {
        "sites": ("faps",),
        "topology": ("faps",),
        "origin": (),
        "users_per_node": (),
    }

    users: int | None = Field(  # type: ignore[assignment]
        None, ge=1, le=MAX_NODES, description="F-UEs; 4 per F-AP, or the cells of the trace"
    )
    requests_per_user: float = Field(50.0, ge=0, le=1e6, description="mean per period")

    faps: int | None = Field(None, ge=1, le=MAX_NODES, description="5, or one per user if fewer")
    parent: tuple[Parent, ...] = Field(
        (), description="any tree in place of those two: each node's parent, -1 for a pool"
    )
    sites: str = Field("", description="a table of latitudes and longitudes, one row per F-AP")
    topology: str = Field(
        "", description="a GraphML file; the tree is its shortest paths to origin"
    )
    origin: str = Field(
        "", description="the id or label of the topology's pool; the node with the most links"
    )
    users_per_node: int | None = Field(
        None,
        ge=1,
        le=MAX_NODES,
        description="under each node of a topology, whose leaves are otherwise the users; "
        "under each site 4, or 1 on a trace",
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

    @field_validator("origin", mode="before")
    @classmethod
    def _node_as_text(cls, value: Any) -> Any:
        if isinstance(value, Integral) and not isinstance(value, bool):
            return str(value)
        return "" if value is None else value

    @model_validator(mode="after")
    def _one_tree(self) -> Self:
        if self.origin and not self.topology:
            raise ValueError("setting origin names a node of a topology, but there is none")
        files = [name for name in ("topology", "sites") if getattr(self, name)]
        if self.users_per_node and not files:
            raise ValueError("setting users_per_node needs a topology or sites; else set users")
        others = [name for name in ("parent", "faps", "users") if getattr(self, name)]
        if files and (clashing := files[1:] + others):
            advice = ", and see users_per_node" if clashing[0] == "users" else ""
            raise ValueError(f"setting {files[0]} gives the tree; drop {clashing[0]}{advice}")
        return self
