"""What stands beside a learned policy: paper algorithms, tuned policies, oracles and bounds."""

from collections.abc import Mapping
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from edgecache.baselines.interface import Baseline, Policy, Solution, System
from edgecache.envs.registry import SYSTEMS
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.notices import announced

__all__ = [
    "Baseline",
    "Policy",
    "Solution",
    "System",
    "baselines_of",
    "episode_bound",
    "make_policy",
    "register_system",
    "solve",
    "system",
]

_OUTSIDE: dict[str, System] = {}


def register_system(name: str, baselines: System) -> None:
    """Give `compare` and `solve` the baselines of a system that lives outside the package."""
    if name in SYSTEMS:
        raise InputError(f"the system {name!r} is built in")
    _OUTSIDE[name] = baselines


def system(name: str) -> System:
    """The baselines of the system `name`, such as "joint-storage"."""
    if name in _OUTSIDE:
        return _OUTSIDE[name]
    if name not in SYSTEMS:
        raise unknown_name("system", name, [*SYSTEMS, *_OUTSIDE])
    return import_module(f"{__name__}.{name.replace('-', '_')}").SYSTEM


def baselines_of(env_type: Any) -> Mapping[str, Baseline]:
    """The built-in policies of an environment class, by name."""
    return system(env_type.system).policies(env_type)


def make_policy(name: str, env: Any) -> Policy:
    """The built-in policy `name` for `env`. Call its `reset()` after each `env.reset()`.

    Args:
        name: one of those that `edgecache list` prints for the environment.
        env: the environment that the policy will play, with or without wrappers.
    """
    known = baselines_of(type(env.unwrapped))
    if name not in known:
        raise unknown_name("policy", name, known)
    if obstacle := known[name].obstacle(env.unwrapped):
        raise InputError(f"{name} cannot run: {obstacle}")
    return known[name].build(env.unwrapped)


def episode_bound(env: Any) -> float:
    """A proven lower bound on the total cost of the episode that `env` was last reset to."""
    with announced("working out the bound"):
        return system(env.unwrapped.system).bound(env.unwrapped)


def solve(problem: Any, name: str, time_limit_s: float = 120.0) -> Solution:
    """Apply the solver `name` to a static problem. Only `optimal` can reach the time limit."""
    solvers = system(problem.system).solvers
    if name not in solvers:
        raise unknown_name("policy", name, solvers)
    with announced("solving exactly") if name == "optimal" else nullcontext():
        return solvers[name](problem, time_limit_s)
