"""Compare policies on the same episodes, beside a proven bound."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.inputs.command import add_env_options, given_settings, names, run_command
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.figures import figure_format
from edgecache.inputs.storage import check_writable

if TYPE_CHECKING:
    from edgecache.eval.comparison import Comparison
    from edgecache.eval.models import Models

_OUTPUTS = {
    "json": "every episode's figures",
    "report": "one self-contained HTML page, with tables and charts",
    "csv": "a row of unrounded figures per policy",
    "markdown": "the table",
    "latex": "the table, for the package booktabs",
    "plot": "the table as a picture: .png, .pdf or .svg",
}
"""Each is a flag, and a method `save_*` of a comparison."""
_PLAY_OPTIONS = ("model", "policies", "episodes", "seed", "env", "scenario", "config", "trace")


def compare(
    env: Any = DEFAULT_ENV,
    own: Mapping[str, Callable[[Any], Any] | Sequence[Callable[[Any], Any]]] | None = None,
    *,
    policies: Iterable[str] | None = None,
    model: "Models" = None,
    episodes: int = 20,
    seed: int = 0,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    device: str = "cpu",
    progress: bool = False,
) -> "Comparison":
    """Play every policy on the episodes `seed`, `seed + 1`, and so on.

    `env` is an id, made with `settings` and on the test part of any trace, or an environment of
    your own, used as it is but without its wrappers. `own` maps names to callables from observation
    to action; one that has a `reset()` gets that call before each episode. `policies` names the
    built-in ones, all by default. `model` is a run folder or "pretrained", runs on `device`, and is
    listed as "ppo". A list of models, or of callables, stands for training runs of one method.
    """
    from edgecache.eval.contest import baseline_names, build_baselines, own_entrant, run_contest
    from edgecache.eval.models import listed, load_models, place_of
    from edgecache.eval.progress import progress_bars

    seeds, models = evaluation_seeds(seed, episodes), listed(model)
    if isinstance(env, str):
        env = make_env(env, **{"split": "test", **(settings or {})})
    elif settings:
        raise InputError("give settings with an environment's id, not with an environment")
    env, notes = env.unwrapped, list[str]()
    entrants = {name: own_entrant(name, policy) for name, policy in (own or {}).items()}
    wanted = names(policies) if isinstance(policies, str) else policies
    if wanted is not None:
        wanted = list(wanted)
        if "ppo" in wanted and not models and "ppo" not in entrants:
            raise InputError("the policy 'ppo' needs a model: give --model DIR")
        wanted = [name for name in wanted if name != "ppo"]
    chosen = baseline_names(env, wanted)
    everyone = [*entrants, *chosen, *(["ppo"] if models else [])]
    for name in entrants:
        if everyone.count(name) > 1:
            raise InputError(f"the name {name!r} is taken by another policy in this comparison")
    if not everyone:
        raise InputError("there is no policy to compare")
    if reference is not None and reference not in everyone:
        raise unknown_name("reference policy", reference, everyone)

    if models:
        entrants["ppo"], notes = load_models(models, env, device)
    with progress_bars(progress) as bars:
        entrants |= build_baselines(env, chosen, bars)
        result = run_contest(env, entrants, seeds, bars, reference=reference, notes=notes)
    return replace(result, models=list(map(place_of, models)), device=device)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--model",
        nargs="+",
        action="extend",
        metavar="DIR",
        help="a run folder, or pretrained; listed as ppo. Several are taken as its training seeds",
    )
    add("--policies", type=names, metavar="A,B", help="built-in policies (default: all)")
    add("--episodes", type=int, metavar="N", help="default: 20")
    add("--seed", type=int, metavar="N", help="of the first episode (default: 0)")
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
        _record(result, args.video, args.device)


def _play(args: argparse.Namespace) -> "Comparison":
    env_id = args.env or DEFAULT_ENV
    settings_type = environment_type(env_id).settings_type
    settings = given_settings(args, settings_type)
    _check_outputs(args, [args.config, *(args.model or ()), *settings_type.parse(settings).files()])
    if args.model:
        import torch

        torch.set_num_threads(1)  # the networks are too small to gain from more
    return compare(
        env_id,
        policies=args.policies,
        model=args.model,
        episodes=20 if args.episodes is None else args.episodes,
        seed=args.seed or 0,
        reference=args.reference,
        settings=settings,
        device=args.device,
        progress=True,
    )


def _load(args: argparse.Namespace) -> "Comparison":
    from edgecache.eval.stored import load_comparison

    given = [flag for flag in _PLAY_OPTIONS if getattr(args, flag) is not None]
    if given or args.set:
        raise InputError(f"--from plays nothing, so it takes no --{(given or ['set'])[0]}")
    _check_outputs(args, [args.stored])
    result = load_comparison(args.stored)
    return result if args.reference is None else result.against(args.reference)


def _check_outputs(args: argparse.Namespace, inputs: list[str | None]) -> None:
    flags: dict[Path, str] = {}
    for flag in (*_OUTPUTS, "video"):
        if path := getattr(args, flag):
            check_writable(path, inputs)
            if (other := flags.setdefault(Path(path).resolve(), flag)) != flag:
                raise InputError(f"--{other} and --{flag} both name {path}")
    if args.plot:
        figure_format(args.plot)
    if args.video:
        from edgecache.eval.video import check_video

        check_video(args.video)


def _record(result: "Comparison", path: str, device: str) -> None:
    """The first model, or else the best other policy, beside the reference."""
    from edgecache.baselines import make_policy
    from edgecache.eval.models import load_models
    from edgecache.eval.progress import progress_bars
    from edgecache.eval.rerun import left_out
    from edgecache.eval.video import record_video

    env = make_env(result.env, **result.settings)
    if result.data and result.data != env.demand.fingerprint:
        raise InputError("the data has changed since this comparison, so no video can show it")
    playable = [name for name in result.ranked() if name not in left_out(result)]
    if not playable:
        raise InputError("none of this comparison's policies can be loaded for a video")
    policies = {
        name: load_models([result.models[0]], env, device)[0].runs[0]
        if name == "ppo"
        else make_policy(name, env)
        for name in sorted(playable, key=lambda n: (n != "ppo", n != result.reference))[:2]
    }
    with progress_bars(True) as bars:
        bars.add_task("Recording the video", total=None)
        record_video(env, policies, result.seeds[0], path)


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
