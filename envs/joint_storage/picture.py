"""The picture of a two-tier C-RAN."""

import numpy as np

from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.pictures.scene import (
    CORE,
    EDGE,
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


def scene(env: TwoTierEnv, info: Info) -> Scene:
    """The placement that served the last period."""
    network = env.network
    window = env.window
    rrhs = network.rrhs
    slots, requests, sizes_mb = rank_contents(window, info.get("content_ids", window.ids))
    held = info.get("held", env.held).take(slots, axis=1)
    if "hits" in info:  # Reactive caches change within the period.
        from_rrh, from_pool = info["hits"].take(slots, axis=2)
        without_slot = info["hits"][:, :, -1].T
    else:
        from_rrh = requests * held[:rrhs]
        from_pool = (requests - from_rrh) * held[rrhs + network.pool_of]
        without_slot = np.zeros((rrhs, 2))

    def by_source(axis: int, total: np.ndarray) -> np.ndarray:
        near = from_rrh.sum(axis=axis, dtype=float)
        pooled = from_pool.sum(axis=axis, dtype=float)
        return np.column_stack([near, pooled, total - near - pooled])

    # A cell's load also has the requests for contents without a slot.
    served = by_source(1, window.episode.load[window.row] * bool(info))
    served += np.column_stack([without_slot, -without_slot.sum(axis=1)])
    used = np.einsum("cf,f->c", held, sizes_mb)
    if "hits" in info:
        used = np.concatenate([info["allocation"]["rrh"], info["allocation"]["bbu"]])
    parent = np.append(rrhs + network.pool_of, np.full(network.pools, -1))
    return Scene(
        title="Storage and contents in a C-RAN",
        moment=period_of(window),
        sources=(
            Source("the cell's RRH", EDGE),
            Source("its BBU pool", POOL),
            Source("the core", CORE),
        ),
        tiers=(Tier("Pool", "pools"), Tier("RRH", "RRHs", "^")),
        tier=1 - network.tier_of,
        parent=parent,
        source=network.tier_of,
        held=held,
        served=np.pad(served, ((0, network.pools), (0, 0))),
        links=links_to(parent),
        carried=np.concatenate([served * (0, 1, 1), network.pool_sums(served) * (0, 0, 1)]),
        demand=by_source(0, requests.sum(axis=0, dtype=float)),
        used=used,
        captions=Captions(used="MB"),
        remark=(
            f"RRHs: {amount(used[:rrhs].sum())} of {amount(network.rrh_budget)} MB\n"
            f"Pools: {amount(used[rrhs:].sum())} of {amount(network.bbu_budget)} MB"
        ),
    )
