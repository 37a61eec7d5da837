"""Reinforcement learning for wireless edge caching, beside the published algorithms."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from types import ModuleType

import edgecache
from edgecache.commands.parser import run_command

COMMANDS = (
    *("train", "compare", "sweep", "search", "pretrain", "reproduce"),
    *("list", "datasets", "trace", "replay", "solve", "plan", "size"),
)
"""Each is a module in commands/."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command `edgecache` in this process.

    Args:
        argv: its arguments; by default those of the process.

    Returns:
        The exit status: 0, or 2 for bad input, whose cause is printed on standard error.
    """
    words = sys.argv[1:] if argv is None else argv
    return run_command(__doc__, partial(_add_arguments, words=words), _run, words)


def _add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    if words and words[0] in COMMANDS:  # Loading the others would only keep the user waiting.
        module = _module(words[0])
        module.add_arguments(commands.add_parser(words[0], description=module.__doc__))
        return
    parser.add_argument("--version", action="version", version=f"edgecache {edgecache.__version__}")
    for name in COMMANDS:
        commands.add_parser(name, help=_module(name).__doc__)


def _run(args: argparse.Namespace) -> None:
    _module(args.command).run(args)


def _module(command: str) -> ModuleType:
    return import_module(f"edgecache.commands.{command}")


if __name__ == "__main__":
    sys.exit(main())
