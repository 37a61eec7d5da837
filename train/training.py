"""A training run, from its folder to its best model."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger

from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.networks import NETWORKS
from edgecache.agents.ppo import TwinPPO, torch_threads
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import DEFAULT_ENV
from edgecache.eval.contest import baseline_names, build_baselines, run_contest
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError
from edgecache.train import run_folder
from edgecache.train.charts import draw_baselines
from edgecache.train.checkpoint import Standing, restore_checkpoint
from edgecache.train.run_folder import CHECKPOINT_FILE, TENSORBOARD, Resumption, RunRecord
from edgecache.train.run_plan import VALIDATION_EPISODES, distinct_seeds, plan_run
from edgecache.train.supervisor import Supervisor


def train(
    env_id: str | None = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    hyperparameters: Hyperparameters | Mapping[str, Any] | None = None,
    policies: Iterable[str] | None = None,
    device: str = "cpu",
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Train into a run folder and return it. `policies` are the baselines drawn in TensorBoard.

    `hyperparameters` replace the environment's defaults. With `resume`, what is left out comes
    from the folder. Ctrl-C saves a checkpoint and then raises `KeyboardInterrupt`.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    existing = resume or overwrite
    folder = Path(out or run_folder.default_folder(env_id or DEFAULT_ENV, seed or 0, existing))
    earlier = run_folder.read_run(folder) if resume else None
    run, env = plan_run(folder, earlier, env_id, seed, steps, settings, hyperparameters)
    chosen = baseline_names(env, policies)
    model = new_model(run, env, device)

    with torch_threads(1), run_folder.claimed(folder, resume, overwrite):
        standing = restore_checkpoint(folder / CHECKPOINT_FILE, model)
        run = _with_history(run.model_copy(update={"device": str(model.device)}), earlier, standing)
        run_folder.write_run(folder, run)
        if standing.validated_at < run.steps:
            _learn(folder, run, standing, model, env.sibling(split="validation"), chosen, progress)
    return folder


def new_model(run: RunRecord, env: CachingEnv, device: str) -> TwinPPO:
    """The untrained model of `run`."""
    network, chosen = NETWORKS[run.network], run.hyperparameters
    model = TwinPPO(network, env, seed=run.seed, hyperparameters=chosen, device=device)
    model.set_logger(Logger(None, []))
    return model


def _with_history(run: RunRecord, earlier: RunRecord | None, standing: Standing) -> RunRecord:
    """`run`, with the versions and devices that made the steps in its checkpoint."""
    if earlier is None or standing.validated_at < 0:
        return run
    resumed = earlier.resumed
    if standing.validated_at < run.steps:
        resumed += (Resumption(step=standing.steps, device=run.device, versions=run.versions),)
    kept = {"device": earlier.device, "versions": earlier.versions, "resumed": resumed}
    return run.model_copy(update=kept)


def _learn(
    folder: Path,
    run: RunRecord,
    standing: Standing,
    model: TwinPPO,
    env: CachingEnv,
    names: list[str],
    shown: bool,
) -> None:
    with progress_bars(shown) as progress:
        progress.console.print(f"Run folder: {folder}", soft_wrap=True)
        entrants = build_baselines(env, names, progress)
        seeds = distinct_seeds(env, VALIDATION_EPISODES)
        baselines = run_contest(env, entrants, seeds, progress, "Baselines")
        draw_baselines(folder / TENSORBOARD, baselines, run.steps)
        supervisor = Supervisor(folder, run, standing, env, baselines, progress)
        with supervisor.catching_interrupts():
            left = run.steps - standing.steps
            model.learn(left, supervisor, log_interval=10**18, reset_num_timesteps=False)
    if supervisor.interrupted:
        raise KeyboardInterrupt(
            f"Interrupted. Step {model.num_timesteps:,} is saved in {folder}; go on with --resume."
        )
