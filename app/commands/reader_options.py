"""The trace reader's options as flags, for the commands that read files without an environment."""

import argparse
from typing import get_args

from edgecache.inputs.settings import Checked, parse_pairs
from edgecache.inputs.trace_options import TraceOptions


class CheckedOptions(Checked, TraceOptions):
    """The reader's options, with the messages that other settings give."""


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each of the reader's options, and `--set` as the other commands have it."""
    group = parser.add_argument_group("reading the files")
    for name, field in TraceOptions.model_fields.items():
        flag = "--" + name.replace("_", "-")
        if field.annotation is bool:
            group.add_argument(flag, action="store_true", default=None, help=field.description)
            continue
        choices = ", ".join(get_args(field.annotation))
        description = f"{field.description} One of: {choices}." if choices else field.description
        group.add_argument(flag, metavar=name.rpartition("_")[2].upper(), help=description)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any of these by its name as a setting, as in trace_date_order=dmy",
    )


def reader_options(args: argparse.Namespace) -> TraceOptions:
    """The options given through the flags of `add_reader_arguments`."""
    flags = {name: getattr(args, name) for name in TraceOptions.model_fields}
    given = {name: value for name, value in flags.items() if value is not None}
    return CheckedOptions.parse(parse_pairs(args.set, CheckedOptions) | given)
