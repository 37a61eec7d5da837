"""Reinforcement learning for wireless edge caching, beside the published algorithms."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pkgutil import iter_modules

import edgecache
from edgecache.eval import compare, reproduce
from edgecache.inputs.command import run_command
from edgecache.train import ppo, pretrain, search, sweep

# Each module has `add_arguments` and `run`, and loads its heavy libraries only in `run`.
_COMMANDS = {
    "train": ppo,
    "compare": compare,
    "sweep": sweep,
    "search": search,
    "pretrain": pretrain,
    "reproduce": reproduce,
} | {
    module.name.removesuffix("_command"): import_module(f"edgecache.{module.name}")
    for module in iter_modules(edgecache.__path__)
    if module.name.endswith("_command")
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
