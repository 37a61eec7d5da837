"""From a sweep file to its jobs. Everything that can be checked without running one is checked."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from edgecache.baselines import baselines_of
from edgecache.baselines.tuning import training_env
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import environment_type, make_env, plain_id
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.playing.contest import baseline_names, check_entrant_names
from edgecache.eval.playing.models import SHIPPED
from edgecache.eval.playing.rollout import is_whole
from edgecache.eval.reports.rerun import with_defaults
from edgecache.inputs.datasets import DATASETS
from edgecache.inputs.datasets.places import locate
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import beside
from edgecache.train.sweeps.defaults import Defaults
from edgecache.train.sweeps.grids import (
    MAX_COMPARISONS,
    Grid,
    Training,
    at,
    combinations,
    located,
    read_grids,
)
from edgecache.train.sweeps.jobs import Job, Model, digest
from edgecache.train.sweeps.own import OwnPolicies, read_own

_KEPT = "This folder keeps the defaults of the release that began it"


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)
    """By key. Each comes after those that it needs."""
    entries: list[dict[str, Any]] = field(default_factory=list)
    """The description of each comparison that the file asks for. Several can share one job."""
    defaults: Defaults = field(default_factory=Defaults)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add(self, job: Job, description: Mapping[str, Any]) -> None:
        for each in (*job.needs, job):
            self.jobs.setdefault(each.key, each)
        # TOML has dates, and JSON has none.
        self.entries.append(json.loads(_json({**description, "job": job.key})))
        check_limit("the number of comparisons", len(self.entries), MAX_COMPARISONS)

    def files(self) -> set[str]:
        return {path for job in self.jobs.values() for path in job.files()}


@dataclass(frozen=True)
class _Learner:
    """What plays as "ppo" in a comparison, if anything does."""

    model: str | None = None
    given: Model | None = None
    training: Job | None = None

    def description(self) -> dict[str, Any]:
        options = self.training.options if self.training else {}
        return {
            "model": self.model,
            "agent": options.get("agent"),
            "train_seed": options.get("seed"),
            "train_steps": options.get("steps"),
            "hyperparameters": options.get("hyperparameters", {}),
            "run": self.training and f"runs/{self.training.key}",
        }

    def label(self) -> str:
        if self.training:
            return f", ppo of {_spelled(self.training.options)}"
        return f", ppo from {self.model}" if self.model else ""


def read_plan(path: str | Path, defaults: Defaults | None = None) -> Plan:
    """The jobs of a sweep file.

    Args:
        path: the file.
        defaults: those of the folder that it runs in; by default today's.
    """
    plan = Plan(defaults=defaults or Defaults())
    grids = read_grids(path)
    for number, grid in enumerate(grids, 1):
        place = f"{path}, grid {number}" if len(grids) > 1 else str(path)
        with at(place):
            _check_seeds(grid)
            own = _own_policies(plan, grid, path)
            points = [
                (env_id, given)
                for env_id in map(plain_id, grid.env)
                for given in combinations(grid.settings, environment_type(env_id).settings_type)
            ]
        for env_id, given in points:
            with at(f"{place}: {_label(env_id, given)}"):
                _add_comparisons(plan, grid, env_id, given, own, path)
    return plan


def _check_seeds(grid: Grid) -> None:
    evaluation_seeds(max(grid.seeds), grid.episodes)
    for first, second in itertools.pairwise(sorted(set(grid.seeds))):
        if second - first < grid.episodes:
            raise InputError(
                f"each seed is the first of {grid.episodes} episodes, so seeds {first} and "
                f"{second} would share some; space them as [0, {grid.episodes}], or lower "
                "episodes (the seeds of training go in the train table)"
            )


def _own_policies(plan: Plan, grid: Grid, path: str | Path) -> OwnPolicies | None:
    if not grid.own:
        if grid.own_needs:
            plan.note("own_needs is not used in a grid without own.")
        return None
    own = read_own(grid.own, grid.own_needs, path)
    for file in own.unlisted:
        plan.note(
            f"The code of {', '.join(own.policies)} names {file}. If it reads that file, list it "
            "in own_needs: otherwise a change to it reruns nothing, and Ray's workers lack it."
        )
    return own


def _add_comparisons(
    plan: Plan,
    grid: Grid,
    env_id: str,
    given: dict[str, Any],
    own: OwnPolicies | None,
    path: str | Path,
) -> None:
    settings_type = environment_type(env_id).settings_type
    env = make_env(env_id, **with_defaults(settings_type, located(given, path)))
    env.demand.episode(grid.seeds[0])  # a trace's episodes meet their limits only here
    label = _label(env_id, given)
    own_names = list(own.policies) if own else []
    policies = _baselines(plan, grid, env_id, env, own_names)
    learners = [_Learner(name, _given_model(plan, name, env, path)) for name in grid.model]
    learners += [
        _Learner("trained", training=job) for job in _trainings(plan, grid, env_id, given, path)
    ]
    everyone = [*policies, *own_names, *(["ppo"] if learners else [])]
    if "ppo" in (grid.policies or ()) and "ppo" not in everyone:
        raise InputError("the policy 'ppo' needs a model, or train = true")
    check_entrant_names(everyone, grid.reference)

    seeds = _seeds(plan, grid, env)
    searches = _searches(env_id, env, policies, label)
    for seed, learner in itertools.product(seeds, learners or [_Learner()]):
        options = {
            "policies": sorted(policies),
            "episodes": 1 if is_whole(env) else grid.episodes,
            "seed": seed,
            "reference": grid.reference,
        }
        needs = (*searches, *filter(None, [learner.training]))
        name = label + (f", seed {seed}" if len(seeds) > 1 else "") + learner.label()
        job = _job("compare", env_id, env, name, options)
        description = {
            "grid": grid.name,
            "env": env_id,
            "settings": given,
            "seed": seed,
            "episodes": options["episodes"],
            "policies": everyone,
            "own": dict(zip(own_names, grid.own, strict=True)),
            **learner.description(),
            "train_settings": grid.train.settings if grid.train and learner.training else {},
        }
        plan.add(replace(job, needs=needs, model=learner.given, own=own), description)


def _seeds(plan: Plan, grid: Grid, env: CachingEnv) -> list[int]:
    seeds = list(dict.fromkeys(grid.seeds))
    if not is_whole(env):
        return seeds
    if len(seeds) > 1 or ("episodes" in grid.model_fields_set and grid.episodes > 1):
        plan.note(
            "A whole run is one episode, the same for every seed, so it uses neither episodes "
            "nor any but the first of seeds. settings.whole = false plays windows of the trace."
        )
    return seeds[:1]


def _job(
    kind: Literal["tune", "train", "compare"],
    env_id: str,
    env: CachingEnv,
    label: str,
    options: dict[str, Any],
) -> Job:
    settings = env.settings.model_dump(mode="json")
    name = settings.get("dataset")
    place = str(locate(DATASETS[name]).absolute()) if name else ""
    return Job(kind, env_id, settings, env.input_fingerprint(), label, options, dataset_path=place)


def _baselines(
    plan: Plan, grid: Grid, env_id: str, env: CachingEnv, own_names: list[str]
) -> list[str]:
    if grid.policies is not None:
        not_built_in = {"ppo", *own_names} - baselines_of(type(env)).keys()
        return baseline_names(env, [name for name in grid.policies if name not in not_built_in])
    playable = baseline_names(env, None)
    policies = plan.defaults.policies(env_id, playable)
    if newer := [name for name in playable if name not in policies]:
        plan.note(
            f"{_KEPT}, so {env_id} is compared without {', '.join(newer)}. "
            "List them in policies, or give a new --out."
        )
    return policies


def _searches(env_id: str, env: CachingEnv, policies: list[str], label: str) -> list[Job]:
    """A job for each baseline that has parameters, so that comparisons share its search."""
    known = baselines_of(type(env))
    searched = [name for name in policies if name == "tuned" or known[name].kind == "smoothed"]
    if not searched:
        return []
    search = _job("tune", env_id, training_env(env), label, {})
    return [
        search
        if name == "tuned"
        else replace(search, label=f"{label}, {name}", options={"policy": name})
        for name in sorted(searched)
    ]


def _trainings(
    plan: Plan, grid: Grid, env_id: str, given: dict[str, Any], path: str | Path
) -> Iterator[Job]:
    if grid.train is None:
        return
    with at("in training"):
        recipes = list(_recipes(plan, grid.train, env_id))
        if grid.train.settings.get("split", "train") != "train":
            raise InputError("training uses the train part of the data, and takes no split")
        # `whole` says how a model is judged. It learns from ordinary episodes.
        given = {name: value for name, value in given.items() if name != "whole"}
        given |= grid.train.settings
        env = make_env(env_id, **located(given, path) | {"split": "train"})
    for (agent, chosen), steps, seed in itertools.product(
        recipes, grid.train.steps or [None], grid.train.seeds
    ):
        options = {"agent": agent, "seed": seed, "steps": steps, "hyperparameters": chosen}
        yield _job("train", env_id, env, f"{_label(env_id, given)}, {_spelled(options)}", options)


def _recipes(plan: Plan, training: Training, env_id: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each agent by name, even the default one, with each choice of its hyperparameters."""
    from edgecache.agents.methods import agent_of, choose_method

    kept = plan.defaults.agent(env_id)
    if kept and not training.agent:
        plan.note(
            f"{_KEPT}, so it trains the agent {kept}. "
            "Give train.agent, or a new --out, for another."
        )
    for asked in training.agent or [kept]:
        method = choose_method(env_id, asked, training.hyperparameters)
        agent = agent_of(method.network(env_id))
        assert agent is not None
        kind = method.hyperparameters_type
        for choice in combinations(training.hyperparameters, kind):
            checked = kind.parse(choice, "hyperparameter")
            yield agent, checked.model_dump(mode="json", include=set(choice))


def _given_model(plan: Plan, name: str, env: CachingEnv, path: str | Path) -> Model:
    from edgecache.agents.model import MODEL_FILE, PRETRAINED, load_agent, model_file

    source = Path(beside(path, name)).absolute()
    if name == PRETRAINED:
        weights = load_agent(name, env).policy.state_dict().values()
        return Model(name, None, digest(b"".join(each.numpy().tobytes() for each in weights)))
    if name in SHIPPED:
        if not (source.is_file() or (source / MODEL_FILE).is_file()):
            load_agent(name, env)
            return Model(name, None, digest(model_file(name, env).read_bytes()))
        plan.note(f"model = {name!r} is your own {source}, not the model that edgecache ships.")
    load_agent(source, env)
    content = model_file(source, env).read_bytes()
    return Model(str(source), content, digest(content))


def _label(env_id: str, given: Mapping[str, Any]) -> str:
    return f"{env_id} {_spelled(given)}".strip()


def _spelled(values: Mapping[str, Any]) -> str:
    return " ".join(
        f"{name}={value if isinstance(value, str) else _json(value)}"
        for name, value in values.items()
        if value not in (None, {})
    )


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)
