"""Rerun a paper's experiments as plots and tables, and check its claims."""

import argparse
import math
import os
import sys
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.commands.parser import run_command
from edgecache.envs.registry import SYSTEMS
from edgecache.envs.seeds import evaluation_seeds
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable

if TYPE_CHECKING:
    from edgecache.baselines.reproduction import Experiments
    from edgecache.inputs.trace import Trace

FORMAT = 1
"""Of SYSTEM-run.json, and of the tables that it lists."""
MAX_INSTANCES = 10_000
_TIME_LIMIT_S = 30.0
_QUICK_TIME_LIMIT_S = 3.0
_FIGURE_SUFFIXES = ("png", "pdf", "csv")
_OTHER_FILES = ("claims.csv", "claims.md", "cases.csv", "run.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("system", choices=SYSTEMS, metavar="SYSTEM", help=", ".join(SYSTEMS))
    add("--out", required=True, metavar="DIR", help="the folder for the plots and tables")
    add("--quick", action="store_true", help="fewer instances, in under a minute")
    add("--overwrite", action="store_true", help="replace this system's earlier files in DIR")
    add("--instances", type=int, metavar="N", help="random instances behind each point")
    add("--seed", type=int, metavar="N", help="of the first instance (default: 0)")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help=f"per integer programme (default: {_TIME_LIMIT_S:g}; quick: {_QUICK_TIME_LIMIT_S:g})",
    )
    add("--trace", nargs="+", action="extend", metavar="FILE", help="if the paper replays requests")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting of their reader")


def run(args: argparse.Namespace) -> None:
    from importlib.metadata import version

    from edgecache.baselines.reproduction import Plan, experiments_of
    from edgecache.eval.progress import progress_bars
    from edgecache.eval.reproductions.claims import as_text
    from edgecache.eval.reproductions.files import save_reproduction

    experiments = experiments_of(args.system)
    seeds = _seeds(args, experiments)
    time_limit_s = _time_limit_s(args)
    _check_folder(args)
    trace = _read_trace(args)
    with progress_bars(True) as bars:
        track = partial(bars.track, description=args.system)
        result = experiments.run(Plan(seeds, args.quick, time_limit_s, trace, track))

    source = f"Means of {len(seeds):,} instances, with 95% intervals"
    if trace is not None:
        first, *others = (Path(name).name for name in args.trace)
        source = f"On {printable(first)[:60]}" + f" and {len(others)} more" * bool(others)
    notes = [*result.notes, *(trace.warnings() if trace is not None else ())]
    record = {
        "format": FORMAT,
        "edgecache": version("edgecache"),
        "system": args.system,
        "quick": args.quick,
        "seeds": seeds,
        "time_limit_s": time_limit_s,
        "trace": args.trace,
        "set": args.set,
        "trace_fingerprint": None if trace is None else trace.fingerprint(),
        "notes": notes,
    }
    files = save_reproduction(result, Path(args.out), experiments.paper, source, record)
    print(f"{experiments.paper}. {source}.\n\n{as_text(result.claims)}\n")
    for note in notes:
        print(textwrap.fill(printable(note), 100))
    print(f"\nWrote {len(files)} files: {printable(Path(args.out) / args.system)}-*")


def _seeds(args: argparse.Namespace, experiments: "Experiments") -> list[int]:
    if args.trace:
        if not experiments.takes_trace:
            raise InputError(f"the experiments of {args.system} use no trace; leave out --trace")
        if args.instances is not None or args.seed is not None:
            raise InputError("a trace is one instance; leave out --instances and --seed")
        return [0]
    usual = experiments.quick_instances if args.quick else experiments.instances
    count = usual if args.instances is None else args.instances
    if not 2 <= count <= MAX_INSTANCES:  # one would give verdicts without an interval
        raise InputError(f"--instances must lie from 2 to {MAX_INSTANCES:,}, not at {count}")
    return evaluation_seeds(args.seed or 0, count)


def _time_limit_s(args: argparse.Namespace) -> float:
    if args.time_limit is None:
        return _QUICK_TIME_LIMIT_S if args.quick else _TIME_LIMIT_S
    if not 0 < args.time_limit < math.inf:
        raise InputError(
            f"--time-limit must be a positive number of seconds, not {args.time_limit}"
        )
    return args.time_limit


def _check_folder(args: argparse.Namespace) -> None:
    """Refuse, before the work, a folder that cannot take the files or would lose some."""
    if not args.out:
        raise InputError("--out needs the name of a folder")
    folder = Path(args.out)
    system = args.system
    others = [folder / f"{system}-{name}" for name in _OTHER_FILES]
    try:
        figures = [
            path for kind in _FIGURE_SUFFIXES for path in folder.glob(f"{system}-fig*.{kind}")
        ]
        for path in (*others, *figures):
            check_writable(path, args.trace or ())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    taken = sorted(filter(os.path.lexists, (*others, *figures)))
    if taken and not args.overwrite:
        more = f" and {len(taken) - 1} more such files" * (len(taken) > 1)
        raise InputError(
            f"{folder} already holds {taken[0].name}{more}; give another --out, or --overwrite"
        )


def _read_trace(args: argparse.Namespace) -> "Trace | None":
    if not args.trace:
        if args.set:
            raise InputError("--set only says how to read --trace; the settings are the paper's")
        return None
    from edgecache.commands.reader_options import CheckedOptions
    from edgecache.inputs.settings import parse_pairs
    from edgecache.inputs.trace import read_trace

    options = CheckedOptions.parse(parse_pairs(args.set, CheckedOptions))
    return read_trace(args.trace, options).expanded()  # The experiments play rows one by one.


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
