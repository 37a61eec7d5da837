"""What the static problems of both systems share.

A placement is the lists that `solve` writes, or [C, F] booleans.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sized
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from edgecache.envs.base import members
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.signatures import Placement
from edgecache.inputs.errors import InputError

INSTANCE_FORMAT = 1
Amount = Annotated[float, Field(ge=0, le=1e15)]
Slots = Annotated[int, Field(ge=0, le=10**9)]


class CoverageProblem(ABC):
    """The mean cost of a request, when each is served by its cheapest copy."""

    system: ClassVar[str]
    demand: np.ndarray
    """[R, F] requests."""

    @property
    @abstractmethod
    def coverage(self) -> Coverage: ...

    @property
    @abstractmethod
    def miss_costs(self) -> np.ndarray:
        """[R] the cost of a request that no cache serves."""

    def cost(self, placement: Placement) -> float:
        """The mean cost of a request; 0 without requests."""
        uncached = float(self.miss_costs @ self.demand.sum(axis=1))
        saved = self.coverage.saved(self.demand, self.held(placement))
        return max(uncached - saved, 0.0) / (float(self.demand.sum()) or 1)

    def violations(self, placement: Placement) -> list[str]:
        """The capacities that the placement exceeds."""
        budgets = self.coverage.budgets
        used = np.bincount(budgets.of_cache, self.held(placement).sum(axis=1))
        return [
            f"{used[g]:.0f} contents exceed the {budgets.limits_mb[g]:.0f} slots of {self._name(g)}"
            for g in np.flatnonzero(used > budgets.limits_mb).tolist()
        ]

    def is_feasible(self, placement: Placement) -> bool:
        return not self.violations(placement)

    def held(self, placement: Placement) -> np.ndarray:
        """[C, F] from either form of a placement."""
        shape = self.coverage.savings.shape[1], self.demand.shape[1]
        if isinstance(placement, np.ndarray) and placement.shape == shape:
            return placement.astype(bool, copy=False)
        return np.array(self._rows(placement))

    def lists(self, placement: Placement) -> dict[str, Any]:
        """A placement as the contents of each cache."""
        return self._grouped([np.flatnonzero(row).tolist() for row in self.held(placement)])

    def report(self, placement: Placement) -> dict[str, Any]:
        return {"placement": self.lists(placement)}

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def _name(self, budget: int) -> str: ...

    @abstractmethod
    def _grouped(self, per_cache: list[list[int]]) -> dict[str, Any]: ...

    @abstractmethod
    def _rows(self, placement: Placement) -> list[np.ndarray]:
        """[F] booleans for each cache, from the lists of a placement."""

    def _rows_under(self, placement: Placement, key: str, caches: int) -> list[np.ndarray]:
        lists = placement.get(key) if isinstance(placement, Mapping) else None
        if lists is None or not hasattr(lists, "__len__") or len(lists) != caches:
            raise InputError(
                f"a placement is a dict whose {key!r} has {caches} lists, one per cache"
            )
        contents = self.demand.shape[1]
        return [members({key: lists}, key, contents, "contents", cache) for cache in range(caches)]


def check_lengths(each: str, count: int, demand: list[list[float]], **others: Sized) -> None:
    """For validators: `demand` is a full table, and it and `others` have an entry per `each`."""
    for name, values in {"demand": demand, **others}.items():
        if len(values) != count:
            raise ValueError(f"{name} has {len(values)} entries, not {count}: one per {each}")
    if not demand[0]:
        raise ValueError("demand[0] lists no contents")
    for row, values in enumerate(demand):
        if len(values) != len(demand[0]):
            raise ValueError(
                f"demand[{row}] has {len(values)} entries, not {len(demand[0])}: one per content"
            )
