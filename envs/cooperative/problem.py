"""The static problem: which videos the RRHs and the pool hold, for the least mean delay."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgecache.envs.base import members
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.caches.problem import (
    INSTANCE_FORMAT,
    Amount,
    CoverageProblem,
    Slots,
    check_lengths,
)
from edgecache.envs.signatures import Placement
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

ARCHITECTURES = ("cooperative", "non-cooperative", "edge-only", "cloud-only")


@dataclass(frozen=True, eq=False)
class Network:
    """R RRHs under one BBU pool. Caches are numbered with the RRHs first and the pool's last."""

    slots: np.ndarray
    """[R + 1] M_r and M_0, in videos."""
    fronthaul_ms: np.ndarray
    """[R] d_r."""
    origin_ms: float
    """d_0."""
    share_capacity: bool = False
    """Whether only the sum of `slots` binds."""
    u_turn: bool = True
    """Whether an RRH serves other cells."""

    def __post_init__(self) -> None:
        check_limit("RRHs x caches", self.rrhs * (self.rrhs + 1), MAX_STORE_ENTRIES)

    @property
    def rrhs(self) -> int:
        return len(self.fronthaul_ms)

    @cached_property
    def delays_ms(self) -> np.ndarray:
        """[R, R + 1] from each cell to each cache, or to the origin where that is no slower."""
        near = self.fronthaul_ms
        between = near[:, None] + near if self.u_turn else np.full((self.rrhs,) * 2, np.inf)
        np.fill_diagonal(between, 0)
        return np.minimum(np.column_stack([between, near]), self.origin_ms)

    @cached_property
    def backhaul_ms(self) -> float:
        """From the origin to the pool: the part of d_0 that lies beyond every fronthaul link."""
        return max(self.origin_ms - float(self.fronthaul_ms.max()), 0.0)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.origin_ms - self.delays_ms, self.slots, self.share_capacity)

    @cached_property
    def preference(self) -> np.ndarray:
        """[R, R + 1] for each cell, higher for a nearer cache, and 0 for one that saves nothing.

        The low 16 bits are the cache's number plus 1. Ties go to the own RRH, then to the pool.
        """
        savings = self.coverage.savings
        caches = np.arange(self.rrhs + 1)
        tie = np.where(np.eye(*savings.shape), np.inf, caches)
        rank = np.argsort(np.lexsort((tie, savings)), axis=1)
        return np.ascontiguousarray(((rank << 16) + caches + 1) * (savings > 0))

    def arranged(self, architecture: str) -> Self:
        """One of the paper's four architectures, with this network's total capacity."""
        if architecture not in ARCHITECTURES:
            raise unknown_name("architecture", architecture, ARCHITECTURES)
        if architecture == "cooperative":
            return self
        slots = self.slots
        total = int(self.slots.sum())
        if architecture == "edge-only":
            each, spare = divmod(total, self.rrhs)
            slots = np.append(each + (np.arange(self.rrhs) < spare), 0)
        elif architecture == "cloud-only":
            slots = np.append(np.zeros(self.rrhs, dtype=int), total)
        return replace(self, slots=slots, share_capacity=False, u_turn=False)


@dataclass(frozen=True, eq=False)
class CooperativeProblem(CoverageProblem):
    """The cost is Eq. 1, averaged over requests, in ms."""

    system: ClassVar[str] = "cooperative"
    network: Network
    demand: np.ndarray

    @property
    def coverage(self) -> Coverage:
        return self.network.coverage

    @property
    def miss_costs(self) -> np.ndarray:
        return np.full(self.network.rrhs, self.network.origin_ms)

    def to_dict(self) -> dict[str, Any]:
        network = self.network
        instance = {
            "system": self.system,
            "format": INSTANCE_FORMAT,
            "demand": self.demand.tolist(),
            "edge_slots": network.slots[:-1].tolist(),
            "cloud_slots": int(network.slots[-1]),
            "fronthaul_ms": network.fronthaul_ms.tolist(),
            "origin_ms": network.origin_ms,
        }
        if network.share_capacity:
            instance["share_capacity"] = True
        if not network.u_turn:
            instance["u_turn"] = False
        return instance

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        fields = _Instance.parse(instance, "field")
        network = Network(
            slots=np.array([*fields.edge_slots, fields.cloud_slots]),
            fronthaul_ms=np.array(fields.fronthaul_ms),
            origin_ms=fields.origin_ms,
            share_capacity=fields.share_capacity,
            u_turn=fields.u_turn,
        )
        return cls(network, np.array(fields.demand))

    def _name(self, budget: int) -> str:
        if self.network.share_capacity:
            return "all caches together"
        return f"RRH {budget}" if budget < self.network.rrhs else "the pool"

    def _grouped(self, per_cache: list[list[int]]) -> dict[str, Any]:
        return {"edge": per_cache[:-1], "cloud": per_cache[-1]}

    def _rows(self, placement: Placement) -> list[np.ndarray]:
        edge = self._rows_under(placement, "edge", self.network.rrhs)
        if isinstance(placement, np.ndarray) or "cloud" not in placement:
            raise InputError("a placement needs 'cloud', the list of the pool's contents")
        return [*edge, members(placement, "cloud", self.demand.shape[1], "contents")]


class _Instance(Checked):
    system: Literal["cooperative"] = "cooperative"
    format: int = INSTANCE_FORMAT
    demand: list[list[Amount]]
    edge_slots: list[Slots] = Field(min_length=1)
    cloud_slots: Slots
    fronthaul_ms: list[Amount]
    origin_ms: Amount
    share_capacity: bool = False
    u_turn: bool = True

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        rrhs = len(self.edge_slots)
        check_lengths("RRH in edge_slots", rrhs, self.demand, fronthaul_ms=self.fronthaul_ms)
        return self
