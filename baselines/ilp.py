"""Integer programmes through PuLP 3 or 4, solved by HiGHS."""

import math
from dataclasses import dataclass
from threading import Event
from typing import Any

import highspy
import pulp

from edgecache.baselines.interrupts import interruptible


@dataclass(frozen=True)
class Outcome:
    has_solution: bool
    """Whether the variables now hold a feasible point."""
    proven_optimal: bool
    bound: float
    """The solver's lower bound on the objective; -inf if it has none."""
    infeasible: bool
    """Proven to have no feasible point."""


def minimise(model: pulp.LpProblem, time_limit_s: float, gap: float = 0.0) -> Outcome:
    """Solve `model`, whose objective has no constant, to a relative `gap` or the time limit.

    Ctrl-C stops the solver and raises `KeyboardInterrupt`.
    """
    stop = Event()
    solver = pulp.HiGHS(
        msg=False,
        timeLimit=time_limit_s,
        gapRel=gap,
        gapAbs=0,
        mip_feasibility_tolerance=1e-9,
        callbackTuple=(_obey, stop),
        callbacksToActivate=[highspy.cb.HighsCallbackType.kCallbackMipInterrupt],
    )
    interruptible(lambda: model.solve(solver), stop)
    # PuLP 3 reports "optimal" at the time limit too, and PuLP 4 reports differently: ask HiGHS.
    highs = model.solverModel
    status = highs.getModelStatus()
    info = highs.getInfo()
    optimal = status == highspy.HighsModelStatus.kOptimal
    stopped = status == highspy.HighsModelStatus.kTimeLimit
    searched = (optimal or stopped) and info.mip_node_count >= 0
    return Outcome(
        has_solution=info.primal_solution_status == int(highspy.kSolutionStatusFeasible),
        proven_optimal=optimal and gap == 0,
        bound=info.mip_dual_bound if searched and math.isfinite(info.mip_dual_bound) else -math.inf,
        infeasible=status == highspy.HighsModelStatus.kInfeasible,
    )


def _obey(_kind: int, _message: str, _progress: Any, reply: Any, stop: Event) -> None:
    """HiGHS calls this whenever it could stop."""
    reply.user_interrupt = stop.is_set()
