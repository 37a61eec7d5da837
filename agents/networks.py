"""`TwinPPO`'s networks by the names that registrations and model files use.

A name stands for one set of inputs and layers for good, since stored models depend on it. A
changed network gets a new name.
"""

from importlib import import_module

from edgecache.agents.methods import OWN_NETWORKS
from edgecache.agents.twin_policy import TwinPolicy
from edgecache.envs.registry import ENVIRONMENTS

NETWORKS: dict[str, type[TwinPolicy]] = {
    name: import_module(f"edgecache.agents.{name}").NETWORK
    for name in (registration.network for registration in ENVIRONMENTS.values())
    if name not in OWN_NETWORKS
}
