"""A shipped model's cost against the best published, smoothed and reactive policy."""

import argparse

import numpy as np

from edgecache.agents import load_agent
from edgecache.baselines import baselines_of, make_policy
from edgecache.envs.registry import make_env
from edgecache.eval.playing.rollout import play
from edgecache.eval.stats.intervals import mean_interval

KINDS = ("paper", "smoothed", "reactive")


def report(env_id: str, model: str, episodes: int) -> None:
    env = make_env(env_id)
    env.reset(seed=0)
    kinds = {name: b.kind for name, b in baselines_of(type(env)).items() if b.kind in KINDS}
    policies = {name: make_policy(name, env) for name in kinds}
    agent = load_agent(model, env)
    played = [play(env, {**policies, model: agent}, seed) for seed in range(episodes)]
    costs = {name: np.array([outcomes[name].cost for outcomes in played]) for name in played[0]}
    print(env_id)
    for kind in dict.fromkeys(kinds.values()):
        best = min((name for name in kinds if kinds[name] == kind), key=lambda n: costs[n].mean())
        lead = (costs[model] - costs[best]) / costs[best].mean()
        low, high = mean_interval(lead, episodes) or (np.nan, np.nan)
        chosen = getattr(policies[best], "parameters", "")
        print(f"  {best:26} {lead.mean():+.1%} ({low:+.1%} to {high:+.1%}) {chosen}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="+", metavar="ID")
    parser.add_argument("--model", default="pretrained")
    parser.add_argument("--episodes", type=int, default=20)
    arguments = parser.parse_args()
    for env_id in arguments.envs:
        report(env_id, arguments.model, arguments.episodes)
