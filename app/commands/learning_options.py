"""The options that `train` and `search` share."""

import argparse
from typing import Any

from edgecache.inputs.errors import InputError


def add_learning_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("learning").add_argument
    add("--hyperparameters", metavar="FILE.toml", help="in place of the environment's defaults")
    add(
        "--hyper",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="such as learning_rate (a wrong name lists all); wins over the file",
    )
    add(
        "--device",
        default="cpu",
        metavar="NAME",
        help="cpu (default), cuda, cuda:N, mps, or auto for a GPU where torch finds one",
    )


def given_hyperparameters(args: argparse.Namespace) -> dict[str, Any]:
    """The hyperparameters that the options name, not yet validated."""
    from edgecache.agents.hyperparameters import Hyperparameters
    from edgecache.inputs.settings import parse_pairs, read_settings

    for pair in args.hyper:
        if "=" not in pair:
            raise InputError(f"--hyper takes KEY=VALUE, not {pair!r}")
    values = read_settings(args.hyperparameters) if args.hyperparameters else {}
    return values | parse_pairs(args.hyper, Hyperparameters)
