"""Train the generalist's shipped weights anew. It takes about 50 minutes on one core."""

import argparse
from pathlib import Path

from edgecache.commands.parser import names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="the weights, as safetensors")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--effort", type=float, default=1.0, metavar="X", help="a factor on all of the work")
    add(
        "--parts",
        type=names,
        metavar="A,B",
        help="train only these, and keep the rest of FILE: forecaster, or a planner's name",
    )


def run(args: argparse.Namespace) -> None:
    from edgecache.train.pretrain.stages import pretrain

    pretrain(args.out, args.seed, args.effort, args.parts)
