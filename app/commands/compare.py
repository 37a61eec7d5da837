"""Compare policies on the same episodes, beside a proven bound."""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING

from edgecache.commands.parser import add_env_options, check_outputs, given_settings, names
from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.eval.compare import compare
from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.errors import InputError
from edgecache.inputs.figures import figure_format

if TYPE_CHECKING:
    from edgecache.eval.comparison import Comparison

_OUTPUTS = {
    "json": "every episode's figures",
    "report": "one self-contained HTML page, with tables and charts",
    "csv": "a row of unrounded figures per policy",
    "markdown": "the table",
    "latex": "the table, for the package booktabs",
    "plot": "the table as a picture: .png, .pdf or .svg",
}
"""Each is a flag, and a method `save_*` of a comparison."""
_PLAY_OPTIONS = (
    *("model", "own", "policies", "episodes", "seed", "whole"),
    *("env", "scenario", "config", "trace", "dataset"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--model",
        nargs="+",
        action="extend",
        metavar="DIR",
        help="a run folder, pretrained or generalist; listed as ppo. Several are training runs",
    )
    add(
        "--own",
        action="append",
        metavar="FILE.py:NAME",
        help="your policy: NAME(env) returns a callable or a Stable-Baselines3 model (repeatable)",
    )
    add("--policies", type=names, metavar="A,B", help="built-in policies (default: all)")
    add("--episodes", type=int, metavar="N", help="default: 20")
    add("--seed", type=int, metavar="N", help="of the first episode (default: 0)")
    add(
        "--whole",
        action=argparse.BooleanOptionalAction,
        help="one run over all of a trace's test part, after a warm-up (default: for a data set)",
    )
    add("--reference", metavar="NAME", help="what differences are taken from (default: tuned)")
    add(
        "--device",
        default="cpu",
        help="for the model: cpu (default), cuda, cuda:N, mps, or auto for a GPU if there is one",
    )
    add("--from", dest="stored", metavar="FILE", help="read what --json wrote, instead of playing")
    add = parser.add_argument_group("files to write").add_argument
    for flag, holds in _OUTPUTS.items():
        add(f"--{flag}", metavar="FILE", help=holds)
    add("--video", metavar="FILE", help="an episode, model beside reference: .gif or .mp4")
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    result = _load(args) if args.stored else _play(args)
    print(result)
    for flag in _OUTPUTS:
        if path := getattr(args, flag):
            getattr(result, f"save_{flag}")(path)
    if args.video:
        _record(result, args.video, args.device, _own_files(args))


def _play(args: argparse.Namespace) -> "Comparison":
    env_id = args.env or DEFAULT_ENV
    settings_type = environment_type(env_id).settings_type
    settings = given_settings(args, settings_type)
    own = _own_files(args)
    inputs = [args.config, *(args.model or ()), *(str(file.path) for file in own.values())]
    _check_outputs(args, [*inputs, *settings_type.parse(settings).files()])
    if args.model:
        import torch

        torch.set_num_threads(1)  # the networks are too small to gain from more
    return compare(
        env_id,
        own,
        policies=args.policies,
        model=args.model,
        episodes=args.episodes,
        seed=args.seed or 0,
        whole=args.whole,
        reference=args.reference,
        settings=settings,
        device=args.device,
        progress=True,
    )


def _own_files(args: argparse.Namespace) -> dict[str, OwnFile]:
    own: dict[str, OwnFile] = {}
    for file in map(OwnFile.parse, args.own or ()):
        if file.name in own:
            raise InputError(f"--own gives two policies the name {file.name!r}; rename one")
        own[file.name] = file
    return own


def _load(args: argparse.Namespace) -> "Comparison":
    from edgecache.eval.stored import load_comparison

    given = [flag for flag in _PLAY_OPTIONS if getattr(args, flag, None) is not None]
    if given or args.set:
        raise InputError(f"--from plays nothing, so it takes no --{(given or ['set'])[0]}")
    _check_outputs(args, [args.stored])
    result = load_comparison(args.stored)
    return result if args.reference is None else result.against(args.reference)


def _check_outputs(args: argparse.Namespace, inputs: list[str | None]) -> None:
    check_outputs(args, [*_OUTPUTS, "video"], inputs)
    if args.plot:
        figure_format(args.plot)
    if args.video:
        from edgecache.eval.playing.video import check_video

        check_video(args.video)


def _record(result: "Comparison", path: str, device: str, own: Mapping[str, OwnFile]) -> None:
    """The first model or own policy, or else the best other policy, beside the reference.

    `own` comes from the command line: a file that only a stored comparison names is never run.
    """
    from edgecache.baselines import make_policy
    from edgecache.eval.playing.models import load_models
    from edgecache.eval.playing.own import own_entrants
    from edgecache.eval.playing.video import record_video
    from edgecache.eval.progress import progress_bars

    env = make_env(result.env, **result.settings)
    if result.data and result.data != env.input_fingerprint():
        raise InputError("the data has changed since this comparison, so no video can show it")
    learned = [*(["ppo"] if result.models else []), *own]
    built_in = [name for name in result.ranked() if result.policies[name].kind != "learned"]
    playable = [*learned, *built_in]
    if not playable:
        raise InputError("none of this comparison's policies can be loaded for a video")
    policies = {}
    playable.sort(key=lambda name: (name not in learned[:1], name != result.reference))
    for name in playable[:2]:
        if name in own:
            entrants, _ = own_entrants({name: own[name]}, env, keep_wrappers=False)
            policies[name] = entrants[name].runs[0]
        elif name in learned:
            entrant, _ = load_models([result.models[0]], env, device)
            policies[name] = entrant.runs[0]
        else:
            policies[name] = make_policy(name, env)
    with progress_bars(True) as bars:
        bars.add_task("Recording the video", total=None)
        record_video(env, policies, result.seeds[0], path)
