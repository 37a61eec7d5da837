"""Figs. 3 to 7 of Wang, Leng and Yang, and what their Sections IV to VII say of them."""

from dataclasses import replace

import numpy as np

from edgecache.baselines import solve
from edgecache.baselines.claims import CLOSE, against, by_point, change, steps
from edgecache.baselines.reproduction import (
    Cases,
    Check,
    Claim,
    Experiments,
    Figure,
    Found,
    Measured,
    Panel,
    Plan,
    Reproduction,
)
from edgecache.baselines.social import experiments_rrhs as rrhs
from edgecache.baselines.social.paper import by_capacity
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.problem import SocialProblem

USERS = 14
SIZE = 100
TABLE_DEADLINE = 30
MIN_COMPLETION = 0.95
SHOWN_DEADLINES = (TABLE_DEADLINE, 10, 5)
"""The table's never binds, so Figs. 3 to 5 also have the environment's and the text's shortest."""
DEADLINES = (5, 7.5, 10, 12.5, 15, 20, 25, TABLE_DEADLINE)
SEEDED_BYTES = range(SIZE, SIZE * USERS + 1, SIZE)
CAPACITY = "Algorithm 1"
BEST = "Exhaustive optimum"
RANDOM = "Random seeds"
EVERYONE = "Seed all"
SOLVERS = {CAPACITY: "capacity", BEST: "optimal", EVERYONE: "seed-all"}
READINGS = {"delivery": "Delivery ratio", "completion": "Completion chance"}
"""The paper's "delivery ratio" may be the share of users served in time, or Eq. 19."""
_NOT_ALL = slice(USERS - 1)  # with everyone seeded there is no choice to compare


def run(plan: Plan) -> Reproduction:
    env = SocialDiffusionEnv(
        dynamics=False,
        users=USERS,
        size=SIZE,
        deadline=TABLE_DEADLINE,
        min_completion=MIN_COMPLETION,
        **rrhs.SETTINGS,
    )

    def measure(seed: int) -> Measured:
        env.reset(seed=seed)
        found: Measured = {}
        for deadline in DEADLINES:
            problem = replace(env.problem(), deadline=deadline)
            solutions = {name: solve(problem, solver, np.inf) for name, solver in SOLVERS.items()}
            for name, solution in solutions.items():
                found.setdefault(name, []).append((solution.cost, solution.placement.sum()))
            if deadline in SHOWN_DEADLINES:
                found |= _by_count(problem)
            if deadline == TABLE_DEADLINE:
                seeds = solutions[CAPACITY].placement
                found |= _both_ways(problem, seeds, seed) | rrhs.measure(env, seeds)
        return found

    found = plan.collect(measure)
    figures = [*_seeding_figures(found), _deadline_figure(found), rrhs.figure(found)]
    claims = [*_on_seeding(*figures[:3]), *_on_deadlines(figures[3], found), *rrhs.claims(found)]
    notes = [
        "Figs. 3 to 6 are exact for each instance. In Figs. 3 to 5 the optimum is the best set of "
        "that many seeds for the quantity shown, and Random seeds is the mean over all such sets.",
        rrhs.NOTE,
    ]
    return Reproduction(figures, claims, notes)


def _by_count(problem: SocialProblem) -> Measured:
    """[users] delay, delivery ratio and completion chance, with 1, 2, ... seeds."""
    chain = problem.chain
    chosen = np.cumsum(2 ** by_capacity(problem))
    found: Measured = {}
    by_state = {
        "delay": chain.accumulated(np.ones((chain.states, 1)))[:, 0],
        "delivery": chain.after(problem.deadline, chain.holders).values / problem.users,
        "completion": problem.completions,
    }
    for quantity, values in by_state.items():
        sets = [values[chain.holders == count] for count in range(1, problem.users + 1)]
        best = np.min if quantity == "delay" else np.max
        found[quantity, problem.deadline, CAPACITY] = values[chosen]
        found[quantity, problem.deadline, BEST] = [best(part) for part in sets]
        found[quantity, problem.deadline, RANDOM] = [part.mean() for part in sets]
    return found


def _both_ways(problem: SocialProblem, seeds: np.ndarray, seed: int) -> Measured:
    """Each figure of a diffusion as simulated, and by the chain."""
    exact = vars(problem.analyse(seeds))
    runs = problem.simulate(seeds, seed=seed)
    return {("model", name): (values.mean(), exact[name]) for name, values in runs.items()}


def _seeding_figures(found: Found) -> list[Figure]:
    def figure(
        number: int, title: str, labels: dict[str, str], factor: np.ndarray | float
    ) -> Figure:
        letters = iter("abcdef")
        panels = [
            Panel(
                f"{number}{next(letters)}",
                f"Deadline {deadline}",
                "Seeding traffic (bytes)",
                label,
                SEEDED_BYTES,
                {n: factor * found[quantity, deadline, n] for n in (CAPACITY, BEST, RANDOM)},
            )
            for quantity, label in labels.items()
            for deadline in SHOWN_DEADLINES
        ]
        return Figure(number, title, panels, columns=len(SHOWN_DEADLINES), same_scale=True)

    percent = {quantity: f"{label} (%)" for quantity, label in READINGS.items()}
    per_byte = {quantity: f"{label} (%/byte)" for quantity, label in READINGS.items()}
    efficiency = figure(5, "Delivery per byte seeded", per_byte, 100 / np.array(SEEDED_BYTES))
    return [
        figure(3, "Delay until all hold the content", {"delay": "Mean delay (time units)"}, 1),
        figure(4, "Delivery by the deadline", percent, 100),
        replace(efficiency, same_scale=False),  # one scale would flatten the shortest deadline's
    ]


def _deadline_figure(found: Found) -> Figure:
    panels = []
    for column, label in enumerate(("RAN traffic with seeding (bytes)", "Seeds (users)")):
        series = {name: found[name][..., column] for name in SOLVERS}
        panels.append(
            Panel(f"6{'ab'[column]}", "", "Deadline (time units)", label, DEADLINES, series)
        )
    return Figure(6, "RAN traffic against the deadline", panels)


def _on_seeding(delay: Figure, delivery: Figure, per_byte: Figure) -> list[Claim]:
    def rows(figure: Figure) -> list[tuple[str, list[Panel]]]:
        count = len(SHOWN_DEADLINES)
        labels = [label.lower() for label in READINGS.values()]
        return [(labels[0], list(figure.panels[:count])), (labels[1], list(figure.panels[count:]))]

    def near(what: str, panels: list[Panel]) -> Check:
        cases = against(panels, [CAPACITY], [BEST], _NOT_ALL)
        return Check(f"{what} against the best for as many seeds", cases, "within", CLOSE)

    def peak(panel: Panel) -> np.ndarray:
        return np.array([panel.x[panel.series[CAPACITY].mean(axis=0).argmax()]], dtype=float)

    one_seed: Cases = {}
    for panel in rows(delivery)[1][1]:
        one_seed |= by_point(panel, panel.series[CAPACITY] / 100, CAPACITY, slice(1))
    return [
        Claim(
            "Fig. 3",
            "Delay falls as more users are seeded",
            [Check("delay, with each further seed", steps(delay.panels, [CAPACITY]), "below", 0)],
        ),
        Claim(
            "Fig. 3",
            "Algorithm 1 approaches the optimum in delay",
            [near("delay", list(delay.panels))],
        ),
        Claim(
            "Fig. 4",
            "Delivery rises as more users are seeded",
            [
                Check(f"{what}, with each further seed", steps(panels, [CAPACITY]), "above", 0)
                for what, panels in rows(delivery)
            ],
        ),
        Claim(
            "Fig. 4",
            "Algorithm 1 approaches the optimum in delivery",
            [near(what, panels) for what, panels in rows(delivery)],
        ),
        Claim(
            "Fig. 5",
            "Delivery per byte peaks at 800 bytes",
            [
                Check(
                    f"the peak of the mean {what} per byte",
                    {f"Fig. {panel.name}": peak(panel) for panel in panels},
                    "equal to",
                    800,
                    "bytes",
                )
                for what, panels in rows(per_byte)
            ],
        ),
        Claim(
            "Sec. VI-C",
            "One seed cannot ensure delivery",
            [Check("its completion chance", one_seed, "below", MIN_COMPLETION, "share")],
        ),
    ]


def _on_deadlines(figure: Figure, found: Found) -> list[Claim]:
    traffic, seeds = figure.panels
    saved = against([traffic], [CAPACITY], [EVERYONE], slice(-1, None))
    models = {key[1]: change(*pair.T) for key, pair in found.items() if key[0] == "model"}
    return [
        Claim(
            "Sec. VI-C",
            "Seeding everyone takes the most bandwidth",
            [Check("the optimum against it", against([traffic], [BEST], [EVERYONE]), "below", 0)],
        ),
        Claim(
            "Fig. 6",
            "At a deadline of 5 every user must be seeded",
            [
                Check(
                    f"seeds of {what}",
                    by_point(seeds, seeds.series[name], name, slice(1)),
                    "above",
                    USERS - 0.5,
                    "users",
                )
                for name, what in ((CAPACITY, CAPACITY), (BEST, "the optimum"))
            ],
        ),
        Claim(
            "Fig. 6",
            "RAN traffic falls as the deadline grows",
            [Check("from each deadline to the next", steps([traffic], [CAPACITY]), "below", 0)],
        ),
        Claim(
            "Sec. IV",
            "Algorithm 1 comes near the least RAN traffic",
            [Check("against the optimum", against([traffic], [CAPACITY], [BEST]), "within", CLOSE)],
        ),
        Claim(
            "Sec. IV",
            "It takes much less computation than the exhaustive search",
            [],
            untested="one pass over the chain gives every seed set here, so both cost the same",
        ),
        Claim(
            "Abstract",
            "It lowers the RAN's traffic effectively",
            [Check("against sending to all, at a deadline of 30", saved, "at most", -CLOSE)],
        ),
        Claim(
            "Sec. VII",
            "Simulation agrees with the model",
            [Check("each figure, simulated against exact", models, "within", CLOSE)],
        ),
    ]


EXPERIMENTS = Experiments("Wang, Leng and Yang", run, instances=100, quick_instances=10)
