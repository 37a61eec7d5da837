"""Figs. 4 and 5 of Tran, Hajisami and Pompili, and what their Section III says of them.

As in the paper, popularity comes from the very requests that are served, and is the same in every
cell. That is knowledge of the future, which no policy in the environment has.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from edgecache.baselines import solve
from edgecache.baselines.claims import CLOSE, against
from edgecache.baselines.reproduction import (
    Check,
    Claim,
    Experiments,
    Figure,
    Measured,
    Panel,
    Plan,
    Relation,
    Reproduction,
    timed,
)
from edgecache.envs.caches.stores import LRU, Stores
from edgecache.envs.cooperative.problem import CooperativeProblem, Network
from edgecache.envs.cooperative.simulator import FROZEN, account, serve_requests
from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from edgecache.inputs.trace import Trace

# The paper's Table I.
VIDEOS = 77_414
REQUESTS = 122_280
CELLS = 4
VIDEO_MB = 20.0
FRONTHAUL_MS = 20.0
ORIGIN_MS = 100.0
POOL_FACTOR = 4
SIZES_TB = 0.1, 0.2, 0.3, 0.4, 0.5
QUICK_SIZES_TB = 0.1, 0.25, 0.4
HEADLINE_TB = 0.4

CHC = "CHC"
APART = "Non-cooperative"
EDGE = "Edge only"
CLOUD = "Cloud only"
SCHEMES = {  # name: (solver, architecture)
    CHC: ("chc", "cooperative"),
    APART: ("non-cooperative", "non-cooperative"),
    EDGE: ("edge-only", "edge-only"),
    CLOUD: ("cloud-only", "cloud-only"),
    "MPC-Ex": ("mpc-ex", "cooperative"),
    "FemtoX": ("femto-x", "cooperative"),
    "LRU": (None, "cooperative"),
}
RIVALS = ["MPC-Ex", "FemtoX", "LRU"]
METRICS = {"hits": "Hit ratio (%)", "delay": "Mean delay (ms)", "backhaul": "Backhaul traffic (GB)"}


class Requests(NamedTuple):
    cells: np.ndarray
    videos: np.ndarray


def made_up(seed: int) -> Requests:
    """Requests with the totals of the paper's trace: each video once, the rest by Zipf's law."""
    rng = np.random.default_rng(seed)
    zipf = np.arange(1, VIDEOS + 1) ** -0.9
    repeats = rng.choice(VIDEOS, REQUESTS - VIDEOS, p=zipf / zipf.sum())
    videos = rng.permutation(np.concatenate([np.arange(VIDEOS), repeats]))
    return Requests(rng.integers(CELLS, size=REQUESTS), videos)


def run(plan: Plan) -> Reproduction:
    trace = plan.trace
    sizes_tb = QUICK_SIZES_TB if plan.quick else SIZES_TB
    if trace is None:
        cells = CELLS
        videos = VIDEOS
        given = None
        note = (
            f"The paper's trace is not available. These requests are made up to its totals: "
            f"{VIDEOS:,} videos once each, and the rest of {REQUESTS:,} by Zipf 0.9."
        )
    else:
        cells = len(trace.cell_names or ()) or CELLS
        videos = trace.object_count
        given = _replayed(trace, cells)
        note = (
            f"The trace has {len(trace):,} requests for {videos:,} objects, in {cells} cells. Each "
            f"object counts as a video of {VIDEO_MB:g} MB, and the caches hold the same shares of "
            f"them as {sizes_tb[0]} to {sizes_tb[-1]} TB do of the paper's."
        )
    networks = [_network(size_tb, cells, videos) for size_tb in sizes_tb]
    headline = sizes_tb.index(HEADLINE_TB)

    def measure(seed: int) -> Measured:
        requests = given or made_up(seed)
        demand = np.tile(np.bincount(requests.videos) / cells, (cells, 1))
        problems = [CooperativeProblem(network, demand) for network in networks]
        found: Measured = {name: [_served(p, name, requests) for p in problems] for name in SCHEMES}
        pcd, seconds = timed(problems[headline], "pcd", plan.time_limit_s)
        share = (ORIGIN_MS - pcd.cost) / _most_saved_ms(problems[headline])
        return found | {"guarantee": share, "seconds": seconds}

    found = plan.collect(measure)
    sizes_gb = [float(network.slots.sum()) * VIDEO_MB / 1000 for network in networks]

    def figure(number: int, title: str, names: list[str]) -> Figure:
        panels = []
        for column, (letter, label) in enumerate(zip("abc", METRICS.values(), strict=True)):
            series = {name: found[name][..., column] for name in names}
            x_label = "Total cache size (GB)"
            panels.append(Panel(f"{number}{letter}", "", x_label, label, sizes_gb, series))
        return Figure(number, title, panels, columns=3)

    architectures = figure(4, "Caching architectures", [CHC, APART, EDGE, CLOUD])
    policies = figure(5, "Caching policies", [CHC, *RIVALS])
    claims = _claims(architectures, policies, slice(headline, headline + 1), found["guarantee"])
    speed = (
        f"PCD fills {networks[headline].slots.sum():,} slots from {videos:,} videos in "
        f"{np.median(found['seconds']):.2f} s of CPU time."
    )
    return Reproduction([architectures, policies], claims, [note, speed])


def _replayed(trace: "Trace", cells: int) -> Requests:
    # With fewer objects, two of the sizes would round to the same number of slots.
    least = int(np.ceil((cells + POOL_FACTOR) / _share(SIZES_TB[0])))
    if trace.object_count < least:
        raise InputError(
            f"the trace has {trace.object_count:,} objects, and these figures need {least:,} with "
            f"{cells} cells: the smallest caches hold {_share(SIZES_TB[0]):.1%} of them together"
        )
    return Requests(trace.cells_for(cells).astype(np.int64), trace.objects.astype(np.int64))


def _share(size_tb: float) -> float:
    """The share of the paper's videos that fit."""
    return size_tb * 1e6 / VIDEO_MB / VIDEOS


def _network(size_tb: float, cells: int, videos: int) -> Network:
    edge = round(videos * _share(size_tb) / (cells + POOL_FACTOR))
    slots = np.array([edge] * cells + [POOL_FACTOR * edge])
    return Network(slots, np.full(cells, FRONTHAUL_MS), ORIGIN_MS)


def _served(problem: CooperativeProblem, name: str, requests: Requests) -> list[float]:
    """The `METRICS` of a scheme. Placements are in place for free, and LRU starts empty."""
    solver, architecture = SCHEMES[name]
    network = problem.network.arranged(architecture)
    count = len(requests.cells)
    stores = Stores.empty(network.slots, problem.demand.shape[1])
    if solver is None:
        served = serve_requests(network, stores, LRU, *requests)
    else:
        placed = np.argwhere(solve(problem, solver).placement)
        served = serve_requests(network, stores, FROZEN, *requests, placed)
    info = account(network, requests.cells, np.full(count, VIDEO_MB), *served, (0, 0, 0), 0)
    return [100 * info["hit_ratio"], info["delay_ms"], info["backhaul_mb"] / 1000]


def _most_saved_ms(problem: CooperativeProblem) -> float:
    """Per request. No placement beats serving as many top videos as fit, with no delay."""
    popularity = np.sort(problem.demand.sum(axis=0))[::-1]
    return float(ORIGIN_MS * popularity[: problem.network.slots.sum()].sum() / popularity.sum())


def _claims(
    architectures: Figure, policies: Figure, headline: slice, guarantee: np.ndarray
) -> list[Claim]:
    def check(
        metric: str,
        other: str,
        relation: Relation,
        limit: float,
        name: str = CHC,
        points: slice = slice(None),
    ) -> Check:
        panel = (policies if other in RIVALS else architectures).panels[list(METRICS).index(metric)]
        cases = against([panel], [name], [other], points)
        return Check(f"{metric}, {name} against {other}", cases, relation, limit)

    def far_better(other: str, name: str = CHC) -> list[Check]:
        return [
            check("hits", other, "at least", CLOSE, name),
            *(check(metric, other, "at most", -CLOSE, name) for metric in ("delay", "backhaul")),
        ]

    return [
        Claim(
            "Abstract",
            "At 0.4 TB, CHC has 51% more hits than caches at the edge only",
            [check("hits", EDGE, "at least", 0.51, points=headline)],
        ),
        Claim(
            "Abstract",
            "It has 11% less delay there",
            [check("delay", EDGE, "at most", -0.11, points=headline)],
        ),
        Claim(
            "Abstract",
            "It has 18% less backhaul traffic there",
            [check("backhaul", EDGE, "at most", -0.18, points=headline)],
        ),
        Claim(
            "Fig. 4",
            "Caches in both tiers do significantly better than at the edge only",
            [*far_better(EDGE), *far_better(EDGE, APART)],
        ),
        Claim(
            "Fig. 4",
            "Cooperation between the RRHs improves on that",
            [
                check("hits", APART, "above", 0),
                *(check(metric, APART, "below", 0) for metric in ("delay", "backhaul")),
            ],
        ),
        Claim(
            "Fig. 4",
            "CHC and the cloud alone have almost the same hits and backhaul traffic",
            [check(metric, CLOUD, "within", CLOSE) for metric in ("hits", "backhaul")],
        ),
        Claim(
            "Fig. 4",
            "CHC has a significantly lower delay than the cloud alone",
            [check("delay", CLOUD, "at most", -CLOSE)],
        ),
        *(Claim("Fig. 5", f"CHC significantly beats {name}", far_better(name)) for name in RIVALS),
        Claim(
            "Sec. III",
            "PCD saves at least half of what the optimum saves",
            [
                Check(
                    "its share of a bound on the saving",
                    {f"as at {HEADLINE_TB} TB": guarantee},
                    "at least",
                    0.5,
                    "share",
                )
            ],
        ),
    ]


EXPERIMENTS = Experiments(
    "Tran, Hajisami and Pompili", run, instances=5, quick_instances=2, takes_trace=True
)
