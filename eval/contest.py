"""Choosing the policies for a comparison, and running it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rich.progress import Progress

from edgecache.baselines import baselines_of, episode_bound, make_policy
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of
from edgecache.eval.comparison import Comparison, PolicyResult
from edgecache.eval.rollout import AnyPolicy, play_each
from edgecache.inputs.errors import InputError, unknown_name


class Entrant(NamedTuple):
    kind: str
    policy: AnyPolicy | list[AnyPolicy]
    """A list holds the models of several training runs."""

    @property
    def runs(self) -> list[AnyPolicy]:
        return self.policy if isinstance(self.policy, list) else [self.policy]


def own_entrant(name: str, policy: Any) -> Entrant:
    """A user's callable, or a list of them from several training runs."""
    entrant = Entrant("learned", list(policy) if isinstance(policy, list | tuple) else policy)
    if not (isinstance(name, str) and entrant.runs and all(map(callable, entrant.runs))):
        raise InputError(f"own policies map a name to a callable, or a list; {name!r} does not")
    return entrant


def baseline_names(env: CachingEnv, names: Iterable[str] | None) -> list[str]:
    """`names`, checked, or all of the environment's built-in policies."""
    known = baselines_of(type(env))
    chosen = list(dict.fromkeys(known if names is None else names))
    for name in chosen:
        if name not in known:
            raise unknown_name("policy", name, known)
    return chosen


def build_baselines(env: CachingEnv, names: list[str], progress: Progress) -> dict[str, Entrant]:
    known, entrants = baselines_of(type(env)), {}
    task = progress.add_task("", total=None)
    for name in names:
        progress.update(task, description=f"Preparing {name} (a search runs once per setting)")
        entrants[name] = Entrant(known[name].kind, make_policy(name, env))
    progress.remove_task(task)
    return entrants


def run_contest(
    env: CachingEnv,
    entrants: Mapping[str, Entrant],
    seeds: list[int],
    progress: Progress,
    description: str = "Comparing",
    reference: str | None = None,
    notes: Iterable[str] = (),
) -> Comparison:
    players = [(name, policy) for name, entrant in entrants.items() for policy in entrant.runs]
    played, bound = [], []
    for seed in progress.track(seeds, description=description):
        played.append(play_each(env, players, seed))
        bound.append(float(episode_bound(env)))

    results, by_player = {}, zip(*played, strict=True)
    for name, entrant in entrants.items():
        kind = entrant.kind
        parameters = getattr(entrant.policy, "parameters", None) if kind == "tuned" else None
        runs = [PolicyResult(kind, list(next(by_player)), parameters) for _ in entrant.runs]
        results[name] = PolicyResult.of_runs(runs)

    independent, notes = env.demand.independent_episodes(seeds), [*env.demand.describe(), *notes]
    if independent < len(seeds):
        notes.append(
            f"The episodes overlap; the intervals count them as {independent:.1f} independent ones."
        )
    return Comparison(
        env=env_id_of(env),
        settings=env.settings.model_dump(mode="json"),
        seeds=seeds,
        independent_episodes=independent,
        bound=bound,
        policies=results,
        reference=reference or _default_reference(results),
        metrics=env.metrics,
        notes=notes,
        data=env.demand.fingerprint,
    )


def _default_reference(results: Mapping[str, PolicyResult]) -> str:
    """`tuned`, else the best paper algorithm, else the best of the rest."""
    order = ["tuned", "paper", "classic", "learned", "oracle"]
    return min(
        results, key=lambda n: (order.index(results[n].kind), results[n].mean_cost), default=""
    )
