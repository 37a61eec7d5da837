"""The RRHs that the settings describe, and the pool of each."""

from typing import TYPE_CHECKING

import numpy as np

from edgecache.envs.demand import Demand, open_demand
from edgecache.envs.joint_storage.settings import JointStorageSettings
from edgecache.envs.own_network import OwnNetwork
from edgecache.envs.sites import listed_pools, nearby_pools, two_tiers
from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from edgecache.inputs.sites import Sites

_RRHS = 30
_POOLS = 3


def open_pools(settings: JointStorageSettings) -> tuple[Demand, np.ndarray, OwnNetwork]:
    """The demand, [R] each RRH's pool, and what is known of the user's own network."""
    sites = settings.open_sites()
    listed = len(settings.pool_of)
    places = sites.places if sites else None
    demand = open_demand(settings, settings.rrhs, listed or _RRHS, lazily=True, places=places)
    rrhs = demand.cells
    if listed not in (0, rrhs):
        counted = "sites" if sites else "RRHs" if settings.rrhs else "cells in the trace"
        raise InputError(f"setting pool_of has {listed} entries for {rrhs} {counted}")
    pools = settings.pools or min(_POOLS, rrhs)
    if pools > rrhs:
        raise InputError(f"setting pools = {pools}: there are only {rrhs} RRHs")
    if sites:
        return demand, *_at_sites(settings, sites, pools)
    pool_of = np.array(settings.pool_of) if listed else np.arange(rrhs) * pools // rrhs
    return demand, pool_of, OwnNetwork()


def _at_sites(
    settings: JointStorageSettings, sites: "Sites", pools: int
) -> tuple[np.ndarray, OwnNetwork]:
    labels: list[str] = []
    if settings.pool_of:
        pool_of = np.array(settings.pool_of)
        how = "pool_of, and not the table's pool column" if sites.pools else "pool_of"
    elif sites.pools:
        pool_of, labels = listed_pools(sites)
        how = "the table's pool column"
        if settings.pools not in (None, len(labels)):
            raise InputError(
                f"setting pools = {settings.pools}, but {how} names {len(labels)}; drop pools"
            )
    else:
        pool_of = nearby_pools(sites.km, pools)
        how = "nearness"
    sizes = np.bincount(pool_of)
    note = (
        f"The sites are grouped by {how}: {len(sizes):,} pools of {sizes.min():,} to "
        f"{sizes.max():,} RRHs. A link costs the same per MB at any distance."
    )
    return pool_of, two_tiers(sites, pool_of, labels, [note])
