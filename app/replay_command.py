"""Run one cache over a trace and count its misses."""

import argparse
import re
import sys
from decimal import Decimal

from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable, write_json

REPLAY_FORMAT = 1
_UNITS = {
    "B": 1,
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("KMGTP", 1)},
    **{f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGTP", 1)},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from edgecache.inputs.reader_flags import add_reader_arguments

    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a trace; several files are merged by time")
    policies = "lru, fifo, lfu, random, sieve, s3-fifo, or belady, which knows the future"
    add("--policy", required=True, metavar="NAME", help=policies)
    add("--capacity", required=True, metavar="SIZE", help="objects, as 1000, or bytes, as 128MiB")
    add("--seed", type=int, default=0, metavar="N", help="for random (default: 0)")
    add("--json", metavar="FILE", help="write the result")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from edgecache.envs.caches.replay_files import replay_files
    from edgecache.inputs.reader_flags import reader_options

    capacity, in_bytes = _capacity(args.capacity)
    if args.json:
        check_writable(args.json, args.files)
    options = reader_options(args)
    found = replay_files(args.files, args.policy, capacity, in_bytes, options, args.seed)
    names = "requests", "misses", "miss_ratio", "byte_miss_ratio"
    result = {name: getattr(found, name) for name in names}
    for note in found.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    for name, value in result.items():
        print(f"{name}: {round(value, 6)}")
    if args.json:
        unit = "bytes" if in_bytes else "objects"
        about = {"format": REPLAY_FORMAT, "policy": args.policy, "capacity": capacity, "unit": unit}
        write_json(args.json, about | result | {"skipped": found.skipped})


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
