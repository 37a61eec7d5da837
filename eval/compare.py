"""Compare policies on the same episodes, beside a proven bound."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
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


def compare(
    env: Any = DEFAULT_ENV,
    own: Mapping[str, Callable[[Any], Any]] | None = None,
    *,
    policies: Iterable[str] | None = None,
    model: str | Path | None = None,
    episodes: int = 20,
    seed: int = 0,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> "Comparison":
    """Play every policy on the episodes `seed`, `seed + 1`, and so on.

    `env` is an id, made with `settings` and on the test part of any trace, or an environment of
    your own, used as it is but without its wrappers. `own` maps names to callables from observation
    to action; one that has a `reset()` gets that call before each episode. `policies` names the
    built-in ones, all by default. `model` is a run folder, and is listed as "ppo".
    """
    from edgecache.eval.contest import Entrant, baseline_names, build_baselines, run_contest
    from edgecache.eval.progress import progress_bars

    seeds = evaluation_seeds(seed, episodes)
    if isinstance(env, str):
        env = make_env(env, **{"split": "test", **(settings or {})})
    elif settings:
        raise InputError("give settings with an environment's id, not with an environment")
    env, notes = env.unwrapped, []
    entrants = {name: Entrant("learned", policy) for name, policy in (own or {}).items()}
    wanted = names(policies) if isinstance(policies, str) else policies
    if wanted is not None:
        wanted = list(wanted)
        if "ppo" in wanted and model is None and "ppo" not in entrants:
            raise InputError("the policy 'ppo' needs a model: give --model DIR")
        wanted = [name for name in wanted if name != "ppo"]
    chosen = baseline_names(env, wanted)
    everyone = [*entrants, *chosen, *(["ppo"] if model is not None else [])]
    for name, (_, policy) in entrants.items():
        if not isinstance(name, str) or not callable(policy):
            raise InputError(f"own policies map a name to a callable; {name!r} does not")
        if everyone.count(name) > 1:
            raise InputError(f"the name {name!r} is taken by another policy in this comparison")
    if not everyone:
        raise InputError("there is no policy to compare")
    if reference is not None and reference not in everyone:
        raise unknown_name("reference policy", reference, everyone)

    if model is not None:
        from edgecache.agents import load_agent

        agent = load_agent(model, env)
        entrants["ppo"] = Entrant("learned", agent)
        if differences := agent.differences(env):
            notes.append(f"ppo was trained with: {', '.join(differences)}.")
    with progress_bars(progress) as bars:
        entrants |= build_baselines(env, chosen, bars)
        return run_contest(env, entrants, seeds, bars, reference=reference, notes=notes)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", metavar="DIR", help="a run folder; its model is listed as ppo")
    add("--policies", type=names, metavar="A,B", help="built-in policies (default: all)")
    add("--episodes", type=int, default=20, metavar="N", help="default: 20")
    add("--seed", type=int, default=0, metavar="N", help="of the first episode (default: 0)")
    add("--reference", metavar="NAME", help="what differences are taken from (default: tuned)")
    add("--json", metavar="FILE", help="write every episode's figures")
    add("--plot", metavar="FILE", help="draw the table, as .png, .pdf or .svg")
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    env_id = args.env or DEFAULT_ENV
    model = environment_type(env_id).settings_type
    settings = given_settings(args, model)
    files = model.parse(settings).files()
    for path in filter(None, (args.json, args.plot)):
        check_writable(path, [args.config, args.model, *files])
    if args.plot:
        figure_format(args.plot)
    if args.model:
        import torch

        torch.set_num_threads(1)  # the networks are too small to gain from more
    result = compare(
        env_id,
        policies=args.policies,
        model=args.model,
        episodes=args.episodes,
        seed=args.seed,
        reference=args.reference,
        settings=settings,
        progress=True,
    )
    print(result)
    if args.json:
        result.save_json(args.json)
    if args.plot:
        result.save_plot(args.plot)


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
