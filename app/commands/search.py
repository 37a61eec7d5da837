"""Search the direct agent's hyperparameters with Optuna, and confirm the winner."""

import argparse
import sys

from edgecache.commands.learning_options import add_learning_options, given_hyperparameters
from edgecache.commands.parser import add_env_options, given_settings, run_command
from edgecache.envs.registry import DEFAULT_ENV, environment_type
from edgecache.inputs.extras import require
from edgecache.inputs.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", help="the search's folder (default: a new one in runs/)")
    add("--trials", type=int, metavar="N", help="in all; the first is the defaults (default: 20)")
    add("--steps", type=int, metavar="N", help="of a trial (default: a fifth of a training run)")
    add("--episodes", type=int, metavar="N", help="in each validation of a trial (default: 8)")
    add("--seed", type=int, metavar="N", help="of the search and its trials (default: 0)")
    add(
        "--confirm-steps",
        type=int,
        metavar="N",
        help="of the two runs that confirm the winner (default: a training run; 0: none)",
    )
    add("--resume", action="store_true", help="continue the search in the folder")
    add_learning_options(parser)
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    environment_type(args.env or DEFAULT_ENV)  # refuse a wrong id before torch is loaded
    require("optuna", "optuna")

    from edgecache.train.searches.folder import BEST_FILE, read_search
    from edgecache.train.searches.study import search

    earlier = read_search(args.out) if args.resume and args.out else None
    env_id = args.env or (earlier.run.env if earlier else DEFAULT_ENV)
    folder = search(
        env_id,
        args.out,
        trials=args.trials,
        steps=args.steps,
        episodes=args.episodes,
        seed=args.seed,
        confirm_steps=args.confirm_steps,
        settings=given_settings(args, environment_type(env_id).settings_type),
        hyperparameters=given_hyperparameters(args),
        device=args.device,
        resume=args.resume,
        progress=True,
    )
    print(read_search(folder))
    best = printable(str(folder / BEST_FILE))
    print(f"To train with them, give --agent direct --hyperparameters {best}")


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
