"""What a hyperparameter search has found so far, and its folder."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.envs.seeds import MAX_EPISODES
from edgecache.eval.stats.intervals import mean_interval
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import Checked, settings_as_toml
from edgecache.inputs.storage import check_format, write_bytes, write_json
from edgecache.train.runs.folder import RunRecord

SEARCH_FORMAT = 1
MAX_TRIALS = 10_000
SEARCH_FILE = "search.json"
BEST_FILE = "hyperparameters.toml"


class Trial(Checked):
    """One short training run."""

    hyperparameters: Hyperparameters
    state: Literal["complete", "pruned", "diverged"]
    costs: tuple[float, ...]
    """The mean cost in each validation that it reached."""
    seconds: float


class Confirmation(Checked):
    """The first trial's values and the winner's, trained on a new seed and met on new episodes."""

    trial: int
    steps: int
    independent_episodes: float
    costs: tuple[tuple[float, ...], ...] = ()
    """By episode, for the first trial and then the winner; empty for a run that diverged."""

    def holds(self) -> bool:
        first, winner = (np.mean(costs or np.inf) for costs in self.costs)
        return bool(winner < first)

    def __str__(self) -> str:
        first, winner = map(np.array, self.costs)
        opening = f"Trained for {self.steps:,} steps on another seed,"
        if not (first.size and winner.size):
            return f"{opening} trial {0 if winner.size else self.trial} diverged."
        scale = first.mean() or 1.0
        interval = mean_interval((winner - first) / scale, self.independent_episodes)
        span = " (95% interval {:+.2%} to {:+.2%})".format(*interval) if interval else ""
        return (
            f"{opening} trial {self.trial} costs {(winner - first).mean() / scale:+.2%} against "
            f"trial 0 on {first.size} new validation episodes{span}."
        )


class SearchRecord(Checked):
    """search.json. Printing it gives the table of trials and the verdict."""

    format: int = SEARCH_FORMAT
    run: RunRecord
    """Of the first trial. The others differ only in their hyperparameters."""
    episodes: int = Field(ge=1, le=MAX_EPISODES)
    planned_trials: int = Field(ge=1, le=MAX_TRIALS)
    confirm_steps: int = Field(ge=0, le=10**15)
    trials: tuple[Trial, ...] = ()
    confirmation: Confirmation | None = None

    def winner(self) -> int:
        """The number of the whole trial that ended cheapest; 0 if there is none."""
        costs = {n: t.costs[-1] for n, t in enumerate(self.trials) if t.state == "complete"}
        return min(costs, key=costs.__getitem__, default=0)

    def confirmed(self) -> Confirmation | None:
        """The confirmation, if it is whole and of the present winner."""
        found = self.confirmation
        return found if found and found.trial == self.winner() and len(found.costs) == 2 else None

    def kept(self) -> int:
        """The winner, unless it lost its confirmation."""
        confirmation = self.confirmed()
        return 0 if confirmation and not confirmation.holds() else self.winner()

    def __str__(self) -> str:
        rows = [["trial", *Hyperparameters.model_fields, "seconds", "validation cost"]]
        for number, trial in enumerate(self.trials):
            values = [f"{value:g}" for _, value in trial.hyperparameters]
            cost = f"{trial.costs[-1]:,.6g}" if trial.state == "complete" else trial.state
            rows.append([str(number), *values, f"{trial.seconds:.0f}", cost])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        unconfirmed = (
            f"Trial {self.winner()} did best. It is not confirmed, and may owe that to luck."
        )
        verdict = self.confirmed() or (unconfirmed if self.winner() else "No trial beat trial 0.")
        return "\n".join([*lines, "", str(verdict), f"The values of trial {self.kept()} are kept."])


def read_search(folder: str | Path) -> SearchRecord | None:
    path = Path(folder) / SEARCH_FILE
    if not path.is_file():
        return None
    stored = read_json(path)
    check_format(stored, SEARCH_FORMAT, path)
    record = SearchRecord.parse(stored, f"{path}: field")
    if any(trial.state != "diverged" and not trial.costs for trial in record.trials):
        raise InputError(f"{path} is damaged: a trial has no costs")
    return record


def write_search(folder: Path, record: SearchRecord) -> None:
    write_json(folder / SEARCH_FILE, record.model_dump())
    if record.trials:
        kept = record.trials[record.kept()].hyperparameters
        write_bytes(folder / BEST_FILE, settings_as_toml(dict(kept)).encode())


def check_free(folder: Path, found: list[str], resume: bool) -> None:
    if SEARCH_FILE in found and not resume:
        raise InputError(
            f"{folder} already holds a search; continue it with --resume, or choose another --out"
        )
    if SEARCH_FILE not in found and BEST_FILE in found:
        raise InputError(f"a search would replace {folder / BEST_FILE}; choose another --out")
