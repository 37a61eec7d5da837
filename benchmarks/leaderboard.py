"""Run every policy on every scenario and data set, and write docs/leaderboard.md.

    python benchmarks/leaderboard.py [--out DIR] [--workers N] [--only PATTERN] [--page-only]

The data sets come from $EDGECACHE_DATA. Each job's comparison is kept in `--out`, as
ENV/COLUMN/ENTRY.json, so an interrupted run goes on where it stopped; delete what is outdated.
`--only` picks jobs by that name, as in "NDNFog-v0/*/baselines".
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import torch
from leaderboard_page import ADAPTED, FORECAST_ALONE, GENERALIST, PRETRAINED, UNTRAINED, page

from edgecache import compare, load_agent, load_comparison, train_agent
from edgecache.agents.generalist.planners import PLANNERS, planner_type
from edgecache.agents.generalist.policy import Generalist, GeneralistPolicy
from edgecache.commands.parser import run_command
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.eval.comparison import Comparison
from edgecache.eval.playing.contest import Entrant, run_contest
from edgecache.eval.playing.rollout import AnyPolicy
from edgecache.eval.progress import progress_bars
from edgecache.eval.stats.results import PolicyResult
from edgecache.inputs.storage import write_bytes

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
MAIN = "JointStorage-v0"
EPISODES = 20


class Job(NamedTuple):
    env_id: str
    column: str
    entry: str
    """baselines, generalist, ablation, or adapted-SEED."""

    def __str__(self) -> str:
        return "/".join(self)

    @property
    def on_dataset(self) -> bool:
        return self.column in environment_type(self.env_id).settings_type.datasets

    @property
    def settings(self) -> dict[str, Any]:
        return {"dataset" if self.on_dataset else "scenario": self.column}


def jobs() -> list[Job]:
    found = []
    for env_id in ENVIRONMENTS:
        settings_type = environment_type(env_id).settings_type
        for column in (*settings_type.scenarios, *settings_type.datasets):
            on_dataset = column in settings_type.datasets
            seeds = (3 if on_dataset else 1) if env_id == MAIN else int(on_dataset)
            entries = [
                "baselines",
                *["generalist"] * (env_id in PLANNERS),
                *["ablation"] * (env_id == MAIN or (env_id in PLANNERS and column == "default")),
                *(f"adapted-{seed}" for seed in range(seeds)),
            ]
            found += [Job(env_id, column, entry) for entry in entries]
    return found


def perform(job: Job, out: Path) -> str:
    torch.set_num_threads(1)
    start = time.process_time()
    if job.entry == "baselines":
        result = compare(job.env_id, model="pretrained", settings=job.settings)
    else:
        part = {"split": "test", "whole": True} if job.on_dataset else {}
        env = make_env(job.env_id, **job.settings, **part)
        entrants = {name: Entrant("learned", each) for name, each in agents(job, env, out).items()}
        seeds = list(range(1 if job.on_dataset else EPISODES))
        with progress_bars(False) as bars:
            result = run_contest(env, entrants, seeds, bars, with_bound=False)
    result.save_json(out / f"{job}.json")
    return f"{job}: {time.process_time() - start:.0f} s"


def agents(job: Job, env: CachingEnv, out: Path) -> dict[str, AnyPolicy]:
    if job.entry == "generalist":
        return {GENERALIST: load_agent("generalist", env)}
    if job.entry == "ablation":
        planner = planner_type(job.env_id)
        alone = GeneralistPolicy.untrained(planner)
        alone.forecaster = load_agent("generalist", env).policy.forecaster
        untrained = GeneralistPolicy.untrained(planner)
        return {UNTRAINED: Generalist(untrained, env), FORECAST_ALONE: Generalist(alone, env)}
    seed = int(job.entry.rpartition("-")[2])
    folder = train_agent(
        job.env_id, out / str(job), seed=seed, settings=job.settings, policies=[], overwrite=True
    )
    return {ADAPTED: load_agent(folder, env)}


def merged(folder: Path) -> Comparison:
    """A column's jobs as one comparison, with its training seeds as the runs of one policy."""
    result = load_comparison(folder / "baselines.json")
    runs = {PRETRAINED if name == "ppo" else name: [each] for name, each in result.policies.items()}
    for path in sorted(set(folder.glob("*.json")) - {folder / "baselines.json"}):
        other = load_comparison(path)
        if (other.seeds, other.data) != (result.seeds, result.data):
            sys.exit(f"{path} was played on other episodes than the baselines")
        for name, each in other.policies.items():
            runs.setdefault(name, []).append(each)
    policies = {name: PolicyResult.of_runs(each) for name, each in runs.items()}
    return replace(result, policies=policies, reference="tuned")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"), metavar="DIR")
    parser.add_argument("--workers", type=int, default=2, metavar="N")
    parser.add_argument("--only", nargs="+", metavar="PATTERN", help="and write no page")
    parser.add_argument("--page-only", action="store_true", help="from the results that exist")


def run(args: argparse.Namespace) -> None:
    picked = (job for each in args.only or ["*"] for job in jobs() if fnmatch(str(job), each))
    due = [job for job in dict.fromkeys(picked) if not (args.out / f"{job}.json").exists()]
    if not args.page_only:
        with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
            for line in pool.map(perform, due, [args.out] * len(due)):
                print(line, flush=True)
    if args.only:
        return
    boards: dict[str, dict[str, Comparison]] = {}
    for job in jobs():
        if job.entry == "baselines" and (args.out / f"{job}.json").exists():
            boards.setdefault(job.env_id, {})[job.column] = merged((args.out / str(job)).parent)
    stock = {path.stem: load_comparison(path) for path in sorted(args.out.glob("stock/*.json"))}
    write_bytes(PAGE, page(boards, stock).encode())


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
