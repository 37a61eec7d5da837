"""Cost and hit ratio against storage on your log, for planned and reactive caches."""

import argparse

from edgecache.commands.parser import add_env_options, names
from edgecache.commands.planning_options import add_planner_options, planning_arguments
from edgecache.inputs.errors import InputError
from edgecache.inputs.figures import figure_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--budgets",
        type=names,
        action="extend",
        metavar="A,B",
        help="factors on the storage that the settings give (default: 0.5,1,2,4)",
    )
    add_planner_options(parser)
    add("--no-bound", action="store_true", help="save the time of the bound")
    add("--json", metavar="FILE", help="every figure")
    add("--plot", metavar="FILE", help="the picture: .png, .pdf or .svg")
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    from edgecache.eval.planning.sizing import BUDGETS, size

    factors = BUDGETS if args.budgets is None else list(map(_factor, args.budgets))
    if args.plot:
        figure_format(args.plot)
    arguments = planning_arguments(args, outputs=["json", "plot"])
    result = size(budgets=factors, bound=not args.no_bound, **arguments)
    if args.json:
        result.save_json(args.json)
    if args.plot:
        result.save_plot(args.plot)
    print(result)


def _factor(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"--budgets takes factors on the storage, such as 0.5,1,2; not {text!r}"
        ) from None
