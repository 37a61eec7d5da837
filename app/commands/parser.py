"""What every command shares: its parser, the environment options, and how it ends."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from edgecache.inputs.errors import InputError, nearest, unknown_name
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable

if TYPE_CHECKING:
    from edgecache.inputs.settings import Checked

INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    """Reports faults as an `InputError`, with the nearest valid flag or command."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # An abbreviation that works today would stop working when a flag is added.
        super().__init__(*args, **{"allow_abbrev": False, **kwargs})

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, *args: Any, **kwargs: Any) -> Any:
        parsed, unknown = super().parse_known_args(*args, **kwargs)
        if unknown:
            flag = nearest(unknown[0].partition("=")[0], self._option_string_actions)
            self.error(f"unknown argument {unknown[0]!r}; did you mean {flag}?")
        return parsed, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown_name(action.dest.replace("_", " "), str(value), map(str, action.choices))


def add_env_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("environment (later ones win)")
    group.add_argument("--env", metavar="ID", help="default: JointStorage-v0; see edgecache list")
    group.add_argument("--scenario", metavar="NAME", help="a named benchmark, such as steady")
    group.add_argument("--config", metavar="FILE.toml", help="a file of settings")
    add_dataset_option(group)
    group.add_argument("--trace", nargs="+", action="extend", metavar="FILE", help="request files")
    group.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting")


def add_dataset_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--dataset", metavar="NAME", help="a named benchmark on real data; see edgecache datasets"
    )


def given_settings(args: argparse.Namespace, model: "type[Checked]") -> dict[str, Any]:
    """The settings that the environment options name, not yet validated."""
    from edgecache.inputs.datasets import dataset_named
    from edgecache.inputs.settings import parse_pairs, read_settings

    values = read_settings(args.config) if args.config else {}
    if getattr(args, "dataset", None) is not None:
        values["dataset"] = dataset_named(args.dataset).name
    if args.trace:
        values["trace"] = args.trace
    if args.scenario:
        values["scenario"] = args.scenario
    return model.expanded(values | parse_pairs(args.set, model))


def check_outputs(
    args: argparse.Namespace, flags: Iterable[str], inputs: Sequence[str | Path | None]
) -> None:
    """Refuse, before the work, output files that cannot be written or would destroy something.

    Args:
        args: the parsed command.
        flags: those that name a file to write, if they are given.
        inputs: the files that the command reads.
    """
    flag_of: dict[Path, str] = {}
    for flag in flags:
        path = getattr(args, flag)
        if not path:
            continue
        check_writable(path, inputs)
        first = flag_of.setdefault(Path(path).resolve(), flag)
        if first != flag:
            raise InputError(f"--{first} and --{flag} both name {path}")


def names(text: str) -> list[str]:
    """A comma-separated list on the command line."""
    return [name.strip() for name in text.split(",") if name.strip()]


def run_command(
    description: str | None,
    add_arguments: Callable[[argparse.ArgumentParser], None],
    run: Callable[[argparse.Namespace], None],
    argv: Sequence[str] | None = None,
) -> int:
    """Parse, run, and return the exit status: 2 for bad input, without a traceback."""
    parser = Parser(description=description)
    add_arguments(parser)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for terminals without Unicode
    try:
        run(parser.parse_args(argv))
        sys.stdout.flush()
    except InputError as error:
        print("error:", *map(printable, str(error).split("\n")), file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print(printable(str(interrupt) or "Interrupted."), file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
