"""Figs. 2 to 5 of Yao and Ansari, and what their Sections VI and VII say of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edgecache.baselines import solve
from edgecache.baselines.claims import (
    CLOSE,
    MUCH_LESS,
    VERY_CLOSE,
    against,
    by_point,
    change,
    ratio,
    steps,
)
from edgecache.baselines.reproduction import (
    Cases,
    Check,
    Claim,
    ExactSolver,
    Experiments,
    Figure,
    Found,
    Measured,
    Panel,
    Plan,
    Reproduction,
    timed,
)
from edgecache.envs.joint_storage.env import JointStorageEnv
from edgecache.envs.joint_storage.problem import JointStorageProblem

KNAPSACK = "T-L-Kp"
POPULAR = "T-G-Pop"
EQUAL = "NoStrgAlloc"
GATEWAY = "Gateway"
ILP = "ILP, near-optimally"
BOUND = "Proven bound"
SOLVERS = {
    KNAPSACK: "t-l-kp",
    POPULAR: "t-g-pop",
    EQUAL: "no-storage-alloc",
    ILP: "lagrangian",
    GATEWAY: "gateway",
}
CACHING = [KNAPSACK, POPULAR, EQUAL, ILP]
SKEWS = (0.1, 0.9)


class Sweep(NamedTuple):
    setting: str
    values: Sequence[int]
    quantity: str
    label: str


SWEEPS = {
    2: Sweep("mean_size_mb", range(6, 13), "data length", "Mean data length (MB)"),
    3: Sweep("rrh_budget", range(1000, 5501, 500), "the RRHs' budget", "RRH cache budget (MB)"),
    4: Sweep("bbu_budget", range(1000, 2801, 200), "the pools' budget", "BBU cache budget (MB)"),
    5: Sweep("rrhs", range(18, 31, 3), "the number of RRHs", "Number of RRHs"),
}


def run(plan: Plan) -> Reproduction:
    envs = {
        (number, skew): [_env(zipf=skew, **{sweep.setting: x}) for x in sweep.values]
        for number, sweep in SWEEPS.items()
        for skew in SKEWS
    }
    # This comes first, so that the kernels are compiled before anything is timed.
    time_shares, notes = _beside_the_ilp(plan)

    def measure(seed: int) -> Measured:
        found: Measured = dict.fromkeys(SOLVERS, 0.0)
        for where, along in envs.items():
            for problem in (_instance(env, seed) for env in along):
                point = {"requested_mb": (problem.demand @ problem.sizes).sum()}
                for name, solver in SOLVERS.items():
                    solution, seconds = timed(problem, solver, plan.time_limit_s)
                    point[name] = solution.cost
                    found[name] = found[name] + seconds
                    if name == ILP:
                        point[BOUND] = solution.bound
                for name, value in point.items():
                    found.setdefault((*where, name), []).append(value)
        return found

    found = plan.collect(measure)
    figures = {number: _figure(number, found) for number in SWEEPS}
    widest = max(
        panel.series[ILP].mean(axis=0).max() for f in figures.values() for panel in f.panels[2:4]
    )
    notes.insert(
        0,
        "The ILP's curve is that of lagrangian. The optimum lies between it and the proven bound, "
        f"which are at most {widest:.2f}% apart at any point.",
    )
    speed = {"all instances": ratio(found[POPULAR], found[KNAPSACK])}
    claims = [*_on_schemes(figures), *_on_trends(figures), *_on_time(speed, time_shares)]
    return Reproduction(list(figures.values()), claims, notes)


def _env(**settings: Any) -> JointStorageEnv:
    return JointStorageEnv(dynamics=False, **settings)


def _instance(env: JointStorageEnv, seed: int) -> JointStorageProblem:
    static = env.demand.static(seed)  # type: ignore[attr-defined]
    return JointStorageProblem(env.network, static.popularity, static.users, static.sizes_mb)


def _beside_the_ilp(plan: Plan) -> tuple[Cases, list[str]]:
    """P1 itself on one instance per skew: the heuristics' shares of its time, and notes."""
    exact = ExactSolver(plan.time_limit_s)
    shares = {}
    notes = []
    for skew in SKEWS:
        problem = _instance(_env(zipf=skew), plan.seeds[0])
        costs = {name: solve(problem, solver).cost for name, solver in SOLVERS.items()}
        best, seconds = exact(problem)
        for name in (KNAPSACK, POPULAR):
            _, took = timed(problem, SOLVERS[name], plan.time_limit_s)
            shares[f"Zipf {skew}: {name}"] = ratio(np.array([took]), np.array([seconds]))
        kind = "P1's proven optimum" if best.proven_optimal else "the best placement found"
        notes.append(
            f"On the first instance at Zipf {skew}, lagrangian is "
            f"{costs[ILP] / best.cost - 1:.3%} above {kind}."
        )
    return shares, [*notes, exact.note()]


def _figure(number: int, found: Found) -> Figure:
    """The paper's two panels, the same against the bound, and for Fig. 5 per MB requested."""
    sweep = SWEEPS[number]
    letters = iter("abcdef")

    def panel(skew: float, y_label: str, series: dict[str, np.ndarray]) -> Panel:
        name = f"{number}{next(letters)}"
        return Panel(name, f"Zipf {skew}", sweep.label, y_label, sweep.values, series)

    costs = {s: {name: found[number, s, name] for name in (*SOLVERS, BOUND)} for s in SKEWS}
    panels = [panel(skew, "Traffic cost (weighted MB)", costs[skew]) for skew in SKEWS]
    for skew, cost in costs.items():
        gaps = {name: 100 * change(cost[name], cost[BOUND]) for name in CACHING}
        panels.append(panel(skew, "Cost above the bound (%)", gaps))
    if sweep.setting == "rrhs":
        for skew, cost in costs.items():
            per_mb = {n: ratio(c, found[number, skew, "requested_mb"]) for n, c in cost.items()}
            panels.append(panel(skew, "Cost per MB requested", per_mb))
    title = f"Traffic cost against {sweep.quantity}"
    return Figure(number, title, panels, bounds=[BOUND], same_scale=True)


def _on_schemes(figures: dict[int, Figure]) -> list[Claim]:
    flat, skewed = ([figure.panels[side] for figure in figures.values()] for side in (0, 1))
    both = flat + skewed
    proposed = [KNAPSACK, POPULAR]
    fig_4b = [figures[4].panels[1]]

    def cheaper(text: str, names: list[str], others: list[str], measure: str = "") -> Claim:
        measure = measure or f"{names[0]} against {others[0]}"
        return Claim("Figs. 2-5", text, [Check(measure, against(both, names, others), "below", 0)])

    def near(panels: list[Panel], name: str, limit: float, other: str = BOUND) -> Check:
        measure = f"{name} against {'the bound' if other == BOUND else other}"
        return Check(measure, against(panels, [name], [other]), "within", limit)

    def closer(name: str) -> list[Check]:
        absolute: Cases = {}
        relative: Cases = {}
        for low, high in zip(flat, skewed, strict=True):
            gaps = [panel.series[name] - panel.series[BOUND] for panel in (high, low)]
            shares = [change(panel.series[name], panel.series[BOUND]) for panel in (high, low)]
            absolute |= by_point(high, change(*gaps), name)
            relative |= by_point(high, shares[0] - shares[1], name)
        return [
            Check("its cost less the bound, Zipf 0.9 against 0.1", absolute, "below", 0),
            Check("the same as a share of the bound", relative, "below", 0, "points"),
        ]

    return [
        cheaper("The ILP costs least", [ILP], [*proposed, EQUAL], "ILP against each heuristic"),
        cheaper("Gateway costs most", CACHING, [GATEWAY], "each scheme against Gateway"),
        cheaper("T-L-Kp beats T-G-Pop", [KNAPSACK], [POPULAR]),
        cheaper("T-L-Kp beats NoStrgAlloc", [KNAPSACK], [EQUAL]),
        cheaper("T-G-Pop beats NoStrgAlloc, which is second worst", [POPULAR], [EQUAL]),
        *(
            Claim("Figs. 2-5", f"{name} is close to the optimum", [near(both, name, CLOSE)])
            for name in proposed
        ),
        *(
            Claim("Figs. 2-5", f"{name} comes closer to the optimum with more skew", closer(name))
            for name in proposed
        ),
        Claim(
            "Figs. 4b, 5b",
            "With high skew T-L-Kp is very close to the optimum",
            [near(skewed[2:], KNAPSACK, VERY_CLOSE)],
        ),
        Claim("Fig. 4b", "So is T-G-Pop", [near(fig_4b, POPULAR, VERY_CLOSE)]),
        Claim(
            "Figs. 2b, 4b",
            "With high skew T-G-Pop is close to T-L-Kp, and so a good choice",
            [near([skewed[0], *fig_4b], POPULAR, CLOSE, KNAPSACK)],
        ),
    ]


def _on_trends(figures: dict[int, Figure]) -> list[Claim]:
    by_skew: Cases = {}
    for low, high, *_ in (figure.panels for figure in figures.values()):
        for name in CACHING:
            by_skew |= by_point(high, change(high.series[name], low.series[name]), name)
    measure = "each caching scheme, from point to point"
    slopes = {number: steps(figure.panels[:2], CACHING) for number, figure in figures.items()}
    return [
        Claim(
            "Figs. 2-5",
            "More skew lowers the cost",
            [Check("each caching scheme, Zipf 0.9 against 0.1", by_skew, "below", 0)],
        ),
        Claim("Fig. 2", "Cost rises with data length", [Check(measure, slopes[2], "above", 0)]),
        *(
            Claim(
                f"Fig. {number}",
                f"Cost falls with {SWEEPS[number].quantity}",
                [Check(measure, slopes[number], "below", 0)],
            )
            for number in (3, 4, 5)
        ),
        Claim(
            "Fig. 5",
            "It falls because more RRHs cache more of what is requested",
            [Check("the same per MB requested", steps(figures[5].panels[4:], CACHING), "below", 0)],
        ),
    ]


def _on_time(of_knapsack: Cases, of_ilp: Cases) -> list[Claim]:
    return [
        Claim(
            "Sec. V-C",
            "T-G-Pop takes much less computation than T-L-Kp",
            [Check("its share of T-L-Kp's CPU time", of_knapsack, "at most", MUCH_LESS, "share")],
        ),
        Claim(
            "Sec. VII",
            "Both take much less than the ILP",
            [Check("their shares of the CPU time of P1", of_ilp, "at most", MUCH_LESS, "share")],
        ),
        Claim("Sec. VII", "The ILP scales badly", [], untested="P1 is solved at one size only"),
    ]


EXPERIMENTS = Experiments("Yao and Ansari", run, instances=50, quick_instances=5)
