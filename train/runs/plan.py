"""From what the user gives, and what a folder was started with, to the record of a run."""

from collections.abc import Mapping
from pathlib import Path

from edgecache.agents.hyperparameters import BaseHyperparameters
from edgecache.agents.method import Method
from edgecache.agents.methods import agent_of, choose_method, method_of
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env, plain_id
from edgecache.envs.seeds import validation_seeds
from edgecache.eval.stats.results import versions
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train.runs.folder import RunRecord

VALIDATION_EPISODES = 8


def plan_run(
    folder: Path,
    earlier: RunRecord | None,
    env_id: str | None,
    seed: int | None,
    steps: int | None,
    settings: Mapping[str, object] | None,
    hyperparameters: BaseHyperparameters | Mapping[str, object] | None,
    agent: str | None = None,
) -> tuple[RunRecord, CachingEnv]:
    """The record and the environment. What is left out comes from `earlier`, or is the default."""
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"seed must lie from 0 to {2**32 - 1}, not at {seed}")
    if steps is not None and not 1 <= steps <= 10**15:
        raise InputError(f"steps must lie from 1 to 10^15, not at {steps}")
    env_id = env_id and plain_id(env_id)
    if earlier:
        check_same(folder, dict(earlier), {"env": env_id, "seed": seed})
        env_id = earlier.env
        seed = earlier.seed
        steps = steps or earlier.steps
        given = environment_type(env_id).settings_type.expanded(settings or {})
        settings = earlier.settings | given
    env_id = env_id or DEFAULT_ENV
    env = make_env(env_id, **(settings or {}))
    _check_train_part(env)
    if getattr(env.settings, "replayed", False) and not earlier:
        env.sibling(split="test")  # refuses a test part that is nearly empty, before any training

    if earlier:
        name = earlier.network
        method = _method(folder, name)
        check_same(folder, {"agent": agent_of(name)}, {"agent": agent})
        usual = earlier.hyperparameters
    else:
        method = choose_method(env_id, agent, dict(hyperparameters or {}))
        name = method.network(env_id)
        usual = method.hyperparameters(env_id)
    run = RunRecord(
        env=env_id,
        network=name,
        seed=seed or 0,
        steps=steps or method.default_steps(env),
        settings=env.settings.model_dump(mode="json"),
        hyperparameters=usual.changed(hyperparameters),
        data=env.input_fingerprint(),
        versions=versions(),
    )
    if earlier:
        _check_resumable(folder, earlier, run, env)
    return run, env


def _check_train_part(env: CachingEnv) -> None:
    split = dict(env.settings)["split"]
    if split != "train":
        raise InputError(f"training uses the train part, not split = {split!r}")
    if getattr(env.settings, "whole", False):
        raise InputError("training plays windows of the train part; whole is for comparisons")


def _check_resumable(folder: Path, earlier: RunRecord, run: RunRecord, env: CachingEnv) -> None:
    """Files may have moved, but all else must be as the run began."""
    # The settings of one's own network are stored only where they are given.
    unset = dict.fromkeys(getattr(env.settings, "of_own_network", ()), "unset")
    now = {key: value for key, value in (unset | run.settings).items() if key not in FILE_SETTINGS}
    check_same(folder, unset | earlier.settings, now)
    check_same(folder, dict(earlier.hyperparameters), dict(run.hyperparameters))
    if run.data != earlier.data:
        raise InputError(f"{folder} was trained on other data than the files now given")


def validation_env(env: CachingEnv) -> CachingEnv:
    """`env` on its validation part. A data set plays all of it, as it does all of its test part."""
    if getattr(env.settings, "dataset", ""):
        return env.sibling(split="validation", whole=True)
    return env.sibling(split="validation")


def default_steps(network: str, env: CachingEnv) -> int:
    return _method("the run", network).default_steps(env)


def _method(run: str | Path, network: str) -> Method:
    method = method_of(network)
    if method is None:
        raise InputError(f"{run} trains the network {network!r}, which this edgecache lacks")
    return method


def check_same(folder: Path, stored: Mapping[str, object], given: Mapping[str, object]) -> None:
    """Refuse to resume `folder` with a value other than the stored one. None is no value."""
    for name, value in given.items():
        if value is not None and stored.get(name, value) != value:
            raise InputError(
                f"{folder} was started with {name} = {stored[name]!r}, and cannot resume with "
                f"{value!r}"
            )


def distinct_seeds(env: CachingEnv, count: int, skipped: int = 0) -> list[int]:
    """`count` validation seeds, less those that repeat a window of a short trace."""
    seeds: list[int] = []
    for seed in validation_seeds(skipped + count)[skipped:]:
        independent = env.demand.independent_episodes
        if not seeds or independent([*seeds, seed]) > independent(seeds):
            seeds.append(seed)
    return seeds
