"""From a sweep file to its jobs. Everything that can be checked without running one is checked."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import environment_type, make_env
from edgecache.envs.seeds import evaluation_seeds
from edgecache.eval.contest import baseline_names
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import beside
from edgecache.train.sweep.grids import (
    MAX_COMPARISONS,
    Grid,
    at,
    combinations,
    located,
    read_grids,
)
from edgecache.train.sweep.jobs import Job, Model, digest


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)
    """By key. Each comes after those that it needs."""
    entries: list[dict[str, Any]] = field(default_factory=list)
    """The description of each comparison that the file asks for. Several can share one job."""

    def add(self, job: Job, description: Mapping[str, Any]) -> None:
        for each in (*job.needs, job):
            self.jobs.setdefault(each.key, each)
        self.entries.append({**description, "job": job.key})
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
            "train_seed": options.get("seed"),
            "train_steps": options.get("steps"),
            "hyperparameters": options.get("hyperparameters", {}),
            "run": self.training and f"runs/{self.training.key}",
        }

    def label(self) -> str:
        if self.training:
            return f", ppo of {_spelled(self.training.options)}"
        return f", ppo from {self.model}" if self.model else ""


def read_plan(path: str | Path) -> Plan:
    plan, grids = Plan(), read_grids(path)
    for number, grid in enumerate(grids, 1):
        place = f"{path}, grid {number}" if len(grids) > 1 else str(path)
        with at(place):
            _check_seeds(grid)
            points = [
                (env_id, given)
                for env_id in grid.env
                for given in combinations(grid.settings, environment_type(env_id).settings_type)
            ]
        for env_id, given in points:
            with at(f"{place}: {_label(env_id, given)}"):
                _add_comparisons(plan, grid, env_id, given, path)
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


def _add_comparisons(
    plan: Plan, grid: Grid, env_id: str, given: dict[str, Any], path: str | Path
) -> None:
    env = make_env(env_id, **{"split": "test", **located(given, path)})
    env.demand.episode(grid.seeds[0])  # a trace's episodes meet their limits only here
    label, seeds = _label(env_id, given), dict.fromkeys(grid.seeds)
    wanted = grid.policies and [name for name in grid.policies if name != "ppo"]
    policies = baseline_names(env, wanted)
    learners = [
        *(_Learner(name, _given_model(name, env, path)) for name in grid.model),
        *(_Learner("trained", training=job) for job in _trainings(grid, env_id, given, path)),
    ]
    if "ppo" in (grid.policies or ()) and not learners:
        raise InputError("the policy 'ppo' needs a model, or train = true")
    everyone = [*policies, *(["ppo"] if learners else [])]
    if not everyone:
        raise InputError("there is no policy to compare")
    if grid.reference is not None and grid.reference not in everyone:
        raise unknown_name("reference policy", grid.reference, everyone)

    settings, data = env.settings.model_dump(mode="json"), env.demand.fingerprint
    search = Job("tune", env_id, settings | {"split": "train"}, data, label)
    for seed, learner in itertools.product(seeds, learners or [_Learner()]):
        options = {
            "policies": sorted(policies),
            "episodes": grid.episodes,
            "seed": seed,
            "reference": grid.reference,
        }
        needs = tuple(filter(None, [search if "tuned" in policies else None, learner.training]))
        name = label + (f", seed {seed}" if len(seeds) > 1 else "") + learner.label()
        plan.add(
            Job("compare", env_id, settings, data, name, options, needs, learner.given),
            {"grid": grid.name, "env": env_id, "settings": given, "seed": seed}
            | {"episodes": grid.episodes, "policies": everyone, **learner.description()}
            | {"train_settings": grid.train.settings if grid.train and learner.training else {}},
        )


def _trainings(grid: Grid, env_id: str, given: dict[str, Any], path: str | Path) -> Iterator[Job]:
    if grid.train is None:
        return
    from edgecache.agents.hyperparameters import Hyperparameters

    with at("in training"):
        choices = combinations(grid.train.hyperparameters, Hyperparameters)
        checked = [
            Hyperparameters.parse(each, "hyperparameter").model_dump(include=set(each))
            for each in choices
        ]
        if grid.train.settings.get("split", "train") != "train":
            raise InputError("training uses the train part of the data, and takes no split")
        given = given | grid.train.settings
        env = make_env(env_id, **located(given, path) | {"split": "train"})
    settings, data = env.settings.model_dump(mode="json"), env.demand.fingerprint
    for chosen, steps, seed in itertools.product(
        checked, grid.train.steps or [None], grid.train.seeds
    ):
        options = {"seed": seed, "steps": steps, "hyperparameters": chosen}
        label = f"{_label(env_id, given)}, {_spelled(options)}"
        yield Job("train", env_id, settings, data, label, options)


def _given_model(name: str, env: CachingEnv, path: str | Path) -> Model:
    from edgecache.agents.model import MODEL_FILE, PRETRAINED, load_agent

    if name == PRETRAINED:
        weights = load_agent(name, env).policy.state_dict().values()
        return Model(name, None, digest(b"".join(each.numpy().tobytes() for each in weights)))
    source = Path(beside(path, name)).absolute()
    load_agent(source, env)
    content = (source / MODEL_FILE if source.is_dir() else source).read_bytes()
    return Model(str(source), content, digest(content))


def _label(env_id: str, given: Mapping[str, Any]) -> str:
    return f"{env_id} {_spelled(given)}".strip()


def _spelled(values: Mapping[str, Any]) -> str:
    return " ".join(
        f"{name}={value if isinstance(value, str) else _json(value)}"
        for name, value in values.items()
        if value not in (None, {})
    )


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)
