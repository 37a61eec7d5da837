"""Reinforcement learning for wireless edge caching, beside the published algorithms."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module

import edgecache
from edgecache.commands import search
from edgecache.eval import compare
from edgecache.eval.reproductions import reproduce
from edgecache.inputs.command import run_command
from edgecache.train import ppo, pretrain
from edgecache.train import sweeps as sweep

# Each module has `add_arguments` and `run`, and loads its heavy libraries only in `run`.
_COMMANDS = {
    "train": ppo,
    "compare": compare,
    "sweep": sweep,
    "search": search,
    "pretrain": pretrain,
    "reproduce": reproduce,
} | {
    name: import_module(f"edgecache.commands.{name}")
    for name in ("datasets", "list", "plan", "replay", "size", "solve", "trace")
}


def _add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument("--version", action="version", version=f"edgecache {edgecache.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        if name in words:  # some commands' flags take long to load, and --help needs none of them
            module.add_arguments(command)


def main(argv: Sequence[str] | None = None) -> int:
    add_arguments = partial(_add_arguments, words=sys.argv[1:] if argv is None else argv)
    return run_command(__doc__, add_arguments, lambda args: _COMMANDS[args.command].run(args), argv)


if __name__ == "__main__":
    sys.exit(main())
