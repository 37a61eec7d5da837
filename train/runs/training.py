"""A training run, from its folder to its best model."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from edgecache.agents.hardware import torch_threads
from edgecache.agents.hyperparameters import BaseHyperparameters
from edgecache.agents.method import Learner, Method, Run
from edgecache.agents.methods import agent_of, method_of
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import DEFAULT_ENV, make_env, plain_id
from edgecache.envs.signatures import AnyPolicy
from edgecache.eval.playing.contest import baseline_names, build_baselines, run_contest
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError
from edgecache.train.runs import folder as run_folder
from edgecache.train.runs.charts import draw_baselines
from edgecache.train.runs.checkpoint import Standing, restore_checkpoint
from edgecache.train.runs.folder import CHECKPOINT_FILE, TENSORBOARD, Resumption, RunRecord
from edgecache.train.runs.plan import VALIDATION_EPISODES, distinct_seeds, plan_run, validation_env
from edgecache.train.runs.supervisor import Supervisor


def train(
    env_id: str | None = None,
    out: str | Path | None = None,
    *,
    agent: str | None = None,
    seed: int | None = None,
    steps: int | None = None,
    settings: Mapping[str, object] | None = None,
    hyperparameters: BaseHyperparameters | Mapping[str, object] | None = None,
    policies: Iterable[str] | None = None,
    device: str = "cpu",
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Train an agent into a run folder.

    Args:
        env_id: the environment (default: JointStorage-v0).
        out: the run folder (default: a new one in runs/).
        agent: "generalist", "direct" or "stock". The default is the first of them that suits the
            environment and has the given `hyperparameters`.
        seed: of the training (default: 0).
        steps: of the environments that the agent learns in (default: a few minutes' worth).
        settings: of the environment.
        hyperparameters: in place of the agent's defaults.
        policies: the baselines drawn in TensorBoard (default: all).
        device: cpu, cuda, cuda:N, mps, or auto for a GPU where torch finds one.
        resume: continue the run in the folder, which supplies what is left out here.
        overwrite: replace the run in the folder.
        progress: show it on the terminal.

    Returns:
        The run folder, which `load_agent` and `compare` take as a model.

    Raises:
        InputError: an argument is wrong, or the folder holds another run.
        KeyboardInterrupt: on Ctrl-C, once the run has been saved so that it can resume.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    existing = resume or overwrite
    name = plain_id(env_id or DEFAULT_ENV)
    folder = Path(out or run_folder.default_folder(name, seed or 0, existing))
    earlier = run_folder.read_run(folder) if resume else None
    run, env = plan_run(folder, earlier, env_id, seed, steps, settings, hyperparameters, agent)
    chosen = baseline_names(env, policies)
    learner = new_learner(run, env, device)

    with torch_threads(1), run_folder.claimed(folder, resume, overwrite):
        standing = restore_checkpoint(folder / CHECKPOINT_FILE, learner)
        run = run.model_copy(update={"device": str(learner.model.device)})
        run = _with_history(run, earlier, standing)
        run_folder.write_run(folder, run)
        if standing.validated_at < run.steps:
            _learn(folder, run, standing, learner, validation_env(env), chosen, progress)
    return folder


def new_learner(run: RunRecord, env: CachingEnv, device: str) -> Learner:
    """The untrained model of `run`."""
    learner = _method(run).learner(_as_run(run, env, device))
    learner.model.set_logger(Logger(None, []))
    return learner


def new_model(run: RunRecord, env: CachingEnv, device: str) -> BaseAlgorithm:
    """The Stable-Baselines3 model of `new_learner`."""
    return new_learner(run, env, device).model


def controls(run: RunRecord, env: CachingEnv) -> dict[str, AnyPolicy]:
    """The policies in `env` that show what `run` has learned, such as its untrained network."""
    return _method(run).controls(_as_run(run, make_env(run.env, **run.settings), "cpu"), env)


def _method(run: RunRecord) -> Method:
    method = method_of(run.network)
    assert method is not None  # `plan_run` has checked it
    return method


def _as_run(run: RunRecord, env: CachingEnv, device: str) -> Run:
    return Run(env, run.network, run.seed, run.steps, run.hyperparameters, device)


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
    learner: Learner,
    env: CachingEnv,
    names: list[str],
    shown: bool,
) -> None:
    with progress_bars(shown) as progress:
        say = partial(progress.console.print, soft_wrap=True, markup=False, highlight=False)
        say(f"Run folder: {folder}")
        say(f"Agent: {agent_of(run.network)}")
        for line in learner.describe():
            say(line)
        entrants = build_baselines(env, names, progress)
        seeds = distinct_seeds(env, VALIDATION_EPISODES)
        baselines = run_contest(env, entrants, seeds, progress, "Baselines")
        draw_baselines(folder / TENSORBOARD, baselines, run.steps)
        supervisor = Supervisor(folder, run, standing, env, baselines, progress, learner)
        supervisor.prepare(say)
        with supervisor.catching_interrupts():
            learner.learn(run.steps, supervisor)
    if supervisor.interrupted:
        saved = f"Step {supervisor.saved_steps:,} is saved in {folder}"
        raise KeyboardInterrupt(f"Interrupted. {saved}; go on with --resume.")
