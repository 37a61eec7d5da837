"""Compare policies on the same episodes, beside a proven bound.

As a script, this is `edgecache compare`.
"""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from edgecache.envs.base import CachingEnv
    from edgecache.envs.signatures import AnyEnv
    from edgecache.eval.comparison import Comparison
    from edgecache.eval.playing.models import Models

_EPISODES = 20


def compare(
    env: "str | AnyEnv" = DEFAULT_ENV,
    own: Mapping[str, object] | None = None,
    *,
    policies: Iterable[str] | None = None,
    model: "Models" = None,
    episodes: int | None = None,
    seed: int = 0,
    whole: bool | None = None,
    reference: str | None = None,
    settings: Mapping[str, object] | None = None,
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

    Returns:
        The costs of every policy on every episode, with intervals, tables and charts.

    Raises:
        InputError: a name, setting, file or model is wrong, or a policy's action is.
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
    env: "str | AnyEnv", settings: Mapping[str, object] | None, whole: bool | None
) -> "AnyEnv":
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
    from edgecache.eval.playing.contest import baseline_names, check_entrant_names

    wanted = policies
    if isinstance(policies, str):
        wanted = [name.strip() for name in policies.split(",") if name.strip()]
    if wanted is not None:
        wanted = list(wanted)
        if "ppo" in wanted and not with_model and "ppo" not in own_names:
            raise InputError("the policy 'ppo' needs a model: give --model DIR")
        not_built_in = {"ppo", *own_names} - set(baselines_of(type(env)))
        wanted = [name for name in wanted if name not in not_built_in]
    chosen = baseline_names(env, wanted)
    check_entrant_names([*own_names, *chosen, *(["ppo"] if with_model else [])], reference)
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


if __name__ == "__main__":
    from edgecache.cli import main

    sys.exit(main(["compare", *sys.argv[1:]]))
