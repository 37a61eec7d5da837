"""What stands beside a learned policy: paper algorithms, tuned policies, oracles and bounds."""

from collections.abc import Mapping
from contextlib import nullcontext
from importlib import import_module

from edgecache.baselines.interface import Baseline, Policy, Solution, System
from edgecache.envs.base import CachingEnv, Problem, bare_env
from edgecache.envs.registry import SYSTEMS
from edgecache.envs.signatures import AnyEnv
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
    """Give `compare` and `solve` the baselines of a system that lives outside the package.

    Args:
        name: the `system` of its environment and problem classes.
        baselines: its solvers, policies and bound.

    Raises:
        InputError: the name is that of a built-in system.
    """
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


def baselines_of(env_type: type[CachingEnv]) -> Mapping[str, Baseline]:
    """The built-in policies of an environment class, by name."""
    return system(env_type.system).policies(env_type)


def make_policy(name: str, env: AnyEnv) -> Policy:
    """Make a built-in policy. One with parameters searches them, unless they are known.

    Args:
        name: one of those that `edgecache list ID` prints for the environment.
        env: the environment that the policy will play, with or without wrappers.

    Returns:
        A callable from observation to action. Call its `reset()` after each `env.reset()`.

    Raises:
        InputError: the environment has no such policy, or it cannot play these episodes.
    """
    bare = bare_env(env)
    known = baselines_of(type(bare))
    if name not in known:
        raise unknown_name("policy", name, known)
    if obstacle := known[name].obstacle(bare):
        raise InputError(f"{name} cannot run: {obstacle}")
    return known[name].build(bare)


def episode_bound(env: AnyEnv) -> float:
    """A proven lower bound on an episode's cost, refills included.

    Args:
        env: with or without wrappers. The episode is the one that it was last reset to.

    Returns:
        A cost that no policy within the environment's rules goes below, even with hindsight.

    Raises:
        InputError: the episode is too large for the bound.
    """
    bare = bare_env(env)
    with announced("working out the bound"):
        return system(bare.system).bound(bare)


def solve(problem: Problem, name: str, time_limit_s: float = 120.0) -> Solution:
    """Apply a solver to a static problem.

    Args:
        problem: as `env.unwrapped.problem()` gives it.
        name: a paper's algorithm, or "optimal"; `edgecache list ID` prints them.
        time_limit_s: for "optimal", which then gives the best placement and bound that it has.

    Returns:
        The `placement` and its `cost`; from some solvers a proven `bound`, and `proven_optimal`.

    Raises:
        InputError: the system has no such solver, or the problem is infeasible or too large for it.
    """
    solvers = system(problem.system).solvers
    if name not in solvers:
        raise unknown_name("policy", name, solvers)
    with announced("solving exactly") if name == "optimal" else nullcontext():
        return solvers[name](problem, time_limit_s)
