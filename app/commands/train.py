"""Train a PPO agent into a run folder, then compare its best model with the baselines."""

import argparse
from pathlib import Path

from edgecache.commands.learning_options import add_learning_options, given_hyperparameters
from edgecache.commands.parser import add_env_options, given_settings, names
from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.compare import compare
from edgecache.inputs.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from-scratch", action="store_true", help="the generalist starts from nothing")
    add("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")
    add(
        "--agent",
        metavar="NAME",
        help="generalist, direct or stock (default: the first that suits the environment)",
    )
    add("--seed", type=int, metavar="N", help="of the training (default: 0)")
    add(
        "--steps",
        type=int,
        metavar="N",
        help="steps of the environments that the agent learns in (default: a few minutes' worth)",
    )
    add("--resume", action="store_true", help="continue the run from its last checkpoint")
    add("--overwrite", action="store_true", help="replace the run in the folder")
    add("--policies", type=names, metavar="A,B", help="the baselines (default: all)")
    add("--episodes", type=int, metavar="N", help="in the comparison (default: 20)")
    add(
        "--whole",
        action=argparse.BooleanOptionalAction,
        help="compare on all of a trace's test part in one run (default: for a data set)",
    )
    add_learning_options(parser)
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    environment_type(args.env or DEFAULT_ENV)  # refuse a wrong id before torch is loaded
    evaluation_seeds(0, 1 if args.episodes is None else args.episodes)

    import torch

    from edgecache.train.runs.folder import read_run
    from edgecache.train.runs.training import train

    torch.set_num_threads(1)
    earlier = read_run(Path(args.out)) if args.resume and args.out else None
    env_id = args.env or (earlier.env if earlier else DEFAULT_ENV)
    policies = args.policies and [name for name in args.policies if name != "ppo"]
    settings_type = environment_type(env_id).settings_type
    settings = given_settings(args, settings_type)
    if args.whole:  # refused now, not after the training
        settings_type.parse((earlier.settings if earlier else {}) | settings | {"whole": True})
    from_scratch = {"from_scratch": True} if args.from_scratch else {}
    folder = train(
        env_id,
        args.out,
        agent=args.agent,
        seed=args.seed,
        steps=args.steps,
        settings=settings,
        hyperparameters=given_hyperparameters(args) | from_scratch,
        policies=policies,
        device=args.device,
        resume=args.resume,
        overwrite=args.overwrite,
        progress=True,
    )
    _compare(folder, policies, args)


def _compare(folder: Path, policies: list[str] | None, args: argparse.Namespace) -> None:
    """The run's best model beside its controls and the baselines, printed and saved with it."""
    from edgecache.eval.reports.rerun import with_defaults
    from edgecache.train.runs.folder import (
        COMPARISON_JSON,
        COMPARISON_PLOT,
        COMPARISON_REPORT,
        read_run,
    )
    from edgecache.train.runs.training import controls

    record = read_run(folder)
    assert record is not None
    played = with_defaults(environment_type(record.env).settings_type, record.demand_and_network())
    if args.whole is not None and (args.whole or "whole" in played):
        played["whole"] = args.whole
    env = make_env(record.env, **played)
    result = compare(
        env,
        controls(record, env),
        model=folder,
        policies=policies,
        episodes=args.episodes,
        device=args.device,
        progress=True,
    )
    print(result)
    result.save_json(folder / COMPARISON_JSON)
    result.save_plot(folder / COMPARISON_PLOT)
    result.save_report(folder / COMPARISON_REPORT)
    print(f"\nThe model, this comparison and TensorBoard's charts are in {printable(str(folder))}")
