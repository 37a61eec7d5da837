"""Choosing the policies for a comparison, and running it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rich.progress import Progress, TaskID

from edgecache.baselines import baselines_of, episode_bound, make_policy, system
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of
from edgecache.envs.signatures import AnyPolicy
from edgecache.eval.comparison import Comparison
from edgecache.eval.playing.rollout import play_each
from edgecache.eval.stats.results import PAPER_KINDS, PolicyResult
from edgecache.inputs.errors import InputError, unknown_name


class Entrant(NamedTuple):
    kind: str
    policy: AnyPolicy | list[AnyPolicy]
    """A list holds the models of several training runs."""
    note: str = ""
    """What a reader of its results should know."""

    @property
    def runs(self) -> list[AnyPolicy]:
        return self.policy if isinstance(self.policy, list) else [self.policy]


def own_entrant(name: str, policy: AnyPolicy | Sequence[AnyPolicy]) -> Entrant:
    """A user's callable, or a list of them from several training runs."""
    entrant = Entrant("learned", list(policy) if isinstance(policy, Sequence) else policy)
    if not (isinstance(name, str) and entrant.runs and all(map(callable, entrant.runs))):
        raise InputError(f"own policies map a name to a callable, or a list; {name!r} does not")
    return entrant


def baseline_names(env: CachingEnv, names: Iterable[str] | None) -> list[str]:
    """`names`, checked, or all of the built-in policies that can play `env`."""
    known = baselines_of(type(env))
    if names is None:
        return [name for name, baseline in known.items() if not baseline.obstacle(env)]
    chosen = list(dict.fromkeys(names))
    for name in chosen:
        if name not in known:
            raise unknown_name("policy", name, known)
        if obstacle := known[name].obstacle(env):
            raise InputError(f"{name} cannot run: {obstacle}")
    return chosen


def check_entrant_names(everyone: list[str], reference: str | None) -> None:
    """Refuse a comparison without a policy, with a name twice, or without its `reference`."""
    if not everyone:
        raise InputError("there is no policy to compare")
    for name in everyone:
        if everyone.count(name) > 1:
            raise InputError(f"the name {name!r} is taken by another policy in this comparison")
    if reference is not None and reference not in everyone:
        raise unknown_name("reference policy", reference, everyone)


def obstacle_notes(env: CachingEnv) -> list[str]:
    """Why `baseline_names` leaves some policies out."""
    names_by_obstacle: dict[str, list[str]] = {}
    for name, baseline in baselines_of(type(env)).items():
        if obstacle := baseline.obstacle(env):
            names_by_obstacle.setdefault(obstacle, []).append(name)
    return [f"Left out: {', '.join(names)}; {why}." for why, names in names_by_obstacle.items()]


def build_baselines(env: CachingEnv, names: list[str], progress: Progress) -> dict[str, Entrant]:
    known = baselines_of(type(env))
    entrants = {}
    task = progress.add_task("", total=None)
    for name in names:
        progress.update(task, description=f"Preparing {name} (a search runs once per setting)")
        entrants[name] = Entrant(known[name].kind, make_policy(name, env), known[name].note)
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
    with_bound: bool = True,
) -> Comparison:
    """Play every entrant on every seed.

    Args:
        env: the environment, without wrappers.
        entrants: the policies by name.
        seeds: the episodes.
        progress: where to show how far it is, under `description`.
        description: the progress bar's label.
        reference: what differences are taken from. By default `tuned`, or the best paper algorithm.
        notes: sentences for under the table.
        with_bound: False saves the time of the bound. It is then 0, and no policy has a gap.
    """
    players = [(name, policy) for name, entrant in entrants.items() for policy in entrant.runs]
    task = progress.add_task(description, total=len(seeds) * (len(players) + 1))
    played = []
    bound = []
    for seed in seeds:
        played.append(play_each(env, _counted(players, progress, task), seed))
        bound.append(float(episode_bound(env)) if with_bound else 0.0)
        progress.advance(task)

    results = {}
    by_player = zip(*played, strict=True)
    for name, entrant in entrants.items():
        searched = entrant.kind in ("tuned", "smoothed")
        parameters = getattr(entrant.policy, "parameters", None) if searched else None
        runs = [PolicyResult(entrant.kind, list(next(by_player)), parameters) for _ in entrant.runs]
        results[name] = PolicyResult.of_runs(runs)

    independent = env.demand.independent_episodes(seeds)
    notes = [*env.input_notes(), *notes]
    if independent < len(seeds):
        notes.append(
            f"The episodes overlap; the intervals count them as {independent:.1f} independent ones."
        )
    notes += dict.fromkeys(entrant.note for entrant in entrants.values() if entrant.note)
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
        data=env.input_fingerprint(),
        known_loose=system(env.system).loose_bound(env),
        network=env.network_size(),
        cost_unit=env.cost_unit,
    )


def _counted(
    players: Iterable[tuple[str, AnyPolicy]], progress: Progress, task: TaskID
) -> Iterator[tuple[str, AnyPolicy]]:
    """A whole run is one episode, so the bar moves with each policy."""
    for player in players:
        yield player
        progress.advance(task)


def _default_reference(results: Mapping[str, PolicyResult]) -> str:
    """`tuned`, else the best paper algorithm in either form, else the best of the rest."""
    order = ["tuned", "paper", "classic", "reactive", "learned", "oracle"]

    def rank(name: str) -> tuple[int, float]:
        kind = results[name].kind
        return order.index("paper" if kind in PAPER_KINDS else kind), results[name].mean_cost

    return min(results, key=rank, default="")
