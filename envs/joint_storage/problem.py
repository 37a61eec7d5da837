"""The static problem P0: where to put storage and contents in a two-tier C-RAN."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgecache.envs.base import members
from edgecache.envs.budgets import SLACK, Budgets
from edgecache.envs.signatures import Placement
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_CELLS, MAX_CONTENTS, check_limit
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

INSTANCE_FORMAT = 1
_MAX_MEMBERSHIP = 100_000_000
Amount = Annotated[float, Field(ge=0, le=1e15)]


@dataclass(frozen=True, eq=False)
class Network:
    """R RRHs under B pools. Caches are numbered with the RRHs first."""

    pool_of: np.ndarray
    """[R] M_r."""
    rrh_budget: float
    """C^th, in MB over all RRHs."""
    bbu_budget: float
    """D^th, in MB over all pools."""
    link_costs: tuple[float, float, float]
    """W^R, W^B and W^C, per MB over the wireless, fronthaul and backhaul links."""
    capacities: np.ndarray | None = None
    """[R + B] c_r and d_b where they are fixed; None leaves them to the solver."""

    def __post_init__(self) -> None:
        check_limit("RRHs x pools", self.rrhs * self.pools, _MAX_MEMBERSHIP)

    @property
    def rrhs(self) -> int:
        return len(self.pool_of)

    @cached_property
    def pools(self) -> int:
        return int(self.pool_of.max()) + 1

    @cached_property
    def tier_of(self) -> np.ndarray:
        """[R + B] 0 for an RRH and 1 for a pool."""
        return np.repeat([0, 1], [self.rrhs, self.pools])

    @cached_property
    def budgets(self) -> Budgets:
        """Eqs. 2 to 5, with the capacities eliminated."""
        if self.capacities is not None:
            return Budgets(np.arange(len(self.capacities)), self.capacities)
        return Budgets(self.tier_of, np.array([self.rrh_budget, self.bbu_budget], dtype=float))

    def pool_sums(self, values: np.ndarray) -> np.ndarray:
        """[R, ...] summed over each pool's RRHs, as [B, ...]."""
        return self._members @ values

    def with_pools(self, values: np.ndarray) -> np.ndarray:
        """[R, ...] followed by its sums over pools, as [R + B, ...]."""
        return np.concatenate([values, self.pool_sums(values)])

    def share_out(self, weights: np.ndarray) -> np.ndarray:
        """[R + B] each tier's budget in proportion to `weights`; equally where they are all 0."""
        tier = self.tier_of
        weights = np.where(np.bincount(tier, weights)[tier] > 0, weights, 1.0)
        budgets = np.array([self.rrh_budget, self.bbu_budget])
        return budgets[tier] * weights / np.bincount(tier, weights)[tier]

    def equal_shares(self) -> np.ndarray:
        return self.share_out(np.ones(len(self.tier_of)))

    @cached_property
    def _members(self) -> np.ndarray:
        return (np.arange(self.pools)[:, None] == self.pool_of).astype(np.float32)


@dataclass(frozen=True, eq=False)
class JointStorageProblem:
    """One instance of P0."""

    system: ClassVar[str] = "joint-storage"
    network: Network
    popularity: np.ndarray
    """[R, F] P_rf."""
    users: np.ndarray
    """[R] N_r."""
    sizes: np.ndarray
    """[F] L_f in MB. An environment's empty slot has size 0."""

    @property
    def demand(self) -> np.ndarray:
        """[R, F] P_rf N_r."""
        return self.popularity * self.users[:, None]

    def cost(self, placement: Placement) -> float:
        """The traffic cost of Eq. 1."""
        held = self.held(placement)
        network = self.network
        wireless, fronthaul, backhaul = network.link_costs
        beyond_rrh = ~held[: network.rrhs]
        beyond_pool = beyond_rrh & ~held[network.rrhs + network.pool_of]
        per_mb = wireless + fronthaul * beyond_rrh + backhaul * beyond_pool
        return float(((self.demand * per_mb) @ self.sizes).sum())

    def violations(self, placement: Placement) -> list[str]:
        """The storage limits that the placement breaks."""
        network = self.network
        budgets = network.budgets
        used = budgets.used_mb(self.held(placement), self.sizes)

        def name(budget: int) -> str:
            if network.capacities is None:
                return ("rrh_budget", "bbu_budget")[budget]
            cache = f"RRH {budget}" if budget < network.rrhs else f"pool {budget - network.rrhs}"
            return f"the capacity of {cache}"

        return [
            f"{used[budget]:.10g} MB exceed {name(budget)}, {budgets.limits_mb[budget]:.10g} MB"
            for budget in np.flatnonzero(used > budgets.limits_mb * SLACK).tolist()
        ]

    def is_feasible(self, placement: Placement) -> bool:
        return not self.violations(placement)

    def held(self, placement: Placement) -> np.ndarray:
        """[R + B, F] x_rf and y_bf, from either form of a placement."""
        rrhs = self.network.rrhs
        pools = self.network.pools
        contents = len(self.sizes)
        if isinstance(placement, np.ndarray) and placement.shape == (rrhs + pools, contents):
            return placement.astype(bool, copy=False)
        if not isinstance(placement, Mapping) or not {"rrh", "bbu"} <= set(placement):
            raise InputError(
                "a placement is a dict with the lists 'rrh' and 'bbu', "
                f"or a boolean array of shape {(rrhs + pools, contents)}"
            )
        held = np.zeros((rrhs + pools, contents), dtype=bool)
        for tier, rows in (("rrh", held[:rrhs]), ("bbu", held[rrhs:])):
            lists = placement[tier]
            if not hasattr(lists, "__len__") or len(lists) != len(rows):
                raise InputError(f"placement[{tier!r}] needs {len(rows)} lists, one per cache")
            for cache in range(len(rows)):
                rows[cache] = members(placement, tier, contents, "contents", cache)
        return held

    def lists(self, placement: Placement) -> dict[str, list[list[int]]]:
        """A placement as the contents of each cache."""
        return self.by_tier([np.flatnonzero(row).tolist() for row in self.held(placement)])

    def by_tier(self, per_cache: Any) -> dict[str, Any]:
        return {"rrh": per_cache[: self.network.rrhs], "bbu": per_cache[self.network.rrhs :]}

    def report(self, placement: Placement) -> dict[str, Any]:
        """The placement with its allocation (c, d): the MB that each cache needs for it."""
        used = self.held(placement) @ self.sizes
        return {"placement": self.lists(placement), "allocation": self.by_tier(used.tolist())}

    def to_dict(self) -> dict[str, Any]:
        network = self.network
        instance = {
            "system": self.system,
            "format": INSTANCE_FORMAT,
            "popularity": self.popularity.tolist(),
            "users": self.users.tolist(),
            "sizes": self.sizes.tolist(),
            "pool_of": network.pool_of.tolist(),
            "rrh_budget": network.rrh_budget,
            "bbu_budget": network.bbu_budget,
            "link_costs": list(network.link_costs),
        }
        if network.capacities is not None:
            instance["capacities"] = network.capacities.tolist()
        return instance

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        fields = _Instance.parse(instance, "field")
        network = Network(
            np.array(fields.pool_of),
            fields.rrh_budget,
            fields.bbu_budget,
            fields.link_costs,
            None if fields.capacities is None else np.array(fields.capacities),
        )
        if network.capacities is not None:
            totals = np.bincount(network.tier_of, network.capacities)
            if (totals > SLACK * np.array([fields.rrh_budget, fields.bbu_budget])).any():
                raise InputError("capacities add up to more than rrh_budget or bbu_budget")
        return cls(network, *map(np.array, (fields.popularity, fields.users, fields.sizes)))


class _Instance(Checked):
    system: Literal["joint-storage"] = "joint-storage"
    format: int = INSTANCE_FORMAT
    popularity: list[list[Amount]]
    users: list[Amount]
    sizes: list[Amount] = Field(min_length=1, max_length=MAX_CONTENTS)
    pool_of: list[Annotated[int, Field(ge=0, lt=MAX_CELLS)]] = Field(
        min_length=1, max_length=MAX_CELLS
    )
    rrh_budget: Amount
    bbu_budget: Amount
    link_costs: tuple[Amount, Amount, Amount]
    capacities: list[Amount] | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        rrhs = len(self.pool_of)
        check_limit("pools x contents", (max(self.pool_of) + 1) * len(self.sizes), _MAX_MEMBERSHIP)
        expected: list[tuple[str, list | None, int, str]] = [
            ("popularity", self.popularity, rrhs, "RRH in pool_of"),
            ("users", self.users, rrhs, "RRH in pool_of"),
            ("capacities", self.capacities, rrhs + max(self.pool_of) + 1, "RRH and pool"),
            *(
                (f"popularity[{r}]", row, len(self.sizes), "content in sizes")
                for r, row in enumerate(self.popularity)
            ),
        ]
        for name, values, length, each in expected:
            if values is not None and len(values) != length:
                raise ValueError(f"{name} has {len(values)} entries, not {length}: one per {each}")
        return self
