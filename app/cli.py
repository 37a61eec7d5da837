"""Reinforcement learning for wireless edge caching, beside the published algorithms."""

import argparse
import sys
from collections.abc import Sequence

from edgecache import list_command, replay_command, solve_command, trace_command
from edgecache.eval import compare, reproduce
from edgecache.inputs.command import run_command
from edgecache.train import ppo, search, sweep

# Each module has `add_arguments` and `run`, and loads its heavy libraries only in `run`.
_COMMANDS = {
    "train": ppo,
    "compare": compare,
    "sweep": sweep,
    "search": search,
    "reproduce": reproduce,
    "list": list_command,
    "solve": solve_command,
    "trace": trace_command,
    "replay": replay_command,
}


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(
        __doc__, _add_arguments, lambda args: _COMMANDS[args.command].run(args), argv
    )


if __name__ == "__main__":
    sys.exit(main())
