"""From a log up to now, plan what each cache holds, fetches and evicts in the next period."""

import argparse

from edgecache.commands.parser import add_env_options
from edgecache.commands.planning_options import add_planner_options, planning_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_planner_options(parser)
    add = parser.add_argument
    add("--current", metavar="PLAN.json", help="the plan in force (default: the caches are empty)")
    add("--json", metavar="PLAN.json", help="where the plan goes; may be the file of --current")
    add("--csv", metavar="FILE", help="the same, with a row per cache and content")
    add("--no-backtest", action="store_true", help="skip the comparison with a reactive LRU")
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    from edgecache.eval.planning import plan
    from edgecache.inputs.storage import check_writable

    arguments = planning_arguments(args, outputs=["json", "csv"])
    if args.csv:
        check_writable(args.csv, [args.current])
    result = plan(current=args.current, backtest=not args.no_backtest, **arguments)
    text = str(result)
    # The JSON is what the next run starts from, so it is replaced when nothing else can fail.
    if args.csv:
        result.save_csv(args.csv)
    if args.json:
        result.save_json(args.json)
    print(text)
    if not (args.json or args.csv):
        print("The plan was not saved; --json or --csv does that.")
