"""Run a grid of comparisons and trainings, on local processes or on Ray."""

import argparse

from edgecache.inputs.printable import printable
from edgecache.train.sweeps import run_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="SWEEP.toml", help="the grid")
    add("--out", metavar="DIR", help="where results are kept (default: runs/SWEEP)")
    add("--workers", type=int, metavar="N", help="jobs at a time (default: one per core)")
    add("--ray", metavar="ADDRESS", help="a Ray cluster: HOST:PORT, auto, or local to start one")
    add("--retries", type=int, default=2, metavar="N", help="if a job's worker dies (default: 2)")
    add("--refresh", action="store_true", help="also rerun jobs that other code has run")
    add("--dry-run", action="store_true", help="check the file and list its jobs")


def run(args: argparse.Namespace) -> None:
    summary = run_sweep(
        args.file,
        args.out,
        workers=args.workers,
        ray=args.ray,
        retries=args.retries,
        refresh=args.refresh,
        dry_run=args.dry_run,
        progress=True,
    )
    for line in summary.lines():
        print(printable(line))
    if summary.failed:
        raise SystemExit(1)
