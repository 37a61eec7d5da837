"""Train an agent, then compare it with the baselines. This script is `edgecache train`.

    python train/ppo.py --env JointStorage-v0

app/commands/train.py has the flags, train/runs/training.py the run, and agents/ the learning.
"""

import sys

if __name__ == "__main__":
    from edgecache.cli import main

    sys.exit(main(["train", *sys.argv[1:]]))
