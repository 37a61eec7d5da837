"""Time and peak memory of `edgecache trace` as a new process, beside the last release and polars.

python benchmarks/read_trace.py [--layouts csv,common-log] [--requests N] [--rounds 3]
python benchmarks/read_trace.py --growth [--layouts ...] [--requests N]
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import zstandard
from release import RELEASE, WATCH, Install, installs
from timing import Row, print_rows

TEXT_LAYOUTS = ("csv", "csv-iso", "json-lines", "json-lines-iso", "common-log")
LAYOUTS = (*TEXT_LAYOUTS, "csv-quoted", "csv-damaged", "movielens", "parquet", "oracle-zstd")
_FIGURES = ("requests", "skipped", "objects", "users", "cells", "start", "end", "zipf_exponent")

_POLARS = """
import sys, polars as pl
columns = [pl.col("object", "user", "cell").cast(pl.Categorical).to_physical()]
if sys.argv[2] == "csv-iso":
    columns.append(pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%.3fZ", cache=False))
pl.read_csv(sys.argv[1]).with_columns(columns)
"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def requests(count: int) -> pl.DataFrame:
    """Ninety days of Zipf (0.8) requests at 24 cells. Catalogue and users grow with `count`."""
    rng = np.random.default_rng(0)
    draws = pl.DataFrame(
        {
            "ms": np.sort(rng.integers(1_700_000_000_000, 1_707_776_000_000, count)),
            "rank": (rng.random(count) ** 5 * (count // 10)).astype(np.int64),
            "user": rng.integers(0, count // 100, count),
            "method": pl.Series(["GET", "POST"]).gather((rng.random(count) < 0.02).astype(int)),
            "status": rng.choice([200, 304, 404, 206], count, p=[0.85, 0.1, 0.03, 0.02]),
        }
    )
    rank = pl.col("rank")
    user = pl.col("user")
    return draws.with_columns(
        time=pl.col("ms") // 1000,
        object=pl.format("/videos/{}/{}.mp4", rank % 97, rank * 2_654_435_761 % 2**32),
        user=pl.format("10.{}.{}.{}", user // 65_536, user // 256 % 256, user % 256),
        cell=pl.format("site-{}", user % 24),
        size=1000 + rank * 7919 % 1_000_000,
    )


def write(layout: str, count: int, path: Path) -> None:
    """Save `count` requests in a `layout`."""
    table = requests(count)
    date = pl.from_epoch("ms", "ms").dt
    if layout.endswith("-iso"):
        table = table.with_columns(time=date.strftime("%Y-%m-%dT%H:%M:%S%.3fZ"))
    if layout == "csv-damaged":
        stray_comma = pl.when(pl.int_range(pl.len()) % 5000 == 4999).then(pl.lit(","))
        table = table.with_columns(object=pl.col("object") + stray_comma.fill_null(""))
    columns = table.select("time", "object", "user", "cell", "size")

    if layout.startswith("csv"):
        columns.write_csv(path, quote_style="non_numeric" if layout == "csv-quoted" else "never")
    elif layout.startswith("json-lines"):
        columns.write_ndjson(path)
    elif layout == "parquet":
        columns.write_parquet(path)
    elif layout == "common-log":
        stamp = date.strftime("%d/%b/%Y:%H:%M:%S +0100")
        pattern = '{} - - [{}] "{} {} HTTP/1.1" {} {}'
        line = pl.format(pattern, "user", stamp, "method", "object", "status", "size")
        table.select(line).write_csv(path, include_header=False, quote_style="never")
    elif layout == "movielens":
        line = pl.format("{}::{}::4::{}", pl.col("user").rank("dense"), "rank", "time")
        table.sort("user").select(line).write_csv(path, include_header=False)
    else:
        fields = [*table.select("time", "rank", "size").to_numpy().T, np.full(count, -1)]
        records = np.rec.fromarrays(fields, dtype="<u4,<u8,<u4,<i8")
        path.write_bytes(zstandard.compress(records.tobytes()))


def run(install: Install, *arguments: str | Path) -> Cost:
    """What a new interpreter with these `arguments` costs."""
    last_line = install.python("-c", WATCH, *arguments).splitlines()[-1]
    seconds, peak = map(float, last_line.split())
    return Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


def trace(install: Install, path: Path) -> tuple[Cost, list[float]]:
    """The cost of `edgecache trace`, and its main figures."""
    summary = install.folder / "summary.json"
    cost = run(install, "-m", "edgecache.cli", "trace", path, "--json", summary)
    figures = json.loads(summary.read_text())
    return cost, [figures[name] for name in _FIGURES]


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*np.median(costs, axis=0).tolist())


def measure(
    layouts: Sequence[str] = TEXT_LAYOUTS, count: int = 5_000_000, rounds: int = 3
) -> Iterator[Row]:
    """Each layout beside the release, and a clean CSV beside polars too. They take turns."""
    with installs() as (today, release), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        for layout in layouts:
            write(layout, count, path)
            own_costs = []
            release_costs = []
            polars_costs = []
            for _ in range(rounds):
                own_cost, own_figures = trace(today, path)
                release_cost, release_figures = trace(release, path)
                if own_figures != release_figures:
                    raise RuntimeError(f"{RELEASE} reads other requests from {layout}")
                own_costs.append(own_cost)
                release_costs.append(release_cost)
                if layout in ("csv", "csv-iso"):
                    polars_costs.append(run(today, "-c", _POLARS, path, layout))

            work = f"`edgecache trace`, {count:,} rows of {layout}"
            yield _beside(work, median(own_costs), median(release_costs), RELEASE)
            if polars_costs:
                peer = "polars reading it and numbering its ids"
                yield _beside(work, median(own_costs), median(polars_costs), peer)


def growth(layouts: Sequence[str] = TEXT_LAYOUTS, count: int = 1_000_000) -> Iterator[Row]:
    """Ten times `count` requests, beside `count`. A ratio of at most 10 is growth in step."""
    with installs() as (today, _), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        for layout in layouts:
            write(layout, count, path)
            small, _ = trace(today, path)
            write(layout, 10 * count, path)
            large, _ = trace(today, path)
            work = f"`edgecache trace`, {10 * count:,} rows of {layout}"
            note = f"A tenth of the rows. Peak {large.peak_mb:,.0f} MB against {small.peak_mb:,.0f}"
            yield Row(work, large.seconds, small.seconds, "s", large.seconds / small.seconds, note)


def _beside(work: str, own: Cost, peer: Cost, name: str) -> Row:
    note = f"{name}. Peak {own.peak_mb:,.0f} MB against {peer.peak_mb:,.0f}"
    return Row(work, own.seconds, peer.seconds, "s", peer.seconds / own.seconds, note)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--layouts", default=",".join(TEXT_LAYOUTS), help=f"of: {', '.join(LAYOUTS)}"
    )
    parser.add_argument("--requests", type=int, help="default: 5 million; 1 million for --growth")
    parser.add_argument("--rounds", type=int, default=3, help="the median counts")
    parser.add_argument("--growth", action="store_true", help="compare with ten times the rows")
    args = parser.parse_args()
    layouts = args.layouts.split(",")
    unknown = set(layouts) - set(LAYOUTS)
    if unknown:
        parser.error(f"unknown layouts: {', '.join(sorted(unknown))}")
    if args.growth:
        print_rows(growth(layouts, args.requests or 1_000_000))
    else:
        print_rows(measure(layouts, args.requests or 5_000_000, args.rounds))


if __name__ == "__main__":
    main()
