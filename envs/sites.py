"""RRHs at real sites: the setting, their pools, and delays that follow distance."""

import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.own_network import OwnNetwork
from edgecache.inputs.errors import InputError
from edgecache.inputs.ordering import natural_key
from edgecache.inputs.settings import NETWORK_FILES
from edgecache.inputs.sources import stamp

if TYPE_CHECKING:
    from edgecache.inputs.sites import Sites

_ROUNDS = 100


class NetworkSettings(DemandSettings):
    """The settings of an environment that can stand on the user's own network."""

    of_own_network: ClassVar[Mapping[str, tuple[str, ...]]] = {"sites": ("rrhs",)}
    """The settings that describe it, each with those of a scenario or data set that it replaces."""

    sites: str = Field("", description="a table of latitudes and longitudes, one row per RRH")

    @classmethod
    def expanded(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` spelled out, with the size of the user's network in place of a preset one."""
        spelled = super().expanded(values)
        for name, replaced in cls.of_own_network.items():
            given = values.get(name)
            if given is None or (isinstance(given, str | list | tuple) and not given):
                continue
            for preset in replaced:
                if values.get(preset) is None:
                    spelled.pop(preset, None)
        return spelled

    @field_validator(*NETWORK_FILES, mode="before", check_fields=False)
    @classmethod
    def _absolute_path(cls, value: object) -> object:
        if value is None or (isinstance(value, str) and not value):
            return ""
        if not isinstance(value, str | os.PathLike):
            raise ValueError("should be the path of one file")
        return str(Path(value).expanduser().absolute())

    @model_serializer(mode="wrap")
    def _without_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # A sweep knows its finished jobs by their settings, and older ones lack these names.
        values = super()._without_unused(serialize)
        for name in self.of_own_network:
            if getattr(self, name) == type(self).model_fields[name].default:
                values.pop(name, None)
        return values

    def open_sites(self) -> "Sites | None":
        """The table that `sites` names. It must have as many rows as `rrhs` asks for."""
        if not self.sites:
            return None
        sites = _read(self.sites, stamp(self.sites))
        if (rrhs := getattr(self, "rrhs", None)) not in (None, len(sites.km)):
            raise InputError(
                f"setting rrhs = {rrhs}, but {sites.places.source} are {len(sites.km)}; drop rrhs"
            )
        return sites


@lru_cache(maxsize=2)
def _read(path: str, version: object) -> "Sites":
    """Many environments share one reading, until `version` shows that the file changed."""
    from edgecache.inputs.sites import read_sites  # polars is slow to import

    return read_sites(path)


def listed_pools(sites: "Sites") -> tuple[np.ndarray, list[str]]:
    """[R] each site's pool by the table's pool column, and [B] their labels in natural order."""
    labels = sorted(dict.fromkeys(sites.pools), key=natural_key)
    number = {label: pool for pool, label in enumerate(labels)}
    return np.array([number[label] for label in sites.pools]), labels


def nearby_pools(km: np.ndarray, pools: int) -> np.ndarray:
    """[R] each site's pool by k-means, numbered as they first appear. Nothing is drawn at random.

    Args:
        km: [R, 2] where the sites lie.
        pools: how many to make. Each starts from the site that is farthest from those before it.
    """
    if (distinct := len(np.unique(km, axis=0))) < pools:
        raise InputError(
            f"the sites lie in {distinct} distinct places, too few for {pools} pools; "
            "lower pools, or give pool_of"
        )
    starts = [km[np.linalg.norm(km, axis=1).argmax()]]
    gaps = np.full(len(km), np.inf)
    while len(starts) < pools:
        gaps = np.minimum(gaps, np.linalg.norm(km - starts[-1], axis=1))
        starts.append(km[gaps.argmax()])

    from scipy.cluster.vq import vq

    pool_of = vq(km, np.array(starts))[0]
    for _ in range(_ROUNDS):
        moved = vq(km, pool_places(km, pool_of))[0]
        if (moved == pool_of).all() or len(np.unique(moved)) < pools:
            break
        pool_of = moved
    first_site = np.unique(pool_of, return_index=True)[1]
    return np.argsort(np.argsort(first_site))[pool_of]


def pool_places(km: np.ndarray, pool_of: np.ndarray) -> np.ndarray:
    """[B, 2] each pool stands at the centre of its sites."""
    sums = np.column_stack([np.bincount(pool_of, axis) for axis in km.T])
    return sums / np.bincount(pool_of)[:, None]


def delays_by_distance(km: np.ndarray, pool_of: np.ndarray, mean_ms: float) -> np.ndarray:
    """[R] fronthaul delays with this mean: half of it fixed, and half in proportion to distance."""
    distances_km = fronthaul_km(km, pool_of)
    if not distances_km.any():
        return np.full(len(km), mean_ms)
    return mean_ms * (1 + distances_km / distances_km.mean()) / 2


def fronthaul_km(km: np.ndarray, pool_of: np.ndarray) -> np.ndarray:
    """[R] from each site to its pool, to the millimetre."""
    return np.linalg.norm(km - pool_places(km, pool_of)[pool_of], axis=1).round(6)


def two_tiers(
    sites: "Sites", pool_of: np.ndarray, pool_labels: list[str], notes: list[str]
) -> OwnNetwork:
    """The sites' caches, followed by those of their pools, whose labels may be missing."""
    pools_km = pool_places(sites.km, pool_of)
    unnamed: list[str | None] = [None] * len(pools_km)
    pools = [f"pool-{label}" if label.isdigit() else label for label in pool_labels] or unnamed
    return OwnNetwork(
        names=(*sites.places.names, *pools),
        captions=(*sites.places.captions, *pools),
        km=np.concatenate([sites.km, pools_km]),
        fingerprint=sites.fingerprint,
        notes=(*sites.notes, *notes),
    )
