"""Check the claims of Taki and Mastorakis's Fig. 5: 5 F-APs, 5 to 30 users, static Zipf demand.

python benchmarks/ndn_paper.py [--episodes N]
"""

import argparse

import numpy as np

from edgecache.baselines import make_policy
from edgecache.envs.registry import make_env
from edgecache.eval.rollout import play

POLICIES = ("rate-hop", "lru", "fifo")
SHOWN = {"hops": "{:.2f}", "hit_ratio": "{:.0%}", "fronthaul_packets": "{:,.0f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--episodes", type=int, default=5)
    episodes = parser.parse_args().episodes
    print("Each entry is", " / ".join(POLICIES))
    print("| Users | D2D | Hops | Hits | Fronthaul packets |\n" + "| --- " * 5 + "|")
    for d2d in (False, True):
        for users in (5, 15, 30):
            env = make_env("NDNFog-v0", users=users, d2d=d2d, dynamics=False)
            policies = {name: make_policy(name, env) for name in POLICIES}
            played = [play(env, policies, seed) for seed in range(episodes)]
            entries = [
                " / ".join(
                    shown.format(np.mean([episode[name].metrics[key] for episode in played]))
                    for name in POLICIES
                )
                for key, shown in SHOWN.items()
            ]
            print(f"| {users} | {'yes' if d2d else 'no'} | {' | '.join(entries)} |")


if __name__ == "__main__":
    main()
