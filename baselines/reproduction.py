"""A paper's experiments as plain data: what a system measures, for eval/ to draw and judge."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from edgecache.baselines import solve
from edgecache.baselines.interface import Solution
from edgecache.envs.base import Problem
from edgecache.envs.registry import SYSTEMS
from edgecache.inputs.errors import InputError, unknown_name

if TYPE_CHECKING:
    from edgecache.inputs.trace import Trace

Cases = dict[str, np.ndarray]
"""For each named case, [instances] values whose mean is the figure."""
Key = str | tuple
Measured = dict[Key, Any]
"""What an experiment finds on one instance: numbers, or nested lists or arrays of them."""
Found = dict[Key, np.ndarray]
"""The same over all instances, as [instances, ...]."""
Relation = Literal["below", "above", "at most", "at least", "within", "equal to"]


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. Labels carry their units."""

    name: str
    """The figure's number and a letter, such as "2a"."""
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    """[points]."""
    series: Mapping[str, np.ndarray]
    """[instances, points] each. Row i of every series comes from the same seed."""


@dataclass(frozen=True)
class Figure:
    number: int
    """In the paper."""
    title: str
    panels: Sequence[Panel]
    columns: int = 2
    bounds: Sequence[str] = ()
    """The series that are proven bounds, not schemes."""
    same_scale: bool = False
    """Whether the panels of a row share their vertical axis."""
    extra: str = ""
    """Tells a further figure on the same experiment from the paper's own."""

    @property
    def name(self) -> str:
        return f"fig{self.number}" + f"-{self.extra}" * bool(self.extra)


@dataclass(frozen=True, eq=False)
class Check:
    """In each of the `cases`, the mean of `measure` must stand in `relation` to `limit`."""

    measure: str
    cases: Cases
    relation: Relation
    limit: float
    unit: str = "change"
    """A "change", a "share" and "points" are fractions, shown in percent. Others stay as given."""


@dataclass(frozen=True)
class Claim:
    """What a paper says of its results, and what would bear that out."""

    where: str
    text: str
    checks: Sequence[Check]
    untested: str = ""
    """Why there are no checks, if there are none."""


@dataclass(frozen=True)
class Reproduction:
    figures: Sequence[Figure]
    claims: Sequence[Claim]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Plan:
    """How much to run, and on what."""

    seeds: Sequence[int]
    quick: bool
    time_limit_s: float
    """For each integer programme."""
    trace: "Trace | None" = None
    track: Callable[[Sequence[int]], Iterable[int]] = iter
    """Yields the seeds, and may show progress."""

    def collect(self, measure: Callable[[int], Measured]) -> Found:
        """What `measure` gives for each seed, stacked as [instances, ...] under the same keys."""
        found = [measure(seed) for seed in self.track(self.seeds)]
        return {key: np.array([one[key] for one in found], dtype=float) for key in found[0]}


@dataclass(frozen=True)
class Experiments:
    """A system's `experiments.py` defines one, as `EXPERIMENTS`."""

    paper: str
    """Its authors."""
    run: Callable[[Plan], Reproduction]
    instances: int
    quick_instances: int
    takes_trace: bool = False


def experiments_of(system: str) -> Experiments:
    if system not in SYSTEMS:
        raise unknown_name("system", system, SYSTEMS)
    module = f"edgecache.baselines.{system.replace('-', '_')}.experiments"
    if find_spec(module) is None:
        raise InputError(f"the system {system!r} has no experiments to reproduce")
    return import_module(module).EXPERIMENTS


def timed(problem: Problem, name: str, time_limit_s: float) -> tuple[Solution, float]:
    """`solve`, and the CPU seconds that it took."""
    start = time.process_time()
    return solve(problem, name, time_limit_s), time.process_time() - start


@dataclass
class ExactSolver:
    """`optimal` under a time limit, with a record of what it did not prove."""

    time_limit_s: float
    solved: int = 0
    stopped: list[Solution] = field(default_factory=list)

    def __call__(self, problem: Problem) -> tuple[Solution, float]:
        solution, seconds = timed(problem, "optimal", self.time_limit_s)
        self.solved += 1
        if not solution.proven_optimal:
            self.stopped.append(solution)
        return solution, seconds

    def note(self) -> str:
        if not self.stopped:
            return f"All {self.solved:,} integer programmes were solved to proven optimality."
        worst = max(self.stopped, key=lambda found: 1 - (found.bound or 0) / (found.cost or 1))
        return (
            f"{len(self.stopped):,} of {self.solved:,} integer programmes were not proven optimal "
            f"within {self.time_limit_s:g} s, and count with the best placement found. The widest "
            f"gap is a cost of {worst.cost:.6g} over a proven bound of {worst.bound or 0:.6g}."
        )
