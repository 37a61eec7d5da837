"""What an environment keeps of a network that the user has described."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class OwnNetwork:
    """C caches, in the order of an action's rows. All is empty for a built-in network."""

    names: tuple[str | None, ...] = ()
    """[C] a site's id, a pool's label or a GraphML node's id; None for a cache without one."""
    captions: tuple[str | None, ...] = ()
    """[C] the same for pictures, where a readable name is better than a unique one."""
    km: np.ndarray | None = None
    """[C, 2] east and north of the network's centre."""
    fingerprint: str = ""
    """Of what the network's file holds, wherever it lies and however it was saved."""
    notes: tuple[str, ...] = ()
    """How the network was understood, and what of its description is not used."""
