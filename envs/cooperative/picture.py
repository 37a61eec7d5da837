"""The picture of RRHs that serve each other through one pool."""

import numpy as np

from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.pictures.scene import (
    CORE,
    EDGE,
    PEER,
    POOL,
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

_SOURCES = (
    Source("the cell's RRH", EDGE),
    Source("the BBU pool", POOL),
    Source("another RRH", PEER),
    Source("the core", CORE),
)


def scene(env: CooperativeCachingEnv, info: Info) -> Scene:
    """The caches as the last period left them."""
    window = env.window
    rrhs = env.network.rrhs
    slots, requests, _ = rank_contents(window, window.ids)
    served = info.get("served", np.zeros((rrhs, len(_SOURCES))))
    is_pool = (np.arange(rrhs + 1) == rrhs).astype(int)
    parent = np.where(is_pool, -1, rrhs)
    return Scene(
        title="Cooperative caching in a C-RAN",
        moment=period_of(window),
        sources=_SOURCES,
        tiers=(Tier("Pool", "pools"), Tier("RRH", "RRHs", "^")),
        tier=1 - is_pool,
        parent=parent,
        source=is_pool,
        held=env.held.take(slots, axis=1),
        served=np.pad(served, ((0, 1), (0, 0))),
        links=links_to(parent),
        carried=np.vstack([served * (0, 1, 1, 1), served.sum(axis=0) * (0, 0, 0, 1)]),
        demand=requests.sum(axis=0),
        used=env.held.sum(axis=1),
        captions=Captions(held="What each cache holds now", used="Videos"),
        remark=f"Mean delay: {amount(info['delay_ms'])} ms" if info else "",
    )
