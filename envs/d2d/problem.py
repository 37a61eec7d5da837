"""The static problem of Eq. 3: which contents the base station caches and which devices share.

A placement is {"bs": [contents], "d2d": [contents]} with an optional "spectrum_split", or [2, K]
booleans.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgecache.envs.base import members
from edgecache.envs.budgets import SLACK
from edgecache.envs.signatures import Placement
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_CONTENTS
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

INSTANCE_FORMAT = 1
BS, D2D = range(2)
"""The rows of a placement: theta and phi."""
D2D_MS = 5.0
BS_MS = 10.0
CORE_MS = 30.0


def mean_latency_ms(requests: float, from_bs: float, from_devices: float) -> float:
    """Section III-B's latency per request; 0 without requests."""
    from_core = requests - from_bs - from_devices
    total = D2D_MS * from_devices + BS_MS * from_bs + CORE_MS * from_core
    return total / requests if requests > 0 else 0.0


@dataclass(frozen=True, eq=False)
class D2DProblem:
    """One period in one cell. Volumes and capacities are in MB."""

    system: ClassVar[str] = "d2d"
    requests: np.ndarray
    """[K] the sum over n of delta_nk."""
    shareable: np.ndarray
    """[K] the sum over n of delta_nk B_nk: the requests that a neighbour could serve."""
    sizes: np.ndarray
    """[K] s_k. An environment's empty slot has size 0."""
    bs_capacity: float
    """M."""
    device_capacity: float
    """The sum over n of M_n."""
    d2d_volume: float
    """eta W gamma T."""
    downlink_volume: float
    """(1 - eta) W gamma T."""
    overhead: float
    """x."""
    backhaul_weight: float
    """w."""

    @property
    def traffic_mb(self) -> float:
        """The volume of all requests."""
        return float(self.requests @ self.sizes)

    @property
    def shareable_mb(self) -> np.ndarray:
        """[K] the volume that sharing a content takes off the downlink."""
        return self.shareable * self.sizes

    @property
    def sharing_room_mb(self) -> float:
        """The most that device storage and the D2D spectrum let devices share."""
        return min(self.device_capacity, self.d2d_volume / (1 + self.overhead))

    @property
    def sharing_need_mb(self) -> float:
        """The least that devices must share for the rest to fit the downlink."""
        return max(0.0, self.traffic_mb - self.downlink_volume * SLACK)

    def with_split(self, split: float) -> Self:
        """The same problem with the share `split` of the spectrum given to D2D."""
        total = self.d2d_volume + self.downlink_volume
        return replace(self, d2d_volume=split * total, downlink_volume=(1 - split) * total)

    def flows_mb(self, placement: Placement) -> tuple[float, float]:
        """The backhaul and downlink traffic of Eqs. 1 and 2."""
        cached, shared = self.held(placement)
        over_downlink = self.requests - shared * self.shareable
        return float((over_downlink * ~cached) @ self.sizes), float(over_downlink @ self.sizes)

    def cost(self, placement: Placement) -> float:
        """Eq. 3."""
        backhaul, downlink = self.flows_mb(placement)
        return self.backhaul_weight * backhaul + (1 - self.backhaul_weight) * downlink

    def latency_ms(self, placement: Placement) -> float:
        cached, shared = self.held(placement)
        return mean_latency_ms(
            float(self.requests.sum()),
            float(self.requests @ cached),
            float(self.shareable @ shared),
        )

    def violations(self, placement: Placement) -> list[str]:
        """The limits that the placement breaks, under its own spectrum split if it has one."""
        cached, shared = self.held(placement)
        split = split_of(placement)
        problem = self if split is None else self.with_split(split)
        shared_mb = float(self.shareable_mb @ shared)
        used = {
            "bs_capacity": float(self.sizes @ cached),
            "device_capacity": shared_mb,
            "d2d_volume": shared_mb * (1 + self.overhead),
            "downlink_volume": self.flows_mb(placement)[1],
        }
        return [
            *(f"content {k} is both cached and shared" for k in np.flatnonzero(cached & shared)),
            *(
                f"{mb:.10g} MB exceed {limit}, {getattr(problem, limit):.10g} MB"
                for limit, mb in used.items()
                if mb > getattr(problem, limit) * SLACK
            ),
        ]

    def is_feasible(self, placement: Placement) -> bool:
        return not self.violations(placement)

    def held(self, placement: Placement) -> np.ndarray:
        """[2, K] theta and phi, from either form of a placement."""
        contents = len(self.sizes)
        if isinstance(placement, np.ndarray) and placement.shape == (2, contents):
            return placement.astype(bool, copy=False)
        if not isinstance(placement, Mapping) or not {"bs", "d2d"} <= set(placement):
            raise InputError(
                "a placement is a dict with the lists 'bs' and 'd2d', "
                f"or a boolean array of shape {(2, contents)}"
            )
        return np.array([members(placement, key, contents, "contents") for key in ("bs", "d2d")])

    def lists(self, placement: Placement) -> dict[str, Any]:
        cached, shared = self.held(placement)
        return {"bs": np.flatnonzero(cached).tolist(), "d2d": np.flatnonzero(shared).tolist()}

    def report(self, placement: Placement) -> dict[str, Any]:
        backhaul, downlink = self.flows_mb(placement)
        return {
            "placement": self.lists(placement),
            "backhaul_mb": backhaul,
            "downlink_mb": downlink,
            "latency_ms": self.latency_ms(placement),
        }

    def to_dict(self) -> dict[str, Any]:
        values = {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}
        return {"system": self.system, "format": INSTANCE_FORMAT, **values}

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        values = _Instance.parse(instance, "field").model_dump(exclude={"system", "format"})
        values |= {name: np.array(v) for name, v in values.items() if isinstance(v, list)}
        return cls(**values)


def split_of(placement: Placement) -> float | None:
    """The spectrum split that a placement names, if any."""
    split = placement.get("spectrum_split") if isinstance(placement, Mapping) else None
    if split is not None and not (isinstance(split, Real) and 0 <= float(split) <= 1):
        raise InputError(f"placement['spectrum_split'] must lie from 0 to 1, not {split!r:.60}")
    return None if split is None else float(split)


_Amount = Annotated[float, Field(ge=0, le=1e15)]


class _Instance(Checked):
    system: Literal["d2d"] = "d2d"
    format: int = INSTANCE_FORMAT
    requests: list[_Amount]
    shareable: list[_Amount]
    sizes: list[_Amount] = Field(min_length=1, max_length=MAX_CONTENTS)
    bs_capacity: _Amount
    device_capacity: _Amount
    d2d_volume: float = Field(ge=0)
    downlink_volume: float = Field(ge=0)
    overhead: float = Field(ge=0, le=1)
    backhaul_weight: float = Field(ge=0, le=1)

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        for name, values in (("requests", self.requests), ("shareable", self.shareable)):
            if len(values) != len(self.sizes):
                raise ValueError(
                    f"{name} has {len(values)} entries, not {len(self.sizes)}: "
                    "one per content in sizes"
                )
        for k, (shareable, requests) in enumerate(zip(self.shareable, self.requests, strict=True)):
            if shareable > requests:
                raise ValueError(
                    f"shareable[{k}] = {shareable:g} exceeds its {requests:g} requests"
                )
        return self
