"""Solve one static instance with a paper's algorithm, or optimally."""

import argparse
import json

from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import check_writable, write_json

SOLUTION_FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("instance", metavar="INSTANCE.json")
    add("--policy", required=True, metavar="NAME", help="a solver; see edgecache list")
    add("--time-limit", type=float, default=120.0, metavar="S", help="for optimal (default: 120)")
    add("--json", metavar="FILE", help="write the result")


def run(args: argparse.Namespace) -> None:
    from edgecache.baselines import solve, system
    from edgecache.inputs.documents import read_json

    if not 0 < args.time_limit < float("inf"):
        raise InputError(
            f"--time-limit must be a positive number of seconds, not {args.time_limit}"
        )
    if args.json:
        check_writable(args.json, [args.instance])
    instance = read_json(args.instance)
    try:
        if "system" not in instance:
            raise InputError("field 'system' is missing")
        problem = system(str(instance["system"])).read_problem(instance)
    except InputError as error:
        raise InputError(f"{args.instance}: {error}") from error

    solution = solve(problem, args.policy, args.time_limit)
    result = {"cost": solution.cost, **problem.report(solution.placement)}
    if solution.bound is not None:
        result |= {"bound": solution.bound, "proven_optimal": bool(solution.proven_optimal)}
    for name, value in result.items():
        print(f"{name}: {json.dumps(_rounded(value))}")
    if args.json:
        write_json(args.json, {"format": SOLUTION_FORMAT, "policy": args.policy, **result})


def _rounded(value: object) -> object:
    """Floats to the digits that a reader wants; the JSON file keeps them all."""
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_rounded(entry) for entry in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value
