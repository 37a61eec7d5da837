"""The static problem: the objects to hold for good, for the fewest misses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgecache.envs.base import members
from edgecache.envs.caches.problem import INSTANCE_FORMAT, Amount
from edgecache.envs.signatures import Placement
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_CONTENTS
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

_Size = Annotated[int, Field(ge=0, le=10**18)]


@dataclass(frozen=True, eq=False)
class ReplacementProblem:
    """A knapsack over U objects. The cost is the requests for those that are not held.

    A placement lists the objects that are held, under the key "cache".
    """

    system: ClassVar[str] = "replacement"
    requests: np.ndarray
    """[U]."""
    sizes: np.ndarray
    """[U] whole numbers, in the unit of `capacity`."""
    capacity: int

    def cost(self, placement: Placement) -> float:
        return float(self.requests[~self.held(placement)].sum())

    def violations(self, placement: Placement) -> list[str]:
        used = sum(self.sizes[self.held(placement)].tolist())
        return [f"the cache holds {used:,} of {self.capacity:,}"] if used > self.capacity else []

    def report(self, placement: Placement) -> dict[str, Any]:
        return {"placement": {"cache": np.flatnonzero(self.held(placement)).tolist()}}

    def held(self, placement: Placement) -> np.ndarray:
        """[U] booleans."""
        if not isinstance(placement, Mapping) or "cache" not in placement:
            raise InputError("a placement needs 'cache', the list of the objects that are held")
        return members(placement, "cache", len(self.requests), "objects")

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": INSTANCE_FORMAT,
            "system": self.system,
            "requests": self.requests.tolist(),
            "sizes": self.sizes.tolist(),
            "capacity": self.capacity,
        }

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        fields = _Instance.parse(instance, "field")
        return cls(np.array(fields.requests), np.array(fields.sizes, np.int64), fields.capacity)


class _Instance(Checked):
    format: int = INSTANCE_FORMAT
    system: Literal["replacement"] = "replacement"
    requests: list[Amount] = Field(max_length=MAX_CONTENTS)
    sizes: list[_Size]
    capacity: _Size

    @model_validator(mode="after")
    def _a_size_each(self) -> Self:
        if len(self.sizes) != len(self.requests):
            raise ValueError(f"sizes has {len(self.sizes)} entries, requests {len(self.requests)}")
        return self
