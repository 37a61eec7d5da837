"""The picture of an NDN tree."""

import numpy as np

from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.problem import Tree
from edgecache.envs.ndn.simulator import AGGREGATED, FROM_CORE, FROM_NEIGHBOUR
from edgecache.envs.pictures.scene import (
    CORE,
    EDGE,
    MIDDLE,
    PEER,
    POOL,
    WAITING,
    Captions,
    Scene,
    Source,
    Tier,
    amount,
    links_to,
    period_of,
    rank_contents,
)
from edgecache.envs.signatures import Info

_OWN, _NEIGHBOUR, _FAP, _POOL, _CORE, _PENDING = range(6)
_SOURCES = (
    Source("the user's store", EDGE),
    Source("a neighbour (D2D)", PEER),
    Source("an F-AP", MIDDLE),
    Source("a BBU pool", POOL),
    Source("the core", CORE),
    Source("a pending Interest", WAITING),
)


def scene(env: NDNFogEnv, info: Info) -> Scene:
    """The stores as the last period left them."""
    window = env.window
    tree = env.network.tree
    slots, requests, _ = rank_contents(window, window.ids)
    tier = (tree.parent >= 0).astype(int)
    tier[tree.users] = 2
    source = np.array([_POOL, _FAP, _OWN])[tier]
    served, carried = _flows(tree, source, info.get("served", np.zeros((0, 0, 0))))
    return Scene(
        title="Content stores in an NDN fog network",
        moment=period_of(window),
        sources=_SOURCES,
        tiers=(Tier("Pool", "pools"), Tier("F-AP", "F-APs"), Tier("User", "users")),
        tier=tier,
        parent=tree.parent,
        source=source,
        held=env.held.take(slots, axis=1),
        served=served,
        links=links_to(tree.parent),
        carried=carried,
        demand=requests.sum(axis=0),
        used=env.held.sum(axis=1),
        captions=Captions(held="What each store holds now", used="Copies"),
        remark=f"Mean hops: {amount(info['hops'])}" if info else "",
    )


def _flows(tree: Tree, source_at: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Scene.served` and `Scene.carried`, from `info["served"]`."""
    user, end, hops = np.nonzero(ends)
    count = ends[user, end, hops]
    start = tree.users[user]
    node = start.copy()
    for hop in range(hops.max(initial=0)):
        node[hops > hop] = tree.parent[node[hops > hop]]
    # An application ends at its F-AP, and so counts as served there.
    source = np.select(
        [end == AGGREGATED, end == FROM_NEIGHBOUR, (end == FROM_CORE) & (node < 0)],
        [_PENDING, _NEIGHBOUR, _CORE],
        source_at[node],
    )
    served, stopped = np.zeros((2, len(tree.parent) + 1, len(_SOURCES)))  # the last is the core
    np.add.at(served, (start, source), count)
    np.add.at(stopped, (node, source), count)
    carried = served - stopped
    for below in np.argsort(-tree.depth):
        carried[tree.parent[below]] += carried[below]
    return served[:-1], carried[:-1]
