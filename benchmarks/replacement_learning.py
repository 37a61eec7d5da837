"""Train CacheReplacement-v0's agent with its defaults, and set it beside the baselines.

    python benchmarks/replacement_learning.py [--out DIR] [DATASET ...]

Each data set is played on its whole test part, and "synthetic" on the seeds 0 to 19. Beside the
trained agent stand its own network before training, and the shipped model. DIR gets each run
folder, and each comparison as JSON.
"""

import argparse
import time
from pathlib import Path

import torch

from edgecache.agents import load_agent
from edgecache.agents.replacement.agent import EvictionAgent
from edgecache.agents.replacement.network import EvictionPolicy
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.train.runs.folder import read_run
from edgecache.train.runs.training import train

ENV = "CacheReplacement-v0"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    usual = ["synthetic", "movietweetings", "nasa", "globo"]
    parser.add_argument("demands", nargs="*", default=usual, metavar="DATASET")
    parser.add_argument("--out", type=Path, default=Path("runs/replacement"))
    args = parser.parse_args()
    torch.set_num_threads(1)

    for demand in args.demands:
        settings = {} if demand == "synthetic" else {"dataset": demand}
        start = time.process_time()
        folder = train(ENV, args.out / demand, settings=settings, policies=[], overwrite=True)
        trained = time.process_time()

        env = make_env(ENV, **settings, split="test", whole=bool(settings))
        run = read_run(folder)
        torch.manual_seed(run.seed)
        controls = {
            "untrained": EvictionAgent(EvictionPolicy.untrained(run.hyperparameters.width), env)
        }
        if settings:
            controls["shipped"] = load_agent("pretrained", env)
        result = compare(env, controls, model=folder)
        result.save_json(args.out / f"{demand}.json")
        print(result)
        compared = time.process_time()
        print(f"CPU: {trained - start:.0f} s to train, {compared - trained:.0f} s to compare\n")


if __name__ == "__main__":
    main()
