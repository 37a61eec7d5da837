"""The RRHs that the settings describe: their slots, and their delays to the pool."""

from typing import TYPE_CHECKING

import numpy as np

from edgecache.envs.cooperative.problem import Network
from edgecache.envs.cooperative.settings import CooperativeSettings
from edgecache.envs.demand import Demand, open_demand
from edgecache.envs.own_network import OwnNetwork
from edgecache.envs.sites import delays_by_distance, fronthaul_km, two_tiers
from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from edgecache.inputs.sites import Sites

_RRHS = 4


def open_network(settings: CooperativeSettings) -> tuple[Network, Demand, OwnNetwork]:
    """The network, its demand, and what is known of it as the user's own."""
    per_rrh = {"edge_slots": settings.edge_slots, "fronthaul_ms": settings.fronthaul_ms}
    listed = {name: value for name, value in per_rrh.items() if isinstance(value, tuple)}
    default_cells = max(1, *map(len, listed.values())) if listed else _RRHS
    sites = settings.open_sites()
    places = sites.places if sites else None
    demand = open_demand(settings, settings.rrhs, default_cells, places=places)
    rrhs = demand.cells
    for name, values in listed.items():
        if len(values) != rrhs:
            raise InputError(f"setting {name} has {len(values)} entries for {rrhs} RRHs")

    edge = np.full(rrhs, settings.edge_slots)
    cloud = round(4 * edge.mean()) if settings.cloud_slots is None else settings.cloud_slots
    if sites:
        fronthaul_ms, own = _at_sites(settings, sites)
    else:
        fronthaul_ms = np.full(rrhs, settings.fronthaul_ms, dtype=float)
        own = OwnNetwork()
    slots = np.append(edge, cloud)
    return Network(slots, fronthaul_ms, settings.origin_ms, settings.share_capacity), demand, own


def _at_sites(settings: CooperativeSettings, sites: "Sites") -> tuple[np.ndarray, OwnNetwork]:
    """[R] the fronthaul delays to one pool at the sites' centre."""
    pool_of = np.zeros(len(sites.km), dtype=int)
    usual_ms = settings.fronthaul_ms
    how = "follow the distance to the pool at the sites' centre"
    if isinstance(usual_ms, tuple):
        delays_ms = np.array(usual_ms)
        how = "are those listed in fronthaul_ms, whatever the distances"
    elif settings.fronthaul_ms_per_km is None:
        delays_ms = delays_by_distance(sites.km, pool_of, usual_ms)
    else:
        delays_ms = usual_ms + settings.fronthaul_ms_per_km * fronthaul_km(sites.km, pool_of)

    notes = [f"Fronthaul delays {how}: {delays_ms.min():.4g} to {delays_ms.max():.4g} ms."]
    if remote := int((delays_ms >= settings.origin_ms).sum()):
        notes.append(f"From {remote:,} of the sites the pool is no nearer than origin_ms.")
    if sites.pools:
        notes.append("This system has one pool, so the table's pool column is not used.")
    return delays_ms, two_tiers(sites, pool_of, [], notes)
