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
        "envs.caches.numbering": "inputs.numbering",
        "eval.contest": "eval.playing.contest",
        "eval.csv_file": "eval.reports.csv_file",
        "eval.intervals": "eval.stats.intervals",
        "eval.markup": "eval.reports.markup",
        "eval.models": "eval.playing.models",
        "eval.plot": "eval.reports.plot",
        "eval.report": "eval.reports.page",
        "eval.reproduce": "eval.reproductions.reproduce",
        "eval.reproduce_claims": "eval.reproductions.claims",
        "eval.reproduce_plot": "eval.reproductions.plot",
        "eval.rerun": "eval.reports.rerun",
        "eval.rollout": "eval.playing.rollout",
        "eval.table": "eval.reports.table",
        "eval.video": "eval.playing.video",
        "inputs.reader_flags": "commands.reader_options",
        "list_command": "commands.list",
        "replay_command": "commands.replay",
        "solve_command": "commands.solve",
        "trace_command": "commands.trace",
        "trace_plot": "commands.trace_plot",
        "train.charts": "train.runs.charts",
        "train.checkpoint": "train.runs.checkpoint",
        "train.learning_options": "commands.learning_options",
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
        "train.training": "train.runs.training",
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
