"""List the environments with their policies, solvers, scenarios and settings."""

import argparse
import json
from collections.abc import Iterable

from edgecache.envs.registry import ENVIRONMENTS, environment_type


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", nargs="?", metavar="ID", help="only this environment")


def run(args: argparse.Namespace) -> None:
    from edgecache.baselines import baselines_of, system

    by_system: dict[str, list[str]] = {}
    for env_id in [args.env] if args.env else ENVIRONMENTS:
        by_system.setdefault(environment_type(env_id).system, []).append(env_id)
    for name, ids in by_system.items():
        for env_id in ids:
            kind = environment_type(env_id)
            print(f"{env_id}: {(kind.__doc__ or '').splitlines()[0]}")
            _print_rows((n, b.kind, b.summary) for n, b in baselines_of(kind).items())
        settings = environment_type(ids[0]).settings_type
        print(f"Solvers of {name}: {', '.join(system(name).solvers)}")
        print(f"Scenarios: {', '.join(settings.scenarios)}\n")
        print(f"Settings of {', '.join(ids)}:")
        fields = settings.model_fields
        _print_rows((key, _shown(f.default), f.description or "") for key, f in fields.items())


def _shown(default: object) -> str:
    return "-" if default in (None, ()) else json.dumps(default)


def _print_rows(rows: Iterable[tuple[str, str, str]]) -> None:
    table = list(rows)
    first, second = (max(len(row[column]) for row in table) for column in (0, 1))
    print(*(f"  {a:{first}}  {b:{second}}  {c}" for a, b, c in table), "", sep="\n")
