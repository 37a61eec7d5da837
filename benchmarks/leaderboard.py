"""Run every policy on every scenario and on the real traces, and write docs/leaderboard.md.

    python benchmarks/leaderboard.py --data DIR [--out DIR] [--workers N]

`--data` is searched for the files of docs/traces.md. The work is one sweep, kept in `--out`, so an
interrupted run goes on where it stopped.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from leaderboard_page import Column, page

from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.eval.stored import comparison_from
from edgecache.inputs.command import run_command
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import write_bytes
from edgecache.train.sweep import read_results, run_sweep

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
REAL = {  # column: the setting that takes the file, the file, and other settings
    "MovieTweetings": ("trace", "ratings.dat", {"period": 86400}),
    "NASA": ("trace", "nasa_19950801.tsv", {"period": 900}),
    "workplace": ("contacts", "workplace_InVS15_tij.dat.gz", {}),
}
NASA_STORAGE = {
    "joint-storage": {"rrh_budget": 15.0, "bbu_budget": 15.0},
    "d2d": {"bs_capacity": 5.0, "device_storage_mb": 0.05},
}
ABOUT_DATA = """\
[The real traces](traces.md#real-data-sets) are played on their test part: MovieTweetings in periods
of a day, NASA-HTTP of 1 August 1995 in periods of 15 minutes, and the SocioPatterns workplace
contacts. The NASA site is only 100 MB, so storage that counts in MB is cut: to 15 MB per tier in
joint storage, and to a tenth in D2D. These test parts hold one to three separate episodes, so
differences of a few percent there are not established."""
RETRAINED = {  # where a model is also trained for the column itself
    "JointStorage-v0": ("drifting", "MovieTweetings", "NASA"),
    "CooperativeCaching-v0": ("MovieTweetings",),
    "NDNFog-v0": ("MovieTweetings",),
    "D2DCaching-v0": ("MovieTweetings",),
    "SocialDiffusion-v0": ("workplace",),
}


def columns(env_id: str, data: Path) -> dict[str, dict[str, Any]]:
    """The settings of each scenario and real trace that applies to an environment."""
    kind = environment_type(env_id)
    found: dict[str, dict[str, Any]] = {n: {"scenario": n} for n in kind.settings_type.scenarios}
    for name, (key, file, settings) in REAL.items():
        if key in kind.settings_type.model_fields:
            path = next(data.rglob(file), None)
            if path is None:
                raise InputError(f"{data} holds no {file}; docs/traces.md says where to get it")
            storage = NASA_STORAGE.get(kind.system, {}) if name == "NASA" else {}
            found[name] = {key: str(path.resolve()), **settings, **storage}
    return found


def sweep_file(data: Path) -> str:
    grids = []
    for env_id in ENVIRONMENTS:
        for name, settings in columns(env_id, data).items():
            common = {"name": name, "env": env_id}
            common |= {f"settings.{key}": value for key, value in settings.items()}
            grids.append(common | {"model": "pretrained"})
            if name in RETRAINED.get(env_id, ()):
                grids.append(common | {"train": True, "policies": ["tuned"]})
    lines = (["[[grid]]", *(f"{k} = {json.dumps(v)}" for k, v in g.items())] for g in grids)
    return "\n\n".join(map("\n".join, lines)) + "\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"), metavar="DIR")
    parser.add_argument("--workers", type=int, metavar="N")


def run(args: argparse.Namespace) -> None:
    grid = args.out.with_suffix(".toml")
    write_bytes(grid, sweep_file(args.data).encode())
    summary = run_sweep(grid, args.out, workers=args.workers, progress=True)
    print(*summary.lines(), sep="\n")
    if summary.failed:
        sys.exit(1)
    found: dict[str, dict[str, Column]] = {env_id: {} for env_id in ENVIRONMENTS}
    for result in read_results(args.out):
        about, comparison = result.description, comparison_from(result.comparison)
        board, name = found[about["env"]], about["grid"]
        first = about["model"] == "pretrained"
        board[name] = Column(comparison) if first else board[name]._replace(retrained=comparison)
    write_bytes(PAGE, page(found, ABOUT_DATA).encode())


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
