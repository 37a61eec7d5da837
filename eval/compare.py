"""Compare policies on the same episodes, beside a proven bound."""

import argparse
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.command import add_env_options, given_settings, names, run_command
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.figures import figure_format
from edgecache.inputs.storage import check_writable

if TYPE_CHECKING:
    import gymnasium as gym

    from edgecache.envs.base import CachingEnv
    from edgecache.eval.comparison import Comparison
    from edgecache.eval.playing.models import Models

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
_EPISODES = 20


def compare(
    env: "str | gym.Env[Any, Any]" = DEFAULT_ENV,
    own: Mapping[str, object] | None = None,
    *,
    policies: Iterable[str] | None = None,
    model: "Models" = None,
    episodes: int | None = None,
    seed: int = 0,
    whole: bool | None = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    keep_wrappers: bool = False,
    device: str = "cpu",
    progress: bool = False,
) -> "Comparison":
    """Play every policy on the same episodes, beside a proven bound.

    Args:
        env: an id, made with `settings` and on the test part of any trace; or an environment of
            your own, used as it is.
        own: your policies by name. Each is a callable from observation to action, whose `reset()`,
            if it has one, is called before each episode; or a Stable-Baselines3 or sb3-contrib
            model; or an `OwnFile`. A list of callables or models stands for training runs.
        policies: the built-in policies to play; all by default.
        model: a run folder, "pretrained" or "generalist", listed as "ppo". A list stands for
            training runs.
        episodes: how many to play; 20 by default.
        seed: that of the first episode. The others follow it.
        whole: play all of the trace's part in one run, after a warm-up, in place of episodes.
            By default a named data set is played whole, and anything else is not.
        reference: the policy that differences are taken from; by default `tuned`, else the best
            paper algorithm.
        settings: the environment's, if `env` is an id.
        keep_wrappers: let `own` policies play through the wrappers of `env`. The others play the
            same episodes without.
        device: where `model` runs: cpu, cuda, cuda:N, mps or auto.
        progress: show progress bars on standard error.
    """
    from edgecache.eval.playing.contest import build_baselines, obstacle_notes, run_contest
    from edgecache.eval.playing.models import listed, load_models, place_of
    from edgecache.eval.playing.own import own_entrants
    from edgecache.eval.playing.rollout import is_whole
    from edgecache.eval.progress import progress_bars

    seeds = evaluation_seeds(seed, _EPISODES if episodes is None else episodes)
    models = listed(model)
    own = {} if own is None else own
    if not isinstance(own, Mapping):
        raise InputError('own policies need names: compare(env, {"mine": policy})')
    given = _environment(env, settings, whole)
    bare = cast("CachingEnv", given.unwrapped)
    chosen = _chosen_baselines(bare, policies, list(own), bool(models), reference)

    entrants, notes = own_entrants(own, given, keep_wrappers)
    if keep_wrappers and given is bare:
        notes.append("keep_wrappers was not used: the environment has no wrappers.")
    if policies is None:
        notes += obstacle_notes(bare)
    if is_whole(bare):
        seeds = seeds[:1]
        notes += _unused_by_a_whole_run(episodes, seed)
    if models:
        entrants["ppo"], model_notes = load_models(models, bare, device)
        notes += model_notes
    with progress_bars(progress) as bars:
        entrants |= build_baselines(bare, chosen, bars)
        result = run_contest(bare, entrants, seeds, bars, reference=reference, notes=notes)
    # A command lists a file's policy under NAME, and has no wrappers to keep.
    files = {
        name: str(file)
        for name, file in own.items()
        if isinstance(file, OwnFile) and file.name == name and not keep_wrappers
    }
    return replace(result, models=list(map(place_of, models)), device=device, own_files=files)


def _environment(
    env: "str | gym.Env[Any, Any]", settings: Mapping[str, Any] | None, whole: bool | None
) -> "gym.Env[Any, Any]":
    from edgecache.envs.base import CachingEnv
    from edgecache.eval.playing.rollout import is_whole
    from edgecache.eval.reports.rerun import with_defaults

    if isinstance(env, str):
        settings_type = environment_type(env).settings_type
        values = with_defaults(settings_type, settings or {})
        if whole or (whole is not None and "whole" in values):
            values["whole"] = whole
        return make_env(env, **values)
    bare = getattr(env, "unwrapped", None)
    if not isinstance(bare, CachingEnv):
        raise InputError(
            f"compare takes an id or a single edgecache environment, not a {type(env).__name__}. "
            "A model brings its own VecEnv wrappers along"
        )
    if settings:
        raise InputError("give settings with an environment's id, not with an environment")
    if whole is not None and whole != is_whole(bare):
        raise InputError(f"an environment is used as it is, so make it with whole={whole}")
    return env


def _chosen_baselines(
    env: "CachingEnv",
    policies: Iterable[str] | None,
    own_names: list[str],
    with_model: bool,
    reference: str | None,
) -> list[str]:
    """The built-in policies to play, after checking every name in the comparison."""
    from edgecache.baselines import baselines_of
    from edgecache.eval.playing.contest import baseline_names

    wanted = names(policies) if isinstance(policies, str) else policies
    if wanted is not None:
        wanted = list(wanted)
        if "ppo" in wanted and not with_model and "ppo" not in own_names:
            raise InputError("the policy 'ppo' needs a model: give --model DIR")
        not_built_in = {"ppo", *own_names} - set(baselines_of(type(env)))
        wanted = [name for name in wanted if name not in not_built_in]
    chosen = baseline_names(env, wanted)
    everyone = [*own_names, *chosen, *(["ppo"] if with_model else [])]
    for name in own_names:
        if everyone.count(name) > 1:
            raise InputError(f"the name {name!r} is taken by another policy in this comparison")
    if not everyone:
        raise InputError("there is no policy to compare")
    if reference is not None and reference not in everyone:
        raise unknown_name("reference policy", reference, everyone)
    return chosen


def _unused_by_a_whole_run(episodes: int | None, seed: int) -> list[str]:
    notes = []
    if episodes not in (None, 1):
        notes.append(
            f"episodes={episodes} was not used, since a whole run is one episode. "
            "--no-whole, or whole=False, plays windows of the trace."
        )
    if seed:
        notes.append(
            f"seed={seed} chose no episode, since a whole run is the same for every seed. "
            "It only seeds what policies draw at random."
        )
    return notes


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
    flags: dict[Path, str] = {}
    for flag in (*_OUTPUTS, "video"):
        if path := getattr(args, flag):
            check_writable(path, inputs)
            if (other := flags.setdefault(Path(path).resolve(), flag)) != flag:
                raise InputError(f"--{other} and --{flag} both name {path}")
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
    for name in sorted(playable, key=lambda n: (n not in learned[:1], n != result.reference))[:2]:
        if name in own:
            policies[name] = own_entrants({name: own[name]}, env, False)[0][name].runs[0]
        elif name in learned:
            policies[name] = load_models([result.models[0]], env, device)[0].runs[0]
        else:
            policies[name] = make_policy(name, env)
    with progress_bars(True) as bars:
        bars.add_task("Recording the video", total=None)
        record_video(env, policies, result.seeds[0], path)


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
