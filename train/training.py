"""A training run, from its folder to its best model."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import Logger

from edgecache.agents.networks import NETWORKS
from edgecache.agents.ppo import TwinPPO
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import DEFAULT_ENV, ENVIRONMENTS, make_env
from edgecache.envs.seeds import validation_seeds
from edgecache.eval.comparison import versions
from edgecache.eval.contest import baseline_names, build_baselines, run_contest
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train import run_folder
from edgecache.train.charts import draw_baselines
from edgecache.train.checkpoint import restore_checkpoint
from edgecache.train.run_folder import CHECKPOINT_FILE, TENSORBOARD, RunRecord
from edgecache.train.supervisor import Supervisor

_VALIDATION_EPISODES = 8


def train(
    env_id: str | None = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    policies: Iterable[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Train into a run folder and return it. `policies` are the baselines drawn in TensorBoard.

    With `resume`, what is left out comes from the folder. Ctrl-C saves a checkpoint and then raises
    `KeyboardInterrupt`.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"seed must lie from 0 to {2**32 - 1}, not at {seed}")
    if steps is not None and not 1 <= steps <= 10**15:
        raise InputError(f"steps must lie from 1 to 10^15, not at {steps}")
    existing = resume or overwrite
    folder = Path(out or run_folder.default_folder(env_id or DEFAULT_ENV, seed or 0, existing))
    earlier = run_folder.read_run(folder) if resume else None
    if earlier:
        _check_same(folder, earlier, {"env": env_id, "seed": seed})
        env_id, seed, steps = earlier.env, earlier.seed, steps or earlier.steps
        settings = {**earlier.settings, **(settings or {})}
    env_id, seed = env_id or DEFAULT_ENV, seed or 0
    env = make_env(env_id, **(settings or {}))
    if env.settings.split != "train":
        raise InputError(f"training uses the train part, not split = {env.settings.split!r}")
    chosen = baseline_names(env, policies)

    network = earlier.network if earlier else ENVIRONMENTS[env_id].network
    if network not in NETWORKS:
        raise InputError(f"{folder} trains the network {network!r}, which this edgecache lacks")
    model = TwinPPO(NETWORKS[network], env, seed=seed)
    model.set_logger(Logger(None, []))
    run = RunRecord(
        env=env_id,
        network=network,
        seed=seed,
        steps=steps or max(1, model.policy.default_steps()),
        settings=env.settings.model_dump(mode="json"),
        data=env.demand.fingerprint,
        versions=versions(),
    )
    if earlier:
        _check_same(
            folder, earlier, {k: v for k, v in run.settings.items() if k not in FILE_SETTINGS}
        )
        if run.data != earlier.data:
            raise InputError(f"{folder} was trained on other data than the files now given")

    threads = torch.get_num_threads()
    # One thread is as fast for such small networks, and gives the same model on any core count.
    torch.set_num_threads(1)
    try:
        with run_folder.claimed(folder, resume, overwrite):
            _learn(folder, run, model, env.sibling(split="validation"), chosen, progress)
    finally:
        torch.set_num_threads(threads)
    return folder


def _learn(
    folder: Path, run: RunRecord, model: TwinPPO, env: CachingEnv, names: list[str], shown: bool
) -> None:
    standing = restore_checkpoint(folder / CHECKPOINT_FILE, model)
    run_folder.write_run(folder, run)
    if standing.validated_at >= run.steps:
        return
    with progress_bars(shown) as progress:
        progress.console.print(f"Run folder: {folder}", soft_wrap=True)
        entrants = build_baselines(env, names, progress)
        baselines = run_contest(env, entrants, _distinct_seeds(env), progress, "Baselines")
        draw_baselines(folder / TENSORBOARD, baselines, run.steps)
        supervisor = Supervisor(folder, run, standing, env, baselines, progress)
        with supervisor.catching_interrupts():
            left = run.steps - standing.steps
            model.learn(left, supervisor, log_interval=10**18, reset_num_timesteps=False)
    if supervisor.interrupted:
        raise KeyboardInterrupt(
            f"Interrupted. Step {model.num_timesteps:,} is saved in {folder}; go on with --resume."
        )


def _distinct_seeds(env: CachingEnv) -> list[int]:
    """The validation seeds, less those that repeat a window of a short trace."""
    seeds: list[int] = []
    for seed in validation_seeds(_VALIDATION_EPISODES):
        count = env.demand.independent_episodes
        if not seeds or count([*seeds, seed]) > count(seeds):
            seeds.append(seed)
    return seeds


def _check_same(folder: Path, earlier: RunRecord, given: Mapping[str, Any]) -> None:
    stored = earlier.settings | earlier.model_dump(include={"env", "seed"})
    for name, value in given.items():
        if value is not None and stored.get(name, value) != value:
            raise InputError(
                f"{folder} was started with {name} = {stored[name]!r}, and cannot resume with "
                f"{value!r}"
            )
