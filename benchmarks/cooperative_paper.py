"""Time PCD at the size of Tran et al.'s trace, and check the claims of their Figs. 4 and 5.

    python benchmarks/cooperative_paper.py [--trace FILE...]

As in the paper, popularity comes from the very requests that are served and is the same in every
cell, and the caches together hold 20,000 / 77,414 of the videos. Without a trace the requests are
made up to the paper's totals: each video once, and the rest by Zipf's law.
"""

import argparse
import time

import numpy as np

from edgecache.baselines import solve
from edgecache.envs.caches.stores import LRU, Stores
from edgecache.envs.cooperative.problem import CooperativeProblem, Network
from edgecache.envs.cooperative.simulator import account, serve_requests
from edgecache.inputs.trace import read_trace

VIDEOS, REQUESTS, SLOTS, CELLS = 77_414, 122_280, 20_000, 4


def made_up() -> tuple[np.ndarray, np.ndarray]:
    rng, zipf = np.random.default_rng(0), np.arange(1, VIDEOS + 1) ** -0.9
    repeats = rng.choice(VIDEOS, REQUESTS - VIDEOS, p=zipf / zipf.sum())
    videos = rng.permutation(np.concatenate([np.arange(VIDEOS), repeats]))
    return rng.integers(CELLS, size=REQUESTS), videos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--trace", nargs="+", metavar="FILE")
    if files := parser.parse_args().trace:
        trace = read_trace(files)
        cells, videos = trace.cells_for(CELLS).astype(np.int64), trace.objects.astype(np.int64)
    else:
        cells, videos = made_up()
    popularity = np.bincount(videos)
    edge = round(len(popularity) * SLOTS / VIDEOS / (CELLS + 4))
    network = Network(np.array([edge] * CELLS + [4 * edge]), np.full(CELLS, 20.0), 100.0)
    problem = CooperativeProblem(network, np.tile(popularity / CELLS, (CELLS, 1)))
    start = time.perf_counter()
    placed = solve(problem, "pcd").placement.sum()
    seconds = time.perf_counter() - start
    print(f"PCD fills {placed:,} slots from {len(popularity):,} videos in {seconds:.2f} s\n")

    def metrics(name: str) -> np.ndarray:
        own = network.arranged(name) if name.endswith(("-only", "cooperative")) else network
        if name == "lru":
            stores = Stores.empty(own.slots, len(popularity))
            sources, _ = serve_requests(own, stores, LRU, cells, videos)
        else:
            delays = np.where(
                solve(problem, name).placement[:, videos].T, own.delays_ms[cells], 100
            )
            sources = np.where(delays.min(axis=1) < 100, delays.argmin(axis=1), -1)
        none_kept, sizes_mb = np.full(len(cells), -1), np.full(len(cells), 20.0)
        info = account(own, cells, sizes_mb, sources, none_kept, (0, 0, 0), 0)
        return np.array([info["hit_ratio"], info["delay_ms"], info["backhaul_mb"] / 1e6])

    names = ["chc", "non-cooperative", "cloud-only", "edge-only", "mpc-ex", "femto-x", "lru"]
    found = {name: metrics(name) for name in names}
    print("| Scheme | Hits | Delay, ms | Backhaul, TB |\n| --- | --- | --- | --- |")
    for name, (hits, delay, backhaul) in found.items():
        print(f"| `{name}` | {hits:.1%} | {delay:.1f} | {backhaul:.3f} |")
    changes = found["chc"] / found["edge-only"] - 1
    print("\nchc against edge-only: hits {:+.0%}, delay {:+.0%}, backhaul {:+.0%}".format(*changes))


if __name__ == "__main__":
    main()
