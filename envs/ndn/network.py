"""The F-RAN that the settings describe: its tree, its links and its protocol stacks."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.demand import Demand, open_demand
from edgecache.envs.ndn.backbone import USERS_PER_FAP, Backbone, open_backbone
from edgecache.envs.ndn.problem import Tree, depths
from edgecache.envs.ndn.settings import NDNSettings
from edgecache.envs.own_network import OwnNetwork
from edgecache.envs.sites import delays_by_distance
from edgecache.inputs.errors import InputError

_FAPS = 5
_EVEN = 1000  # demand spreads its users over the cells at random; this many per cell evens it out
_GOLDEN = (5**0.5 - 1) / 2


class Routes(NamedTuple):
    """The ways of R users to the core, as the accounting takes them."""

    faces: np.ndarray
    """[R, deepest + 1] the node at each depth on the way to each user."""
    depth: np.ndarray
    """[R] each user's."""
    ip_only: np.ndarray
    """[R]."""
    tunnelled: np.ndarray
    """[N] whether each node's link toward the core carries NDN inside IP."""
    tunnel_header_bytes: int


@dataclass(frozen=True, eq=False)
class Network:
    """Each of the tree's R users is one cell of the demand."""

    tree: Tree
    settings: NDNSettings
    backbone: Backbone | None = None
    """Where the tree comes from, if from a file."""

    def __post_init__(self) -> None:
        for name, count, what in (
            ("ip_only_users", len(self.tree.users), "users"),
            ("tunnelled_links", len(self.tree.parent), "nodes"),
        ):
            last = max(getattr(self.settings, name), default=0)
            if last >= count:
                raise InputError(
                    f"setting {name} lists {last}, but the {what} are 0 to {count - 1}"
                )

    @cached_property
    def ip_only(self) -> np.ndarray:
        """[R]."""
        return np.isin(np.arange(len(self.tree.users)), self.settings.ip_only_users)

    @cached_property
    def link_s(self) -> np.ndarray:
        """[N] the one-way delay of each node's link toward the core."""
        delays_ms = np.take(self.settings.link_ms, self.tree.depth - 1, mode="clip")
        if self.backbone and (sites := self.backbone.sites):
            faps = len(sites.km)
            pool_of = self.tree.parent[:faps] - faps
            delays_ms[:faps] = delays_by_distance(sites.km, pool_of, delays_ms[0])
        return delays_ms / 1000

    @cached_property
    def unused_delays(self) -> str:
        """A note if `link_ms` was given more entries than the tree has levels; else empty."""
        link_ms = self.settings.link_ms
        levels = int(self.tree.depth.max())
        if len(link_ms) <= levels or link_ms == NDNSettings.model_fields["link_ms"].default:
            return ""
        return (
            f"The setting link_ms has {len(link_ms)} entries, but only the first {levels} are "
            "used: it takes one delay per level of the tree, from the core down, not one per link."
        )

    @cached_property
    def own(self) -> OwnNetwork:
        """The names, places and notes that come from the user's description."""
        own = self.backbone.own if self.backbone else OwnNetwork()
        return replace(own, notes=(*own.notes, self.unused_delays)) if self.unused_delays else own

    @cached_property
    def passes(self) -> np.ndarray:
        """[R, N] the stores on the way of each user's Data."""
        return self.tree.passes[self.tree.users] & ~self.ip_only[:, None]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """[R, N] the other users' stores that each user reaches by D2D."""
        users = self.tree.users
        parent = self.tree.parent
        able = ~self.ip_only & (parent[users] >= 0) & self.settings.d2d
        found = np.zeros_like(self.passes)
        found[:, users] = (parent[users, None] == parent[users]) & able[:, None] & able
        return found & ~self.passes

    @cached_property
    def neighbour_lists(self) -> np.ndarray:
        """[R, K] `neighbours` by number, padded with -1."""
        near = self.neighbours
        order = np.argsort(~near, axis=1, kind="stable")[:, : near.sum(axis=1).max()]
        return np.ascontiguousarray(np.where(np.take_along_axis(near, order, 1), order, -1))

    @cached_property
    def faces(self) -> np.ndarray:
        """[R, deepest + 1] the node at each depth on the way to each user, IP-only or not."""
        tree = self.tree
        faces = np.zeros((len(tree.users), tree.depth.max() + 1), dtype=np.int64)
        user, node = np.nonzero(tree.passes[tree.users])
        faces[user, tree.depth[node]] = node
        return faces

    @cached_property
    def routes(self) -> Routes:
        return Routes(
            faces=self.faces,
            depth=self.tree.depth[self.tree.users].astype(np.int64),
            ip_only=self.ip_only,
            tunnelled=np.isin(np.arange(len(self.tree.parent)), self.settings.tunnelled_links),
            tunnel_header_bytes=self.settings.tunnel_header_bytes,
        )

    @cached_property
    def fap_of(self) -> np.ndarray:
        """[R] the number of each user's F-AP among the F-APs."""
        return np.unique(self.tree.parent[self.tree.users], return_inverse=True)[1]

    @cached_property
    def all_by_ndn(self) -> bool:
        """Whether every request goes through the stores."""
        return not (self.settings.ip_only_users or self.settings.fog_app_share)

    @cached_property
    def coverage(self) -> Coverage:
        """Hops saved. Data from a neighbour crosses one link, as it does from the F-AP."""
        depth = self.tree.depth
        return Coverage.of(self.passes * depth + self.neighbours * (depth - 1), self.tree.slots)

    def is_fog_app(self, ids: np.ndarray) -> np.ndarray:
        """An even, fixed choice among the contents' numbers; -1 is none."""
        return ((ids + 1) * _GOLDEN % 1 < self.settings.fog_app_share) & (ids >= 0)

    def uncached_hops(self, cells: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hops of requests without any store, and whether they go through the stores at all."""
        apps = self.is_fog_app(ids)
        hops = np.where(apps, 1, self.tree.depth[self.tree.users[cells]])
        return hops, ~(apps | self.ip_only[cells])

    def transfer_s(self, sizes_mb: np.ndarray) -> np.ndarray:
        """How long Data of these sizes takes over one link, on top of its delay."""
        return 8 * sizes_mb / self.settings.link_mbps

    def longest_wait_s(self, largest_mb: float) -> float:
        """No Interest waits longer for its Data, and no Data is still on its way after that."""
        each = 3 * self.link_s.max() + float(self.transfer_s(np.array(largest_mb)))
        return float(self.tree.depth.max() * each)


def open_network(settings: NDNSettings) -> tuple[Network, Demand]:
    """The tree that `settings` describe, and demand with a cell for each of its users."""
    backbone = open_backbone(settings)
    parent = backbone.parent if backbone else list(settings.parent)
    users = settings.users
    if parent:
        depths(parent)
        leaves = len(set(range(len(parent))) - set(parent))
        if settings.faps is not None or users not in (None, leaves):
            raise InputError(f"setting parent gives a tree of {leaves} users; drop faps and users")
        users = leaves
    expected = users or USERS_PER_FAP * (settings.faps or _FAPS)
    load = {"users": _EVEN * expected, "requests_per_user": settings.requests_per_user / _EVEN}
    of_demand = settings if settings.replayed else settings.model_copy(update=load)
    demand = open_demand(of_demand, None, expected, places=backbone.cells if backbone else None)
    if users not in (None, demand.cells):
        raise InputError(f"the trace has {demand.cells} cells, one per user, but there are {users}")

    parent = parent or _even_tree(settings, demand.cells)
    network = Network(Tree(np.array(parent), _store_slots(settings, parent)), settings, backbone)
    if network.unused_delays:
        warnings.warn(network.unused_delays, stacklevel=2)
    return network, demand


def _even_tree(settings: NDNSettings, users: int) -> list[int]:
    """Each node's parent: one pool, then its F-APs, then the users, shared out evenly."""
    faps = settings.faps or min(_FAPS, users)
    if faps > users:
        raise InputError(f"setting faps = {faps}: there are only {users} users")
    return [-1, *[0] * faps, *(1 + np.arange(users) * faps // users).tolist()]


def _store_slots(settings: NDNSettings, parent: list[int]) -> np.ndarray:
    """[N] the size of each node's store."""
    if settings.store_slots and len(settings.store_slots) != len(parent):
        raise InputError(
            f"setting store_slots has {len(settings.store_slots)} entries for {len(parent)} nodes"
        )
    if settings.store_slots:
        return np.array(settings.store_slots)
    has_children = np.isin(np.arange(len(parent)), parent)
    below_pools = np.where(has_children, settings.fap_slots, settings.user_slots)
    return np.where(np.array(parent) < 0, settings.pool_slots, below_pools)
