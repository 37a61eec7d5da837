"""Gymnasium environments, published baselines and proven bounds for wireless edge caching.

Importing the package registers the environments. Each name here is loaded when it is first used.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from edgecache.envs.registry import register_environments
from edgecache.inputs.errors import InputError
from edgecache.moved import MovedModules

if TYPE_CHECKING:
    from edgecache.agents import SharedPolicy, TwinPPO, load_agent
    from edgecache.baselines import episode_bound, make_policy, register_system, solve
    from edgecache.baselines.replacement import RulePolicy
    from edgecache.cli import main
    from edgecache.envs.batched.sb3 import CachingVecEnv
    from edgecache.envs.caches.replay import replay
    from edgecache.envs.caches.replay_files import replay_curves
    from edgecache.envs.demand import Workload, register_demand
    from edgecache.envs.parallel import parallel_env
    from edgecache.envs.per_copy import FEATURES as PER_COPY_FEATURES
    from edgecache.envs.per_copy import PerCopyPolicy, keep_everything, per_copy
    from edgecache.eval.compare import compare
    from edgecache.eval.comparison import Comparison
    from edgecache.eval.planning import load_plan, plan, size
    from edgecache.eval.playing.video import record_video
    from edgecache.eval.stored import load_comparison
    from edgecache.inputs.contacts import read_contacts
    from edgecache.inputs.datasets import read_dataset
    from edgecache.inputs.trace import Trace, read_trace
    from edgecache.inputs.trace_options import TraceOptions
    from edgecache.train.runs.training import train as train_agent
    from edgecache.train.searches.study import search
    from edgecache.train.sweeps import read_results, run_sweep

    __version__: str

__all__ = [
    "PER_COPY_FEATURES",
    "CachingVecEnv",
    "Comparison",
    "InputError",
    "PerCopyPolicy",
    "RulePolicy",
    "SharedPolicy",
    "Trace",
    "TraceOptions",
    "TwinPPO",
    "Workload",
    "__version__",
    "compare",
    "episode_bound",
    "keep_everything",
    "load_agent",
    "load_comparison",
    "load_plan",
    "main",
    "make_policy",
    "parallel_env",
    "per_copy",
    "plan",
    "read_contacts",
    "read_dataset",
    "read_results",
    "read_trace",
    "record_video",
    "register_demand",
    "register_system",
    "replay",
    "replay_curves",
    "run_sweep",
    "search",
    "size",
    "solve",
    "train_agent",
]

_PLACES = {
    "CachingVecEnv": "envs.batched.sb3:CachingVecEnv",
    "Comparison": "eval.comparison:Comparison",
    "PER_COPY_FEATURES": "envs.per_copy:FEATURES",
    "PerCopyPolicy": "envs.per_copy:PerCopyPolicy",
    "RulePolicy": "baselines.replacement:RulePolicy",
    "SharedPolicy": "agents:SharedPolicy",
    "Trace": "inputs.trace:Trace",
    "TraceOptions": "inputs.trace_options:TraceOptions",
    "TwinPPO": "agents:TwinPPO",
    "Workload": "envs.demand:Workload",
    "compare": "eval.compare:compare",
    "episode_bound": "baselines:episode_bound",
    "keep_everything": "envs.per_copy:keep_everything",
    "load_agent": "agents:load_agent",
    "load_comparison": "eval.stored:load_comparison",
    "load_plan": "eval.planning:load_plan",
    "main": "cli:main",
    "make_policy": "baselines:make_policy",
    "parallel_env": "envs.parallel:parallel_env",
    "per_copy": "envs.per_copy:per_copy",
    "plan": "eval.planning:plan",
    "read_contacts": "inputs.contacts:read_contacts",
    "read_dataset": "inputs.datasets:read_dataset",
    "read_results": "train.sweeps:read_results",
    "read_trace": "inputs.trace:read_trace",
    "record_video": "eval.playing.video:record_video",
    "register_demand": "envs.demand:register_demand",
    "register_system": "baselines:register_system",
    "replay": "envs.caches.replay:replay",
    "replay_curves": "envs.caches.replay_files:replay_curves",
    "run_sweep": "train.sweeps:run_sweep",
    "search": "train.searches.study:search",
    "size": "eval.planning:size",
    "solve": "baselines:solve",
    "train_agent": "train.runs.training:train",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _PLACES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _PLACES[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


sys.meta_path.insert(0, MovedModules())
register_environments()
