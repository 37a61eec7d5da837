"""Time and peak memory of reading a trace of 1 million and of 10 million requests.

    python benchmarks/read_trace.py [--layouts csv,movielens] [--repeats 3]

Each reading runs in a new process. The exit status is 1 if ten times the requests take more than
12 times as long, or need 1.5 GB.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import zstandard

from edgecache.inputs.trace import read_trace

MAX_GROWTH, MAX_BYTES = 12, 1.5e9
LAYOUTS = ("csv", "csv-dates", "movielens", "common-log", "json-lines", "parquet", "oracle-zstd")


def requests(count: int) -> pl.DataFrame:
    """Thirty days of Zipf (0.8) requests. Catalogue and users grow in step with their number."""
    rng = np.random.default_rng(0)
    objects = (rng.random(count) ** 5 * (count // 10)).astype(np.int64)
    return pl.DataFrame(
        {
            "time": np.sort(rng.integers(1_700_000_000, 1_702_592_000, count)),
            "object": objects,
            "user": rng.integers(0, count // 100, count),
            "size": 1000 + objects * 7919 % 1_000_000,
        }
    )


def write(layout: str, count: int, path: Path) -> None:
    table = requests(count)
    named = table.with_columns(
        object=pl.format("/videos/{}.mp4", "object"), user=pl.format("client{}", "user")
    )
    date = pl.from_epoch("time").dt
    with path.open("wb") as file:
        if layout == "csv":
            named.write_csv(file)
        elif layout == "csv-dates":
            named.with_columns(date.strftime("%Y-%m-%dT%H:%M:%SZ")).write_csv(file)
        elif layout == "movielens":
            line = pl.format("{}::{}::4::{}", "user", "object", "time")
            write_lines(table.sort("user").select(line), file)
        elif layout == "common-log":
            stamp = date.strftime("%d/%b/%Y:%H:%M:%S +0000")
            pattern = '{} - - [{}] "GET {} HTTP/1.1" 200 {}'
            write_lines(named.select(pl.format(pattern, "user", stamp, "object", "size")), file)
        elif layout == "json-lines":
            named.write_ndjson(file)
        elif layout == "parquet":
            named.write_parquet(file)
        else:
            columns = [*table.select("time", "object", "size").to_numpy().T, np.full(count, -1)]
            records = np.rec.fromarrays(columns, dtype="<u4,<u8,<u4,<i8")
            file.write(zstandard.compress(records.tobytes()))


def write_lines(lines: pl.DataFrame, file: BinaryIO) -> None:
    lines.write_csv(file, include_header=False, quote_style="never")


def measure(count: int, path: Path) -> tuple[float, int]:
    """The seconds to read `path`, and the peak memory of the whole process in bytes."""
    start = time.perf_counter()
    trace = read_trace([path])
    seconds = time.perf_counter() - start
    assert (len(trace), trace.skipped) == (count, 0)
    # Parquet is decoded by a child process.
    peak = sum(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    # Writing too: on Linux a child starts with its parent's peak of memory.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--layouts", default=",".join(LAYOUTS), help="default: %(default)s")
    parser.add_argument("--requests", type=int, default=1_000_000, help="in the smaller trace")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    args = parser.parse_args()
    layouts = args.layouts.split(",")
    if unknown := set(layouts) - set(LAYOUTS):
        parser.error(f"unknown layouts: {', '.join(sorted(unknown))}")

    small, large = args.requests, 10 * args.requests
    print(f"| Layout | {small:,} | {large:,} | Growth | Peak memory |\n{'| --- ' * 5}|")
    met = True
    for layout in layouts:
        seconds = {}
        for count in (small, large):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "trace")
                in_new_process(write, layout, count, path)
                runs = [in_new_process(measure, count, path) for _ in range(args.repeats)]
            seconds[count], peak = min(run[0] for run in runs), max(run[1] for run in runs)
        growth = seconds[large] / seconds[small]
        met &= growth <= MAX_GROWTH and peak < MAX_BYTES
        times = f"{seconds[small]:.2f} s | {seconds[large]:.1f} s"
        print(f"| {layout} | {times} | {growth:.1f} | {peak / 1e9:.2f} GB |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
