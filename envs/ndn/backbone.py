"""The user's own NDN network: a tree from a graph or from sites, with users under its nodes."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from edgecache.envs.caches.limits import MAX_NODES
from edgecache.envs.ndn.settings import NDNSettings
from edgecache.envs.own_network import OwnNetwork
from edgecache.envs.sites import listed_pools, two_tiers
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.places import Places
from edgecache.inputs.printable import excerpt
from edgecache.inputs.sources import stamp

if TYPE_CHECKING:
    from edgecache.inputs.sites import Sites
    from edgecache.inputs.topology import Topology

USERS_PER_FAP = 4


@dataclass(frozen=True, eq=False)
class Backbone:
    """N nodes: those of the file in its order, then a table's pools, then any added users."""

    parent: list[int]
    """[N] the next node toward the core; -1 for a pool."""
    cells: Places
    """[R] where each user is."""
    own: OwnNetwork
    sites: "Sites | None" = None
    """The first nodes, if their links' delays follow distance."""


def open_backbone(settings: NDNSettings) -> Backbone | None:
    """None unless the settings name `sites` or a `topology`."""
    if sites := settings.open_sites():
        return _at_sites(settings, sites)
    if settings.topology:
        return _on_graph(settings, _read(settings.topology, stamp(settings.topology)))
    return None


@lru_cache(maxsize=2)
def _read(path: str, version: object) -> "Topology":
    """Many environments share one reading, until `version` shows that the file changed."""
    from edgecache.inputs.topology import read_topology  # networkx is slow to import

    return read_topology(path)


def _at_sites(settings: NDNSettings, sites: "Sites") -> Backbone:
    count = len(sites.km)
    pool_of, labels = listed_pools(sites) if sites.pools else (np.zeros(count, dtype=int), [])
    parent = [*(count + pool_of).tolist(), *[-1] * (len(labels) or 1)]
    note = "Each site is an F-AP, whose fronthaul delay follows the distance to its pool."
    routers = Backbone(parent, sites.places, two_tiers(sites, pool_of, labels, [note]), sites)
    return _with_users(
        routers, settings.users_per_node or (1 if settings.replayed else USERS_PER_FAP)
    )


def _on_graph(settings: NDNSettings, topology: "Topology") -> Backbone:
    nodes = topology.places
    if settings.origin:
        (origin,) = nodes.find([settings.origin], "the origin")
    else:
        origin = topology.best_connected()
    parent = topology.tree_to(origin)
    chosen = "" if settings.origin else ", which has the most links; origin chooses another"
    notes = (
        *topology.notes,
        f"The tree follows the paths of fewest hops to {excerpt(nodes.captions[origin] or '')}"
        f"{chosen}. It leaves out {len(topology.graph.edges) - nodes.count + 1:,} of the links.",
    )
    own = OwnNetwork(nodes.names, nodes.captions, nodes.km, topology.fingerprint, notes)
    if settings.users_per_node:
        return _with_users(Backbone(parent, nodes, own), settings.users_per_node)

    if nodes.count == 1:
        raise InputError("the graph has one node, and so none for a user; set users_per_node")
    leaves = np.setdiff1d(np.arange(nodes.count), parent)
    note = (
        f"The tree's {len(leaves):,} leaves are the users; users_per_node adds some at every node."
    )
    if settings.d2d and len({parent[leaf] for leaf in leaves}) < len(leaves):
        note += " Leaves under one node serve each other, unless d2d is false."
    source = f"the leaves of the tree over {nodes.source} (users_per_node=1 admits every node)"
    cells = replace(nodes.at(leaves), source=source)
    return Backbone(parent, cells, replace(own, notes=(*notes, note)))


def _with_users(routers: Backbone, each: int) -> Backbone:
    """`routers` with `each` users under every one of its `cells`, which are its first nodes."""
    own = routers.own
    total = len(routers.parent) + each * routers.cells.count
    check_limit("the number of nodes, users included,", total, MAX_NODES, "lower users_per_node")
    above = np.repeat(np.arange(routers.cells.count), each)
    homes = [own.captions[node] if each == 1 else None for node in above]
    with_users = replace(
        own,
        names=own.names + (None,) * len(above),
        captions=own.captions + tuple(home and f"{home} user" for home in homes),
        km=None if own.km is None else np.concatenate([own.km, own.km[above]]),
    )
    cells = routers.cells.at(above)
    if each > 1:
        cells = replace(
            cells, source=f"the users at {cells.source} (a cell needs users_per_node=1)"
        )
    return Backbone([*routers.parent, *above.tolist()], cells, with_users, routers.sites)
