"""Modules that have moved. Programs and pickles that name the old place get the same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    f"edgecache.{old}": f"edgecache.{new}"
    for old, new in {
        "agents.allocation": "agents.joint_storage.allocation",
        "agents.credit": "agents.joint_storage.credit",
        "agents.d2d_credit": "agents.d2d.credit",
        "agents.d2d_features": "agents.d2d.features",
        "agents.estimate": "agents.caches.estimate",
        "agents.features": "agents.joint_storage.features",
        "agents.networks": "agents.direct.networks",
        "agents.noisy_policy": "agents.direct.noisy_policy",
        "agents.placement": "agents.joint_storage.placement",
        "agents.ppo": "agents.direct.ppo",
        "agents.scoring": "agents.direct.scoring",
        "agents.social_features": "agents.social.features",
        "agents.twin_policy": "agents.direct.twin_policy",
    }.items()
}


class MovedModules:
    """A finder and loader for `sys.meta_path`, which serves the names in `MOVED`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
