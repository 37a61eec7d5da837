"""Figs. 2 and 3 of Hsu and Chen, and what their Section III says of them."""

import math
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from edgecache.baselines import solve
from edgecache.baselines.claims import CLOSE, MUCH_LESS, against, change, ratio, steps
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
from edgecache.envs.d2d.env import D2DCachingEnv
from edgecache.envs.d2d.problem import BS, D2D, D2DProblem

SIGMA = 1.5
LOG_SIZES = {f"μ = {mu:g}": mu for mu in (0.1, 0.4, 0.7, 1.0)}
WEIGHTS = {f"w = {w:g}": w for w in (0.2, 0.5, 0.8)}
EVEN = "w = 0.5"
SPLITS = (0, 0.001, 0.002, 0.003, 0.004, 0.005, 0.01, 0.015, 0.02)
CAPACITIES = {f"Optimum, M = {mb} MB": mb for mb in (0, 25, 50, 100)}
DEVICES = "Optimum, M = 0 MB"
BOTH = "Optimum, M = 50 MB"
GREEDY = "Greedy, M = 50 MB"
HEURISTICS = {GREEDY: "greedy", "Greedy without sharing": "bs-only"}
RANKS = {"ranks 1-3": slice(3), "ranks 4-10": slice(3, 10), "ranks 11-50": slice(10, None)}


def run(plan: Plan) -> Reproduction:
    exact = ExactSolver(plan.time_limit_s)
    usual = _env()
    sized = {name: _env(mean_size_mb=math.exp(mu + SIGMA**2 / 2)) for name, mu in LOG_SIZES.items()}
    solve(_instance(usual, plan.seeds[0]), "greedy")  # compiles before anything is timed

    def measure(seed: int) -> Measured:
        problem = _instance(usual, seed)
        found = _over_splits(problem, usual.settings.spectrum_mb, exact)
        found["estimate"] = usual.episode.estimated_connectivity[1] / usual.settings.connectivity
        variants = {name: _instance(env, seed) for name, env in sized.items()}
        variants |= {name: replace(problem, backhaul_weight=w) for name, w in WEIGHTS.items()}
        for name, variant in variants.items():
            best, seconds = exact(variant)
            found["held", name] = best.placement
            found["sizes", name] = variant.sizes
            if name == EVEN:
                found["seconds"] = [timed(variant, "greedy", plan.time_limit_s)[1], seconds]
        return found

    found = plan.collect(measure)
    by_weight = _by_rank(found, list(WEIGHTS), "ef")
    flows = _flows(found)
    figures = [
        Figure(2, "What the optimum caches and shares", _strategy(found), same_scale=True),
        Figure(
            2, "The optimum by the backhaul's weight", by_weight, same_scale=True, extra="weights"
        ),
        Figure(3, "Traffic and latency against D2D's share of the spectrum", flows),
    ]
    notes = [
        "Each instance draws sizes, requests and shares anew. The downlink has no limit here, "
        "since the rare instance that overloads it would have no solution.",
        exact.note(),
    ]
    return Reproduction(figures, [*_on_strategy(found), *_on_flows(found, flows)], notes)


def _env(**settings: Any) -> D2DCachingEnv:
    return D2DCachingEnv(dynamics=False, periods=1, size_sigma=SIGMA, **settings)


def _instance(env: D2DCachingEnv, seed: int) -> D2DProblem:
    """One period of the paper's static setting, with the contents in order of true popularity."""
    env.reset(seed=seed)
    episode = env.episode
    order = np.argsort(-episode.rates[1, 0])
    return replace(
        env.problem(),
        requests=episode.requests[1, 0, order].astype(float),
        shareable=episode.shareable[1, order],
        sizes=episode.sizes_mb[order],
        downlink_volume=math.inf,
    )


def _over_splits(problem: D2DProblem, spectrum_mb: float, exact: ExactSolver) -> Measured:
    """For each curve of Fig. 3, [splits, 2] flow and latency."""
    found: Measured = {"uncached_mb": [problem.traffic_mb]}
    for name in (*CAPACITIES, *HEURISTICS):
        capacity = CAPACITIES.get(name, CAPACITIES[BOTH])
        # Once device storage binds, a wider split is the same problem.
        by_room = {}
        found[name] = []
        for split in SPLITS:
            case = replace(problem, bs_capacity=capacity, d2d_volume=split * spectrum_mb)
            if case.sharing_room_mb not in by_room:
                best = solve(case, HEURISTICS[name]) if name in HEURISTICS else exact(case)[0]
                by_room[case.sharing_room_mb] = best.cost, case.latency_ms(best.placement)
            found[name].append(by_room[case.sharing_room_mb])
    return found


_PARTS = {BS: "Cached at the base station", D2D: "Shared by devices"}


def _by_rank(found: Found, names: list[str], letters: str) -> list[Panel]:
    panels = []
    for letter, (part, title) in zip(letters, _PARTS.items(), strict=True):
        series = {name: 100 * found["held", name][:, part] for name in names}
        ranks = range(1, series[names[0]].shape[1] + 1)
        panels.append(Panel(f"2{letter}", title, "Popularity rank", "Chance (%)", ranks, series))
    return panels


def _strategy(found: Found) -> list[Panel]:
    panels = _by_rank(found, list(LOG_SIZES), "ab")
    for letter, (part, title) in zip("cd", _PARTS.items(), strict=True):
        series = {}
        for name in LOG_SIZES:
            order = found["sizes", name].argsort(axis=1)
            held = np.take_along_axis(found["held", name][:, part], order, axis=1)
            series[name] = 100 * held.reshape(len(held), 10, -1).mean(axis=2)
        label = "Size decile (1 is the smallest)"
        panels.append(Panel(f"2{letter}", title, label, "Chance (%)", range(1, 11), series))
    return panels


def _flows(found: Found) -> list[Panel]:
    def panel(letter: str, title: str, y_label: str, series: dict[str, np.ndarray]) -> Panel:
        return Panel(f"3{letter}", title, "D2D's share of the spectrum, η", y_label, SPLITS, series)

    flows, latencies = ({n: found[n][..., i] for n in (*CAPACITIES, *HEURISTICS)} for i in (0, 1))
    shares = {name: 100 * ratio(mb, found["uncached_mb"]) for name, mb in flows.items()}
    latency = "Mean latency (ms)"
    rivals = BOTH, *HEURISTICS
    return [
        panel("a", "Least flow", "Flow of Eq. 3 (MB)", {n: flows[n] for n in CAPACITIES}),
        panel("b", "Its latency", latency, {n: latencies[n] for n in CAPACITIES}),
        panel("c", "Algorithm 1", latency, {n: latencies[n] for n in rivals}),
        panel("d", "Flow, normalised", "Flow (% of uncached)", shares),
    ]


def _on_strategy(found: Found) -> list[Claim]:
    def chance(name: str, part: int, ranks: str) -> np.ndarray:
        return found["held", name][:, part, RANKS[ranks]].mean(axis=1)

    def shared_if_left(name: str, ranks: slice) -> np.ndarray:
        held = found["held", name][:, :, ranks]
        return ratio(held[:, D2D].sum(axis=1), (1 - held[:, BS]).sum(axis=1))

    def mean_size(name: str, part: int) -> np.ndarray:
        held = found["held", name][:, part]
        return ratio((held * found["sizes", name]).sum(axis=1), held.sum(axis=1))

    top = {name: chance(name, BS, "ranks 1-3") for name in LOG_SIZES}
    falling = {
        f"{name}: {lower} less {upper}": chance(name, BS, lower) - chance(name, BS, upper)
        for name, (upper, lower) in product(LOG_SIZES, pairwise(RANKS))
    }
    left = {n: shared_if_left(n, slice(10)) - shared_if_left(n, slice(10, None)) for n in LOG_SIZES}
    smaller = {name: change(mean_size(name, D2D), mean_size(name, BS)) for name in LOG_SIZES}
    moved = {
        f"{name}, {ranks}: {_PARTS[part]}": chance(name, part, ranks) - chance(EVEN, part, ranks)
        for name, part, ranks in product(WEIGHTS, _PARTS, RANKS)
        if name != EVEN
    }
    return [
        Claim(
            "Claim III.1",
            "The optimum caches the most popular contents at the base station",
            [
                Check("chance that one of the top three is cached", top, "above", 0.5, "share"),
                Check(
                    "that chance, from ranks 1-3 to 4-10 to 11-50", falling, "below", 0, "points"
                ),
            ],
        ),
        Claim(
            "Claim III.2",
            "Of the rest, it shares the more popular",
            [Check("chance of sharing, ranks 1-10 less 11-50", left, "above", 0, "points")],
        ),
        Claim(
            "Claim III.2",
            "It shares small contents",
            [Check("mean size, shared against cached", smaller, "below", 0)],
        ),
        Claim(
            "Sec. III-A",
            "Other weights give a similar strategy",
            [Check("both chances, w = 0.2 and 0.8 less 0.5", moved, "within", CLOSE, "points")],
        ),
    ]


def _on_flows(found: Found, panels: list[Panel]) -> list[Claim]:
    flow, latency, greedy_latency, shares = panels
    flows = flow.series[BOTH]
    latencies = latency.series[BOTH]
    uncached = found["uncached_mb"][:, 0]
    larger: Cases = {}
    instead: Cases = {}
    for small, large in pairwise(CAPACITIES):
        larger |= against([flow], [large], [small])
        instead[large] = change(flow.series[large][:, 0], flow.series[small][:, -1])
    from_station = {BOTH: ratio(uncached - flows[:, 0], uncached - flows[:, -1])}
    by_sharing = change(latencies[:, -1], latencies[:, 0])
    by_station = change(latencies[:, -1], latency.series[DEVICES][:, -1])
    beyond_flow = {BOTH: by_sharing - change(flows[:, -1], flows[:, 0])}
    seconds = {"η = 0.05": ratio(*found["seconds"].T)}
    return [
        Claim(
            "Fig. 3a",
            "More spectrum for D2D saves more traffic",
            [Check("flow, from each η to the next", steps([flow], list(CAPACITIES)), "below", 0)],
        ),
        Claim(
            "Fig. 3a",
            "A larger cache saves more traffic",
            [Check("flow, from each M to the next", larger, "below", 0)],
        ),
        Claim(
            "Abstract",
            "Storage can stand in for spectrum",
            [Check("flow with the next M and η = 0, against η = 0.02", instead, "below", 0)],
        ),
        Claim(
            "Fig. 3a",
            "Most of the saving comes from the base station, and little from devices",
            [Check("share of the saving left at η = 0", from_station, "above", 0.5, "share")],
        ),
        Claim(
            "Fig. 3b",
            "Both kinds of cache together have a significantly lower latency than either",
            [
                Check("latency against η = 0", {BOTH: by_sharing}, "at most", -CLOSE),
                Check("latency against M = 0", {BOTH: by_station}, "at most", -CLOSE),
            ],
        ),
        Claim(
            "Fig. 3b",
            "Sharing does more for latency than for traffic",
            [Check("its change in latency less that in flow", beyond_flow, "below", 0, "points")],
        ),
        Claim(
            "Fig. 3c",
            "Algorithm 1 is close to the optimum",
            [
                Check(f"{what} against it", against([panel], [GREEDY], [BOTH]), "within", CLOSE)
                for what, panel in (("latency", greedy_latency), ("flow", shares))
            ],
        ),
        Claim(
            "Fig. 3c",
            "It takes much less computation",
            [Check("its share of the MIP's CPU time", seconds, "at most", MUCH_LESS, "share")],
        ),
        Claim(
            "Sec. III-C",
            "The estimate of connectivity is unbiased",
            [Check("its mean error", {"all instances": found["estimate"] - 1}, "within", 0.02)],
        ),
    ]


EXPERIMENTS = Experiments("Hsu and Chen", run, instances=400, quick_instances=25)
