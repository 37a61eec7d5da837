"""What stands beside a learned policy: paper algorithms, tuned policies, oracles and bounds."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from edgecache.baselines.interface import Baseline, Policy, Solution, System
from edgecache.envs.registry import SYSTEMS
from edgecache.inputs.errors import unknown_name

__all__ = ["Policy", "Solution", "baselines_of", "episode_bound", "make_policy", "solve", "system"]


def system(name: str) -> System:
    """The baselines of the system `name`, such as "joint-storage"."""
    if name not in SYSTEMS:
        raise unknown_name("system", name, SYSTEMS)
    return import_module(f"{__name__}.{name.replace('-', '_')}").SYSTEM


def baselines_of(env_type: Any) -> Mapping[str, Baseline]:
    """The built-in policies of an environment class, by name."""
    return system(env_type.system).policies(env_type)


def make_policy(name: str, env: Any) -> Policy:
    """The built-in policy `name` for `env`. Call its `reset()` after each `env.reset()`."""
    known = baselines_of(type(env.unwrapped))
    if name not in known:
        raise unknown_name("policy", name, known)
    return known[name].build(env.unwrapped)


def episode_bound(env: Any) -> float:
    """A proven lower bound on the total cost of the episode that `env` was last reset to."""
    return system(env.unwrapped.system).bound(env.unwrapped)


def solve(problem: Any, name: str, time_limit_s: float = 120.0) -> Solution:
    """Apply the solver `name` to a static problem. Only `optimal` can reach the time limit."""
    solvers = system(problem.system).solvers
    if name not in solvers:
        raise unknown_name("policy", name, solvers)
    return solvers[name](problem, time_limit_s)
