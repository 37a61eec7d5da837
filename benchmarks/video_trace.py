"""Write a made-up video trace that owes nothing to the environments' own demand model.

Two weeks of requests at seven sites for 60,000 objects, with a strong daily cycle whose peak
differs by site. A library with steady popularity meets new uploads that decay by a power law.

    python benchmarks/video_trace.py FILE.csv [--requests N] [--seed N]
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

HOURS, SITES, OBJECTS, START_S = 14 * 24, 7, 60_000, 1_700_006_400


def write_video_trace(path: Path, requests: int = 400_000, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    appeal = (rng.permutation(OBJECTS) + 3.0) ** -0.85
    upload = np.where(rng.random(OBJECTS) < 0.4, rng.uniform(-100, HOURS, OBJECTS), np.nan)
    liking = rng.gamma(2.0, 0.5, (SITES, OBJECTS))
    peak_hour, site_size = rng.normal(20, 2, SITES), rng.lognormal(0, 0.6, SITES)
    load = site_size * np.exp(
        1.3 * np.cos(2 * np.pi * (np.arange(HOURS)[:, None] - peak_hour) / 24)
    )
    counts = rng.poisson(load * requests / load.sum())

    frames = []
    for hour in range(HOURS):
        age = hour - upload
        novelty = np.where(age >= 0, 25 * (1 + np.abs(age) / 6) ** -1.2, 0)
        weight = appeal * np.where(np.isnan(upload), 1, novelty)
        for site, count in enumerate(counts[hour]):
            total = np.cumsum(weight * liking[site])
            columns = {
                "timestamp": START_S + 3600 * hour + rng.integers(3600, size=count),
                "video": np.searchsorted(total, total[-1] * rng.random(count)),
                "site": np.full(count, site),
            }
            frames.append(pl.DataFrame(columns))
    pl.concat(frames).sort("timestamp", maintain_order=True).write_csv(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--requests", type=int, default=400_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    write_video_trace(args.file, args.requests, args.seed)
