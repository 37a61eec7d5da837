"""A hyperparameter search, from its folder to the values that are kept.

Optuna proposes and prunes. Its study is rebuilt from search.json for each trial, so a search that
was stopped goes on exactly as an unbroken one, and its folder holds nothing but text.
"""

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edgecache.agents.hardware import torch_device, torch_threads
from edgecache.agents.hyperparameters import BaseHyperparameters, Hyperparameters
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import DEFAULT_ENV
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError
from edgecache.inputs.extras import require
from edgecache.train.runs import folder as run_folder
from edgecache.train.runs.plan import (
    VALIDATION_EPISODES,
    check_same,
    default_steps,
    distinct_seeds,
    plan_run,
)
from edgecache.train.runs.training import new_learner
from edgecache.train.searches.folder import (
    MAX_TRIALS,
    Confirmation,
    SearchRecord,
    Trial,
    check_free,
    read_search,
    write_search,
)
from edgecache.train.searches.trial import Validations

if TYPE_CHECKING:
    from optuna import Study

_AGENT = "direct"  # whose hyperparameters these are
_RANGES = {
    "learning_rate": (1e-3, 3e-2),
    "pairs": (1, 6),
    "minibatches": (2, 16),
    "epochs": (1, 4),
    "clip_range": (0.1, 0.5),
    "weight_decay": (0.0, 0.4),
}
_TRIALS = 20
_RANDOM_TRIALS = 5  # before the sampler's model takes over
_UNPRUNED_TRIALS = 3
_VALIDATIONS = 3  # of a trial; it may be pruned at all but the last
_CONFIRMING_EPISODES = 24


def search(
    env_id: str | None = None,
    out: str | Path | None = None,
    *,
    trials: int | None = None,
    steps: int | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    confirm_steps: int | None = None,
    settings: Mapping[str, object] | None = None,
    hyperparameters: Hyperparameters | Mapping[str, object] | None = None,
    device: str = "cpu",
    resume: bool = False,
    progress: bool = False,
) -> Path:
    """Search the `direct` agent's hyperparameters with Optuna, and confirm the winner.

    Args:
        env_id: the environment (default: JointStorage-v0).
        out: the search's folder (default: a new one in runs/).
        trials: in all (default: 20). The first has the environment's defaults.
        steps: of a trial (default: a fifth of a training run).
        episodes: in each validation of a trial (default: 8).
        seed: of the search and its trials (default: 0).
        confirm_steps: of the two runs that confirm the winner (default: a training run; 0: none).
        settings: of the environment.
        hyperparameters: changes to those of the first trial.
        device: cpu, cuda, cuda:N, mps, or auto for a GPU where torch finds one.
        resume: continue the search in the folder, which supplies what is left out here. `trials`
            and `confirm_steps` may change.
        progress: show it on the terminal.

    Returns:
        The folder. Its hyperparameters.toml has the values that are kept.

    Raises:
        InputError: Optuna is missing, an argument is wrong, or the folder holds another search.
    """
    require("optuna", "optuna")
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"trials must lie from 1 to {MAX_TRIALS}, not at {trials}")
    name = f"search-{env_id or DEFAULT_ENV}"
    folder = Path(out or run_folder.default_folder(name, seed or 0, resume))
    earlier = read_search(folder) if resume else None
    first = earlier.run if earlier else None
    run, env = plan_run(folder, first, env_id, seed, steps, settings, hyperparameters, _AGENT)
    if earlier:
        known = dict(earlier)
        check_same(folder, dict(earlier.run) | known, {"steps": steps, "episodes": episodes})
    else:
        whole = default_steps(run.network, env)
        start = {"steps": steps or max(1, whole // 5), "device": str(torch_device(device))}
        known = {"run": run.model_copy(update=start), "confirm_steps": whole}
        known |= {"episodes": VALIDATION_EPISODES, "planned_trials": _TRIALS}
    given = {"planned_trials": trials, "episodes": episodes, "confirm_steps": confirm_steps}
    record = SearchRecord.parse(known | {k: v for k, v in given.items() if v is not None}, "option")
    new_learner(run, env, device)  # refuses a wrong device or size before the folder is made

    with (
        torch_threads(1),
        run_folder.locked(folder, lambda found: check_free(folder, found, resume)),
        progress_bars(progress) as bars,
    ):
        write_search(folder, record)
        bars.console.print(f"Search folder: {folder}", soft_wrap=True)
        task = bars.add_task("Searching", total=record.planned_trials, completed=len(record.trials))
        try:
            for later, news in _advance(record, env, device):
                write_search(folder, later)
                bars.update(task, completed=len(later.trials))
                bars.console.print(news)
        except KeyboardInterrupt:
            saved = f"The finished trials are saved in {folder}"
            raise KeyboardInterrupt(f"Interrupted. {saved}; go on with --resume.") from None
    return folder


def optuna_study(record: SearchRecord) -> "Study":
    """The trials as a study in memory, ready for the next one or for Optuna's plots."""
    optuna = require("optuna", "optuna")
    seed = np.random.default_rng([record.run.seed, len(record.trials)]).integers(2**32)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)  # it would announce every study
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=int(seed)),
        pruner=optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS),
    )
    optuna.logging.set_verbosity(verbosity)
    space = _space(record.run.hyperparameters)
    for trial in record.trials:
        complete = trial.state == "complete"
        # The sampler ranks a pruned trial by how far it got, and so avoids those that diverged.
        past = optuna.trial.create_trial(
            state=optuna.trial.TrialState["COMPLETE" if complete else "PRUNED"],
            value=trial.costs[-1] if complete else None,
            intermediate_values=dict(enumerate(trial.costs)),
            params=trial.hyperparameters.model_dump(include=set(space)),
            distributions=space,
        )
        study.add_trial(past)
    return study


def _space(first: BaseHyperparameters) -> dict[str, Any]:
    """`_RANGES`, widened to hold the first trial, and on a log scale unless they start at 0."""
    kinds = require("optuna", "optuna").distributions
    space = {}
    for name, (low, high) in _RANGES.items():
        value = getattr(first, name)
        kind = kinds.IntDistribution if isinstance(low, int) else kinds.FloatDistribution
        space[name] = kind(min(low, value), max(high, value), log=low > 0)
    return space


def _advance(
    record: SearchRecord, env: CachingEnv, device: str
) -> Iterator[tuple[SearchRecord, str]]:
    """Each later state of the search, with a line about it."""
    validation = env.sibling(split="validation")
    for number in range(len(record.trials), record.planned_trials):
        trial = _next_trial(record, env, validation, device)
        record = record.model_copy(update={"trials": (*record.trials, trial)})
        cost = f"cost {trial.costs[-1]:,.6g}" if trial.state == "complete" else trial.state
        yield record, f"trial {number}: {cost}"
    yield from _confirm(record, env, validation, device)


def _confirm(
    record: SearchRecord, env: CachingEnv, validation: CachingEnv, device: str
) -> Iterator[tuple[SearchRecord, str]]:
    """Train the first trial's values and the winner's again, on a new seed and new episodes."""
    winner = record.winner()
    steps = record.confirm_steps
    found = record.confirmation
    if not (winner and steps):
        return
    seeds = distinct_seeds(validation, _CONFIRMING_EPISODES, skipped=record.episodes)
    if not found or (found.trial, found.steps) != (winner, steps):
        independent = validation.demand.independent_episodes(seeds)
        found = Confirmation(trial=winner, steps=steps, independent_episodes=independent)
    for number in (0, winner)[len(found.costs) :]:
        values = record.trials[number].hyperparameters
        other = {"seed": (record.run.seed + 1) % 2**32, "hyperparameters": values}
        learner = new_learner(record.run.model_copy(update=other), env, device)
        done = Validations(validation, seeds, steps, 1).follow(learner)
        costs = tuple(np.ravel(done.costs).tolist())
        found = found.model_copy(update={"costs": (*found.costs, costs)})
        yield record.model_copy(update={"confirmation": found}), f"trial {number}: trained again"


def _next_trial(
    record: SearchRecord, env: CachingEnv, validation: CachingEnv, device: str
) -> Trial:
    start = time.perf_counter()
    run = record.run
    space = _space(run.hyperparameters)
    proposal = optuna_study(record).ask(space)
    if record.trials:
        # Two digits are all that a noisy search can tell, and they can be typed again.
        rounded = {
            name: min(max(float(f"{value:.2g}"), space[name].low), space[name].high)
            for name, value in proposal.params.items()
        }
        run = run.model_copy(update={"hyperparameters": run.hyperparameters.changed(rounded)})

    def go_on(costs: list[list[float]]) -> bool:
        proposal.report(float(np.mean(costs[-1])), len(costs) - 1)
        return not proposal.should_prune()

    seeds = distinct_seeds(validation, record.episodes)
    done = Validations(validation, seeds, run.steps, _VALIDATIONS, go_on)
    done.follow(new_learner(run, env, device))
    return Trial(
        hyperparameters=Hyperparameters(**dict(run.hyperparameters)),
        state=done.state,
        costs=tuple(float(np.mean(costs)) for costs in done.costs),
        seconds=round(time.perf_counter() - start, 1),
    )
