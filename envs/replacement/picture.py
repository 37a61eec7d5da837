"""The picture of one cache between its users and the core."""

import numpy as np

from edgecache.envs.caches.capacity import bytes_as_text
from edgecache.envs.pictures.scene import CORE, EDGE, Captions, Scene, Source, Tier, links_to
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.envs.signatures import Info

_SOURCES = (Source("the cache", EDGE), Source("the core", CORE))
_RECENT_TURNOVERS = 50


def scene(env: CacheReplacementEnv, info: Info) -> Scene:
    """The residents, under the recent requests for each object and how those were served."""
    missed = env.missed()
    objects = env.episode.objects[: len(missed)]
    residents, sizes = env.residents()
    recent = slice(max(0, len(missed) - round(_RECENT_TURNOVERS * env.turnover)), None)

    demand = np.zeros((objects.max(initial=-1) + 1, len(_SOURCES)))
    np.add.at(demand, (objects[recent], missed[recent].astype(int)), 1)
    held = np.isin(np.arange(len(demand)), residents)
    shown = np.flatnonzero(held | demand.any(axis=1))
    shown = shown[np.argsort(-demand[shown].sum(axis=1), kind="stable")]
    served = demand.sum(axis=0)

    used = f"{len(residents):,} of {env.settings.room:,} objects"
    if env.settings.in_bytes:
        used = f"{bytes_as_text(sizes.sum())} of {bytes_as_text(env.settings.room)}"
    parent = np.array([-1])
    return Scene(
        title="Replacement in one cache",
        moment=f"Request {len(missed):,} of {len(env.episode.objects):,}",
        sources=_SOURCES,
        tiers=(Tier("Cache", "caches", "s"),),
        tier=np.zeros(1, int),
        parent=parent,
        source=np.zeros(1, int),
        held=held[None, shown],
        served=served[None],
        links=links_to(parent),
        carried=served[None] * (0, 1),
        demand=demand[shown],
        used=np.array([len(residents)]),
        captions=Captions(
            sources="Recent requests served from",
            demand=f"The last {served.sum():,.0f} requests, per object",
            held="What the cache holds now",
            columns="Objects, by rank of recent popularity",
            used="Held",
        ),
        remark=f"In use: {used}",
        labels=("Cache",),
    )
