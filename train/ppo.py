"""Train a PPO agent into a run folder, then compare its best model with the baselines."""

import argparse
import sys
from pathlib import Path

from edgecache.envs.registry import DEFAULT_ENV, environment_type
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.compare import compare
from edgecache.inputs.command import add_env_options, given_settings, names, run_command
from edgecache.inputs.printable import printable
from edgecache.train.learning_options import add_learning_options, given_hyperparameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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
    add("--episodes", type=int, default=20, metavar="N", help="in the comparison (default: 20)")
    add_learning_options(parser)
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    environment_type(args.env or DEFAULT_ENV)  # refuse a wrong id before torch is loaded
    evaluation_seeds(0, args.episodes)

    import torch

    from edgecache.train.run_folder import (
        COMPARISON_JSON,
        COMPARISON_PLOT,
        COMPARISON_REPORT,
        read_run,
    )
    from edgecache.train.training import train

    torch.set_num_threads(1)
    earlier = read_run(Path(args.out)) if args.resume and args.out else None
    env_id = args.env or (earlier.env if earlier else DEFAULT_ENV)
    policies = args.policies and [name for name in args.policies if name != "ppo"]
    folder = train(
        env_id,
        args.out,
        agent=args.agent,
        seed=args.seed,
        steps=args.steps,
        settings=given_settings(args, environment_type(env_id).settings_type),
        hyperparameters=given_hyperparameters(args),
        policies=policies,
        device=args.device,
        resume=args.resume,
        overwrite=args.overwrite,
        progress=True,
    )

    record = read_run(folder)
    assert record is not None
    result = compare(
        env_id,
        model=folder,
        policies=policies,
        episodes=args.episodes,
        settings=record.settings | {"split": "test"},
        device=args.device,
        progress=True,
    )
    print(result)
    result.save_json(folder / COMPARISON_JSON)
    result.save_plot(folder / COMPARISON_PLOT)
    result.save_report(folder / COMPARISON_REPORT)
    print(f"\nThe model, this comparison and TensorBoard's charts are in {printable(str(folder))}")


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
