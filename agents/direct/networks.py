"""`TwinPPO`'s networks by the names that registrations and model files use.

A name stands for one set of inputs and layers for good, since stored models depend on it. A
changed network gets a new name.
"""

from importlib import import_module

from edgecache.agents.direct.twin_policy import TwinPolicy
from edgecache.agents.methods import OWN_NETWORKS
from edgecache.envs.registry import ENVIRONMENTS

_MODULES = {"placement": "joint_storage.placement", "allocation": "joint_storage.allocation"}
"""Any other network is the `NETWORK` of the folder in agents/ that has its name."""

NETWORKS: dict[str, type[TwinPolicy]] = {
    name: import_module(f"edgecache.agents.{_MODULES.get(name, name)}").NETWORK
    for name in (registration.network for registration in ENVIRONMENTS.values())
    if name not in OWN_NETWORKS
}
