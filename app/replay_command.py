"""Run one cache over a trace and count its misses."""

import argparse
import re
import sys
from decimal import Decimal
from typing import TYPE_CHECKING

from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable, write_json
from edgecache.trace_command import add_reader_arguments, reader_options

if TYPE_CHECKING:
    import numpy as np

REPLAY_FORMAT = 1
_UNITS = {
    "B": 1,
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("KMGTP", 1)},
    **{f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGTP", 1)},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a trace; several files are merged by time")
    policies = "lru, fifo, lfu, random, sieve, s3-fifo, or belady, which knows the future"
    add("--policy", required=True, metavar="NAME", help=policies)
    add("--capacity", required=True, metavar="SIZE", help="objects, as 1000, or bytes, as 128MiB")
    add("--seed", type=int, default=0, metavar="N", help="for random (default: 0)")
    add("--json", metavar="FILE", help="write the result")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from edgecache.envs.caches.replay import POLICIES, replay
    from edgecache.inputs.trace import read_trace

    if args.policy not in POLICIES:
        raise unknown_name("policy", args.policy, POLICIES)
    capacity, in_bytes = _capacity(args.capacity)
    if args.json:
        check_writable(args.json, args.files)
    trace = read_trace(args.files, reader_options(args))
    notes, sizes = trace.warnings(), np.ones(len(trace), dtype=np.int64)
    if trace.sizes_bytes is not None:
        sizes = _sizes(trace.objects, trace.sizes_bytes)
        if unknown := int(np.isnan(trace.sizes_bytes).sum()):
            notes.append(
                f"{unknown:,} requests state no size; each takes the last one stated for its "
                "object, else the first, else the median"
            )
    elif in_bytes:
        raise InputError(
            f"--capacity {args.capacity} is in bytes, but the trace has no sizes; "
            "give a number of objects, or name the size column with --trace-columns"
        )
    if in_bytes and args.policy == "belady" and sizes.min() != sizes.max():
        notes.append("the sizes differ, so Belady's rule is a reference here and not a bound")

    hits = replay(trace.objects, args.policy, capacity, sizes if in_bytes else None, args.seed)
    misses, volume = int((~hits).sum()), float(sizes.sum(dtype=float))
    result = {
        "requests": len(hits),
        "misses": misses,
        "miss_ratio": misses / len(hits),
        "byte_miss_ratio": float(sizes[~hits].sum(dtype=float)) / (volume or 1),
    }
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    for name, value in result.items():
        print(f"{name}: {round(value, 6)}")
    if args.json:
        unit = "bytes" if in_bytes else "objects"
        about = {"format": REPLAY_FORMAT, "policy": args.policy, "capacity": capacity, "unit": unit}
        write_json(args.json, about | result | {"skipped": trace.skipped})


def _capacity(text: str) -> tuple[int, bool]:
    """The amount, and whether it is in bytes."""
    match = re.fullmatch(r"\s*([-+]?\d{1,30}(?:\.\d{1,30})?)\s*([A-Za-z]*)\s*", text)
    if not match:
        raise InputError(
            f"--capacity takes a number of objects (1000) or a size (128MiB), not {text!r:.60}"
        )
    amount, unit = Decimal(match[1]), match[2]
    if amount < 0:
        raise InputError(f"--capacity must not be negative, as {text!r} is")
    if not unit:
        if "." in match[1]:  # 1.000 is a thousand in much of the world
            raise InputError(f"--capacity without a unit is a whole number of objects, not {text}")
        return int(amount), False
    factors = {name.lower(): factor for name, factor in _UNITS.items()}
    if unit.lower() not in factors:
        raise unknown_name("--capacity unit", unit, _UNITS)
    return int(amount * factors[unit.lower()]), True


def _sizes(objects: "np.ndarray", stated: "np.ndarray") -> "np.ndarray":
    """Whole bytes for every request."""
    import polars as pl

    size = pl.col("size").fill_nan(None)
    filled = size.forward_fill().backward_fill().over("object").fill_null(size.median())
    table = pl.DataFrame({"object": objects, "size": stated})
    return table.select(filled.fill_null(1).clip(0, 2**62).ceil().cast(pl.Int64))["size"].to_numpy()
