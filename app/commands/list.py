"""List the environments, or one of them with its policies, solvers, scenarios and settings."""

import argparse
import json
import shutil
import textwrap
from collections.abc import Iterable

from edgecache.envs.registry import ENVIRONMENTS, environment_type, plain_id

_NARROWEST = 30  # columns of text, below which wrapping makes it no easier to read


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", nargs="?", metavar="ID", help="the environment to describe")


def run(args: argparse.Namespace) -> None:
    if args.env:
        _print_detail(plain_id(args.env))
        return
    _print_rows((env_id, _summary(env_id)) for env_id in ENVIRONMENTS)
    print("`edgecache list ID` shows an environment's policies, solvers, scenarios and settings.")


def _print_detail(env_id: str) -> None:
    from edgecache.baselines import baselines_of, system

    env_type = environment_type(env_id)
    settings_type = env_type.settings_type
    print(f"{env_id}: {_summary(env_id)}\nCost is in {env_type.cost_unit}.\n")
    print("Policies, for compare --policies:")
    baselines = baselines_of(env_type).items()
    _print_rows((name, baseline.kind, baseline.summary) for name, baseline in baselines)
    print(f"Solvers, for solve --policy: {', '.join(system(env_type.system).solvers)}")
    print(f"Scenarios, for --scenario: {', '.join(settings_type.scenarios)}\n")
    print("Settings and their defaults, for --set:")
    fields = settings_type.model_fields.items()
    _print_rows((name, _shown(field.default), field.description or "") for name, field in fields)


def _summary(env_id: str) -> str:
    return (environment_type(env_id).__doc__ or "").partition("\n")[0]


def _shown(default: object) -> str:
    return "-" if default in (None, ()) else json.dumps(default)


def _print_rows(rows: Iterable[tuple[str, ...]]) -> None:
    """Aligned columns, of which the last is wrapped to the terminal."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for *names, text in table:
        start = "".join(f"  {name:{width}}" for name, width in zip(names, widths, strict=False))
        room = max(shutil.get_terminal_size((100, 24)).columns - len(start) - 2, _NARROWEST)
        print(start, f"\n{' ' * len(start)}  ".join(textwrap.wrap(text, room)), sep="  ")
    print()
