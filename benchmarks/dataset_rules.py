"""Print the statistics behind each data set's fixed settings. No policy is run.

    python benchmarks/dataset_rules.py

They come from the train part alone. docs/datasets.md states the rules that they feed.
"""

import argparse
import sys
from typing import Any

import numpy as np

from edgecache.commands.parser import run_command
from edgecache.envs.demand.parts import split_periods
from edgecache.envs.demand.settings import DEMAND_DATASETS
from edgecache.envs.registry import make_env

SYSTEMS = ("JointStorage-v0", "D2DCaching-v0", "CooperativeCaching-v0", "NDNFog-v0")


def storage_share(env: Any, sizes_mb: np.ndarray) -> float:
    """All of the network's storage over what one copy of each of these objects takes."""
    settings = env.settings
    if env.system == "joint-storage":
        return (settings.rrh_budget + settings.bbu_budget) / sizes_mb.sum()
    if env.system == "d2d":
        return (settings.bs_capacity + settings.device_capacity) / sizes_mb.sum()
    everything = np.ones(env.action_space.shape, dtype=np.float32)
    placement = env.placement_for(everything)
    return env.problem().held(placement).sum() / len(sizes_mb)


def run(args: argparse.Namespace) -> None:
    print("| Data set | Environment | Cells | Requests a period | Objects | Storage | On offer |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name in args.names or DEMAND_DATASETS:
        for env_id in SYSTEMS:
            env: Any = make_env(env_id, dataset=name)
            env.reset(seed=0)
            history = getattr(env.demand, "_requests", env.demand).history
            train = split_periods(history.periods, env.settings)["train"]
            known = [period for period in train if not history.missing[period]]
            load = history.load[known].sum(axis=1)
            sizes_mb = history.sizes_mb[history.born < train.stop]
            ids = np.unique(history.candidates[: train.stop])
            ids = ids[ids >= 0]
            requests = history.count(0, train.stop, ids)[0].sum(axis=1)
            on_offer = sum(
                requests[period, np.isin(ids, history.candidates[period - 1])].sum()
                for period in known
            )
            print(
                f"| {name} | {env_id} | {env.demand.cells} | {load.mean():,.0f} "
                f"| {len(sizes_mb):,} | {storage_share(env, sizes_mb):.1%} "
                f"| {on_offer / load.sum():.0%} |"
            )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="data sets (default: all)")


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
