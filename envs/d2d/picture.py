"""The picture of a base station and its devices, which the model treats as one crowd."""

import numpy as np

from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import BS, D2D
from edgecache.envs.pictures.scene import (
    CORE,
    EDGE,
    PEER,
    Captions,
    Scene,
    Source,
    Tier,
    amount,
    period_of,
    rank_contents,
)
from edgecache.envs.signatures import Info

_SOURCES = (
    Source("the base station", EDGE),
    Source("a neighbour (D2D)", PEER),
    Source("the core", CORE),
)


def scene(env: D2DCachingEnv, info: Info) -> Scene:
    """The placement that served the last period."""
    window = env.window
    slots, (requests,), sizes_mb = rank_contents(window, info.get("content_ids", window.ids))
    held = info.get("held", env.held).take(slots, axis=1)
    cached = requests * held[BS]
    shared = np.zeros(len(slots))
    total = info.get("requests", 0)
    remark = f"Spectrum for D2D: {env.split:.1%}"
    if info:
        # Where there is not room for all shares, each fails in the same proportion.
        tried = info["slot_shareable"][slots] * held[D2D]
        shared = tried * info["d2d_hit_ratio"] * total / (tried.sum() or 1)
        remark += f"\nShared: {amount(info['d2d_mb'])} MB\nLatency: {amount(info['latency_ms'])} ms"
    served = np.array([cached.sum(), shared.sum(), total - cached.sum() - shared.sum()])
    # The devices are drawn twice: as those that ask, and as the neighbours that share.
    held = np.array([held[BS], np.zeros_like(held[BS]), held[D2D]])
    return Scene(
        title=f"A base station and {env.settings.users:,} devices",
        moment=period_of(window),
        sources=_SOURCES,
        tiers=(Tier("Cache", "caches"), Tier("Devices", "devices")),
        tier=np.array([0, 1, 0]),
        parent=np.array([-1, 0, -1]),
        source=np.array([0, 1, 1]),
        held=held,
        served=np.outer((0, 1, 0), served),
        links=np.array([(-1, 0), (0, 1), (2, 1)]),
        carried=served * [(0, 0, 1), (1, 0, 1), (0, 1, 0)],
        demand=np.column_stack([cached, shared, requests - cached - shared]),
        used=held @ sizes_mb * (1, np.nan, 1),
        captions=Captions(held="What is cached, and what is shared", used="MB"),
        remark=remark,
        labels=("Base station", "Requesters", "Neighbours"),
    )
