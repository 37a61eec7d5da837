"""What a plan needs of an environment: named caches, and a way to start from what they hold.

Contents are given by their `ids`, which on a trace are the numbers of its objects.
"""

import os
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import ClassVar, NamedTuple

import numpy as np

from edgecache.envs.signatures import Action, ObsType, Step
from edgecache.envs.windowed import WindowEnv

_TIER_NAMES = {"rrh": "RRH", "bbu": "BBU pool", "fap": "F-AP"}


class Cache(NamedTuple):
    name: str
    tier: str
    parent: str | None
    """The next cache toward the origin."""


class Layout(NamedTuple):
    """C caches, in the order of an action's rows."""

    tiers: list[str]
    parents: list[int]
    """[C] the next cache toward the origin, or -1."""
    of_cells: list[int]
    """[R] each cell's own cache."""


@dataclass(frozen=True)
class Orders:
    """An action without its slots: what it tells each of C caches, by content id."""

    hold: list[np.ndarray]
    scores: list[dict[int, float]]
    """The action's positive entries that steer a cache within the period; often none."""


class PlannedEnv(WindowEnv[ObsType]):
    """An environment whose actions can be written down as a plan, and carried out from one."""

    fetches_ahead: ClassVar[bool] = True
    """False where a cache gets a content only when a request brings it past."""
    storage_unit: ClassVar[str]
    held: np.ndarray
    """[C, F] what the caches hold of the contents that have a slot."""

    def caches(self) -> list[Cache]:
        """A cell's cache has the name of that cell in the trace. No two have the same name."""
        layout = self._cache_layout()
        given = list(self.own_network.names) or [None] * len(layout.tiers)
        trace = getattr(self.demand, "trace", None)
        if trace is not None and trace.cell_names is not None:
            cell_names = _without_folder(list(trace.cell_names), self.settings.trace)
            for cache, cell_name in zip(layout.of_cells, cell_names, strict=True):
                given[cache] = cell_name

        numbers = _numbers_within(layout.tiers)
        names = [""] * len(given)
        taken = set()
        for cache in dict.fromkeys([*layout.of_cells, *range(len(given))]):
            tier = layout.tiers[cache]
            name = given[cache] or f"{tier.replace('bbu', 'pool')}-{numbers[cache]}"
            while name in taken:
                name += f" ({tier})"
            taken.add(name)
            names[cache] = name
        return [
            Cache(name, tier, None if parent < 0 else names[parent])
            for name, tier, parent in zip(names, layout.tiers, layout.parents, strict=True)
        ]

    def network_size(self) -> str:
        tiers = self._cache_layout().tiers
        parts = []
        for tier, storage in self.storage.items():
            count = tiers.count(tier)
            name = _TIER_NAMES.get(tier, tier)
            room = f"{storage:,.10g} {self.storage_unit}"
            parts.append(
                f"{count:,} {name}s ({room} in all)" if count > 1 else f"1 {name} ({room})"
            )
        return f"{', '.join(parts)}, and {self.held.shape[1]:,} content slots"

    def _by_slot(self, ids: Sequence[np.ndarray]) -> np.ndarray:
        """[C, F] from each cache's content ids. Those without a slot are left out."""
        return np.array([np.isin(self.window.ids, listed) for listed in ids])

    def _by_id(self, held: np.ndarray) -> list[np.ndarray]:
        """Each cache's content ids, from [C, F]."""
        ids = self.window.ids
        return [ids[row & (ids >= 0)] for row in held]

    @property
    @abstractmethod
    def unattended(self) -> bool:
        """Whether a policy has handed this episode to a rule, so that actions are ignored."""

    @property
    @abstractmethod
    def shares_storage(self) -> bool:
        """Whether a policy decides how much storage each cache gets."""

    @property
    @abstractmethod
    def storage(self) -> dict[str, float]:
        """By tier, over all of its caches, in `storage_unit`."""

    @abstractmethod
    def scaled_storage(self, factor: float) -> dict[str, object]:
        """The settings that give every cache `factor` times its storage."""

    @abstractmethod
    def stored(self) -> list[np.ndarray]:
        """The content ids in each cache now."""

    @abstractmethod
    def store(self, ids: Sequence[np.ndarray]) -> ObsType:
        """Replace what each cache holds, free of charge. Returns the new observation."""

    @abstractmethod
    def orders_for(self, action: Action) -> Orders:
        """What `action` would tell the caches now."""

    @abstractmethod
    def carry_out(self, orders: Orders) -> Step[ObsType]:
        """As `step`, for the action that gave `orders`. Contents need a slot: see `Window.seat`."""

    @abstractmethod
    def _cache_layout(self) -> Layout: ...


def _without_folder(cell_names: list[str], paths: Sequence[str]) -> list[str]:
    """Cells that are files go by the files' names, so that a plan outlasts a move of the logs."""
    folders = {PurePath(path).parent for path in paths}
    files = [name for name in cell_names if folders.intersection(PurePath(name).parents)]
    if len(files) < 2:
        return cell_names
    try:
        common = os.path.commonpath(files)
    except ValueError:  # on different drives
        return cell_names
    short = {file: PurePath(file).relative_to(common).as_posix() for file in files}
    return [short.get(name, name) for name in cell_names]


def _numbers_within(tiers: list[str]) -> list[int]:
    counts = dict.fromkeys(tiers, 0)
    numbers = []
    for tier in tiers:
        numbers.append(counts[tier])
        counts[tier] += 1
    return numbers
