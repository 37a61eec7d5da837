"""Run caches over a trace and count their misses, for any policies and capacities."""

import argparse
import gc
import re
import sys
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.commands.parser import add_dataset_option
from edgecache.envs.caches.capacity import Capacity, bytes_as_text
from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.errors import InputError
from edgecache.inputs.figures import figure_format, save_figure
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable, write_json

if TYPE_CHECKING:
    from edgecache.envs.caches.own_rule import EvictionRule, FullCache
    from edgecache.envs.caches.replay_files import Replayed

REPLAY_FORMAT = 1
CURVES_FORMAT = 2  # it has "runs" in place of one run's figures
_FIGURES = ("requests", "misses", "miss_ratio", "byte_miss_ratio")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from edgecache.commands.reader_options import add_reader_arguments

    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a trace; several files are merged by time")
    add_dataset_option(parser)
    add(
        "--policy",
        required=True,
        action="append",
        metavar="A,B",
        help="lru, fifo, lfu, random, sieve, s3-fifo, arc, gdsf; belady, which knows the future; "
        "or FILE.py:NAME, a rule of your own",
    )
    add(
        "--capacity",
        required=True,
        action="append",
        metavar="SIZE,SIZE",
        help="objects, as 1000; bytes, as 128MiB; or a share of the working set, as 10%%",
    )
    add(
        "--warmup",
        default="0",
        metavar="N|SHARE",
        help="requests at the start that are played but not counted, as 5000, 0.2 or 20%%",
    )
    add("--seed", type=int, default=0, metavar="N", help="for random (default: 0)")
    add("--json", metavar="FILE", help="write the result")
    add("--plot", metavar="FILE", help="draw the miss-ratio curves: .png, .pdf or .svg")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> None:
    _load_numba()
    from edgecache.commands.reader_options import reader_options
    from edgecache.envs.caches.replay_files import replay_curves
    from edgecache.inputs.datasets import dataset_named, read_dataset

    if bool(args.files) == bool(args.dataset):
        raise InputError("give either the files of a trace or --dataset")
    capacities = _capacities(args.capacity)
    warmup = _warmup(args.warmup)
    names = _listed(args.policy)
    own_files = {name: OwnFile.parse(name) for name in names if ":" in name or ".py" in name}
    _check_outputs(args, [*args.files, *(str(file.path) for file in own_files.values())])
    policies = [_own_rule(own_files[name]) if name in own_files else name for name in names]
    options = reader_options(args)

    if args.dataset:
        trace = read_dataset(args.dataset, options)
        print(f"note: {dataset_named(args.dataset).notice()}", file=sys.stderr)
        runs = replay_curves(trace, policies, capacities, seed=args.seed, warmup=warmup)
    else:
        runs = replay_curves(
            args.files, policies, capacities, options=options, seed=args.seed, warmup=warmup
        )

    _print_results(runs)
    if args.json:
        stored = [_stored(result) for result in runs]
        curves = {"format": CURVES_FORMAT, "runs": stored}
        write_json(args.json, stored[0] if len(runs) == 1 else curves)
    if args.plot:
        _save_curves(runs, args)


def _load_numba() -> None:
    """Import it out of the garbage collector's sight, and leave it so.

    Its objects last as long as the process. Visiting them again and again, most of all on exit,
    would take as long as replaying ten million requests.
    """
    if "numba" in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        import_module("numba")
        gc.freeze()
    finally:
        gc.enable()


def _listed(flags: list[str]) -> list[str]:
    """The items of a flag that may be repeated and may hold commas, each once."""
    items = (item.strip() for flag in flags for item in flag.split(","))
    return list(dict.fromkeys(item for item in items if item))


def _capacities(flags: list[str]) -> list[Capacity]:
    for flag in flags:
        if re.search(r"\d,0\d\d(?![\d.])", flag):
            raise InputError(
                f"--capacity {flag}: a comma parts capacities, so write a thousand as 1000"
            )
    return list(dict.fromkeys(Capacity.parse(text, "--capacity") for text in _listed(flags)))


def _warmup(text: str) -> int | float:
    """A number of requests, or a share below 1."""
    text = text.strip()
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    if match := re.fullmatch(r"([0-9]{0,18}\.?[0-9]{1,18})(%?)", text):
        digits, percent_sign = match.groups()
        share = Decimal(digits) / (100 if percent_sign else 1)
        if share < 1:
            return float(share)
    raise InputError(
        "--warmup takes a number of requests (5000), or a share of them below 100% (0.2 or 20%), "
        f"not {text!r:.60}"
    )


def _check_outputs(args: argparse.Namespace, inputs: list[str]) -> None:
    """Refuse now what could not be written after the replay."""
    outputs = [path for path in (args.json, args.plot) if path]
    for path in outputs:
        check_writable(path, inputs)
    if len({Path(path).resolve() for path in outputs}) < len(outputs):
        raise InputError(f"--json and --plot both name {args.plot}")
    if args.plot:
        figure_format(args.plot)


def _own_rule(file: OwnFile) -> "EvictionRule":
    """The user's function, whose exceptions name its file and line."""
    function = file.load()

    def rule(cache: "FullCache") -> int | None:
        with file.blamed():
            return function(cache)

    rule.__name__ = file.name
    return rule


def _stored(result: "Replayed") -> dict[str, object]:
    return {
        "format": REPLAY_FORMAT,
        "policy": result.policy,
        "capacity": result.capacity,
        "unit": "bytes" if result.in_bytes else "objects",
        **{name: getattr(result, name) for name in _FIGURES},
        "skipped": result.skipped,
        **({"warmup": result.warmup} if result.warmup else {}),
    }


def _save_curves(runs: "list[Replayed]", args: argparse.Namespace) -> None:
    from edgecache.commands.replay_plot import curves_picture

    title = args.dataset or Path(args.files[0]).name
    if len(args.files) > 1:
        title += f" and {len(args.files) - 1} more"
    save_figure(curves_picture(runs, title), args.plot)


def _print_results(runs: "list[Replayed]") -> None:
    for note in dict.fromkeys(note for result in runs for note in result.notes):
        print(f"note: {printable(note)}", file=sys.stderr)
    if len(runs) == 1:
        for name in _FIGURES:
            print(f"{name}: {round(getattr(runs[0], name), 6)}")
    else:
        _print_table(runs)


def _print_table(runs: "list[Replayed]") -> None:
    warmup = f", after a warm-up of {runs[0].warmup:,}" if runs[0].warmup else ""
    print(f"{runs[0].requests:,} requests{warmup}\n")
    rows = [("policy", "capacity", "misses", "miss_ratio", "byte_miss_ratio")]
    for result in runs:
        capacity = bytes_as_text(result.capacity) if result.in_bytes else f"{result.capacity:,}"
        miss_ratio = f"{result.miss_ratio:.6f}"
        byte_miss_ratio = f"{result.byte_miss_ratio:.6f}"
        rows.append((result.policy, capacity, f"{result.misses:,}", miss_ratio, byte_miss_ratio))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for policy, *figures in rows:
        print(policy.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), sep="  ")
