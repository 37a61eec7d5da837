"""The options that `edgecache plan` and `edgecache size` share."""

import argparse
from typing import Any

from edgecache.commands.parser import check_outputs, given_settings
from edgecache.envs.registry import DEFAULT_ENV, environment_type
from edgecache.eval.playing.own_file import OwnFile


def add_planner_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--model", metavar="DIR", help="a run folder, pretrained or generalist (the default)")
    add("--policy", metavar="NAME", help="a built-in policy that does not know the future")
    add("--own", metavar="FILE.py:NAME", help="your policy, which NAME(env) returns")
    parser.add_argument("--device", default="cpu", help="for the model: cpu (default), cuda, ...")


def planning_arguments(args: argparse.Namespace, outputs: list[str]) -> dict[str, Any]:
    """The keywords of `plan` and `size`, after checking the files of the flags `outputs`."""
    env_id = args.env or DEFAULT_ENV
    settings_type = environment_type(env_id).settings_type
    settings = given_settings(args, settings_type)
    own = OwnFile.parse(args.own) if args.own else None

    inputs = [args.config, args.model, own.path if own else None]
    inputs += settings_type.parse(settings).files()
    check_outputs(args, outputs, inputs)

    if args.policy is None and own is None:
        import torch

        torch.set_num_threads(1)  # the networks are too small to gain from more
    chosen = {"model": args.model, "policy": args.policy, "own": own, "device": args.device}
    return {**settings, **chosen, "env": env_id, "progress": True}
