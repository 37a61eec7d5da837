"""The static problem: which Data each node of a tree stores, for the fewest hops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.limits import MAX_NODES
from edgecache.envs.caches.problem import (
    INSTANCE_FORMAT,
    Amount,
    CoverageProblem,
    Slots,
    check_lengths,
)
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

Parent = Annotated[int, Field(ge=-1)]


def depths(parent: Sequence[int]) -> np.ndarray:
    """[N] h_n, each node's hops from the core. Refuses what is not a tree, or several."""
    check_limit("the number of nodes", len(parent), MAX_NODES)
    for node, above in enumerate(parent):
        if above >= len(parent):
            raise InputError(f"parent[{node}] is {above}, but the nodes are 0 to {len(parent) - 1}")
    found = {-1: 0}
    for node in range(len(parent)):
        climbed: dict[int, None] = {}
        while node not in found:
            if node in climbed:
                ring = [*list(climbed)[list(climbed).index(node) :], node]
                raise InputError(f"parent has a cycle: {' -> '.join(map(str, ring)):.200}")
            climbed[node] = None
            node = parent[node]
        for below in reversed(climbed):
            found[below] = found[parent[below]] + 1
    return np.array([found[node] for node in range(len(parent))])


@dataclass(frozen=True, eq=False)
class Tree:
    """N nodes under one or more BBU pools. The leaves are users, and their parents F-APs."""

    parent: np.ndarray
    """[N] the next node toward the core; -1 for a pool."""
    slots: np.ndarray
    """[N] CS_n."""

    def __post_init__(self) -> None:
        self.depth  # noqa: B018  # checks the tree

    @cached_property
    def depth(self) -> np.ndarray:
        return depths(self.parent.tolist())

    @cached_property
    def users(self) -> np.ndarray:
        """[R] the nodes without children."""
        return np.setdiff1d(np.arange(len(self.parent)), self.parent)

    @cached_property
    def passes(self) -> np.ndarray:
        """[N, N] whether the second node lies on the first one's way to the core, or is it."""
        passes = np.eye(len(self.parent), dtype=bool)
        for node in np.argsort(self.depth):
            if self.parent[node] >= 0:
                passes[node] |= passes[self.parent[node]]
        return passes

    @cached_property
    def coverage(self) -> Coverage:
        """A copy saves as many hops as it lies from the core."""
        return Coverage.of(self.passes * self.depth, self.slots)


@dataclass(frozen=True, eq=False)
class NDNProblem(CoverageProblem):
    """The cost is the mean number of hops up the tree to the first copy, without D2D."""

    system: ClassVar[str] = "ndn"
    tree: Tree
    demand: np.ndarray
    """[N, D] the requests that start at each node."""

    @property
    def coverage(self) -> Coverage:
        return self.tree.coverage

    @property
    def miss_costs(self) -> np.ndarray:
        return self.tree.depth

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system,
            "format": INSTANCE_FORMAT,
            "parent": self.tree.parent.tolist(),
            "slots": self.tree.slots.tolist(),
            "demand": self.demand.tolist(),
        }

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        fields = _Instance.parse(instance, "field")
        return cls(Tree(np.array(fields.parent), np.array(fields.slots)), np.array(fields.demand))

    def _name(self, budget: int) -> str:
        return f"node {budget}"

    def _grouped(self, per_cache: list[Any]) -> dict[str, Any]:
        return {"stores": per_cache}

    def _rows(self, placement: Any) -> list[np.ndarray]:
        return self._rows_under(placement, "stores", len(self.tree.parent))


class _Instance(Checked):
    system: Literal["ndn"] = "ndn"
    format: int = INSTANCE_FORMAT
    parent: list[Parent] = Field(min_length=1)
    slots: list[Slots]
    demand: list[list[Amount]]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        check_lengths("node in parent", len(self.parent), self.demand, slots=self.slots)
        return self
