"""What has moved since a release. Programs and pickles that name the old place go on working."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pkgutil import resolve_name
from types import CodeType, ModuleType

_TABLE = {
    "agents.allocation": "agents.joint_storage.allocation",
    "agents.credit": "agents.joint_storage.credit",
    "agents.d2d_credit": "agents.d2d.credit",
    "agents.d2d_features": "agents.d2d.features",
    "agents.direct.twin_policy:twin_lead": "agents.direct.twin_policy:against_twin",
    "agents.estimate": "agents.caches.estimate",
    "agents.features": "agents.joint_storage.features",
    "agents.networks": "agents.direct.networks",
    "agents.noisy_policy": "agents.direct.noisy_policy",
    "agents.placement": "agents.joint_storage.placement",
    "agents.ppo": "agents.direct.ppo",
    "agents.scoring": "agents.direct.scoring",
    "agents.social_features": "agents.social.features",
    "agents.twin_policy": "agents.direct.twin_policy",
    "envs.caches.numbering": "inputs.numbering",
    "eval.compare:add_arguments": "commands.compare:add_arguments",
    "eval.compare:run": "commands.compare:run",
    "eval.comparison:COMPARISON_FORMAT": "eval.stats.results:COMPARISON_FORMAT",
    "eval.comparison:OverRuns": "eval.stats.results:OverRuns",
    "eval.comparison:PolicyResult": "eval.stats.results:PolicyResult",
    "eval.comparison:gap": "eval.stats.results:gap",
    "eval.comparison:versions": "eval.stats.results:versions",
    "eval.contest": "eval.playing.contest",
    "eval.csv_file": "eval.reports.csv_file",
    "eval.intervals": "eval.stats.intervals",
    "eval.markup": "eval.reports.markup",
    "eval.models": "eval.playing.models",
    "eval.plot": "eval.reports.plot",
    "eval.report": "eval.reports.page",
    "eval.reproduce": "commands.reproduce",
    "eval.reproduce_claims": "eval.reproductions.claims",
    "eval.reproduce_plot": "eval.reproductions.plot",
    "eval.rerun": "eval.reports.rerun",
    "eval.rollout": "eval.playing.rollout",
    "eval.table": "eval.reports.table",
    "eval.video": "eval.playing.video",
    "inputs.command": "commands.parser",
    "inputs.reader_flags": "commands.reader_options",
    "list_command": "commands.list",
    "replay_command": "commands.replay",
    "solve_command": "commands.solve",
    "trace_command": "commands.trace",
    "trace_plot": "commands.trace_plot",
    "train.charts": "train.runs.charts",
    "train.checkpoint": "train.runs.checkpoint",
    "train.learning_options": "commands.learning_options",
    "train.ppo:add_arguments": "commands.train:add_arguments",
    "train.ppo:run": "commands.train:run",
    "train.run_folder": "train.runs.folder",
    "train.run_plan": "train.runs.plan",
    "train.search": "commands.search",
    "train.search_folder": "train.searches.folder",
    "train.search_study": "train.searches.study",
    "train.search_trial": "train.searches.trial",
    "train.supervisor": "train.runs.supervisor",
    "train.sweep": "train.sweeps",
    "train.sweep.folder": "train.sweeps.folder",
    "train.sweep.grids": "train.sweeps.grids",
    "train.sweep.jobs": "train.sweeps.jobs",
    "train.sweep.local": "train.sweeps.local",
    "train.sweep.loopback": "train.sweeps.loopback",
    "train.sweep.plan": "train.sweeps.plan",
    "train.sweep.ray_workers": "train.sweeps.ray_workers",
    "train.sweep.schedule": "train.sweeps.schedule",
    "train.sweep.table": "train.sweeps.table",
    "train.sweep.work": "train.sweeps.work",
    "train.sweeps:add_arguments": "commands.sweep:add_arguments",
    "train.sweeps:run": "commands.sweep:run",
    "train.training": "train.runs.training",
}
MOVED = {f"edgecache.{old}": f"edgecache.{new}" for old, new in _TABLE.items()}
"""From the old place to the new: a module, or "module:name" for a name that has left a module."""
_LEFT_BY_A_NAME = {old.partition(":")[0] for old in MOVED if ":" in old}


class MovedModules(MetaPathFinder):
    """Serves `MOVED`. It goes first on `sys.meta_path`, or a moved package would load twice."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Alias(), origin=MOVED[name])
        if name not in _LEFT_BY_A_NAME:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and spec.loader is not None:
            spec.loader.create_module = _forwarding_module  # type: ignore[method-assign]
        return spec


class _Alias(Loader):
    """Puts the module itself under its old name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For `python -m OLD_NAME`."""
        return find_spec(MOVED[name]).loader.get_code(MOVED[name])  # type: ignore[union-attr]


def _forwarding_module(spec: ModuleSpec) -> ModuleType:
    module = ModuleType(spec.name)
    vars(module)["__getattr__"] = partial(_moved_name, spec.name)
    return module


def _moved_name(module: str, name: str) -> object:
    if f"{module}:{name}" not in MOVED:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return resolve_name(MOVED[f"{module}:{name}"])
