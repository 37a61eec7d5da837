"""Stock PPO, DQN and A2C on `per_copy`, each beside its untrained network and the control.

    python benchmarks/stock_agents.py [--algorithms A,B] [--steps N] [--json FILE] [ENV OPTIONS]

`ppo` is `edgecache train --agent stock`, which keeps its best validated model. `dqn` and `a2c` are
the recipes of docs/guides/stock-agents.md. `plain-ppo` and `plain-a2c` leave every argument at
Stable-Baselines3's default, but for the sizes of PPO's rollout and batch. Times are CPU time.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from edgecache.agents import load_agent
from edgecache.commands.parser import add_env_options, given_settings, names, run_command
from edgecache.envs.per_copy import keep_everything, per_copy
from edgecache.envs.registry import DEFAULT_ENV, environment_type, make_env
from edgecache.eval.compare import compare
from edgecache.eval.comparison import Comparison
from edgecache.inputs.errors import unknown_name
from edgecache.train.runs.folder import read_run
from edgecache.train.runs.training import new_learner, train

CONTROL = "keep everything"
RECIPES: dict[str, Callable[[VecEnv, int], BaseAlgorithm]] = {
    "dqn": lambda envs, seed: DQN(
        "MlpPolicy",
        envs,
        learning_rate=1e-3,
        gamma=0.3,
        batch_size=1024,
        train_freq=1,
        gradient_steps=8,
        seed=seed,
    ),
    "a2c": lambda envs, seed: A2C(
        "MlpPolicy", envs, learning_rate=3e-3, gamma=0.3, n_steps=2, ent_coef=0.01, seed=seed
    ),
    "plain-ppo": lambda envs, seed: PPO(
        "MlpPolicy", envs, n_steps=8, batch_size=envs.num_envs, seed=seed
    ),
    "plain-a2c": lambda envs, seed: A2C("MlpPolicy", envs, seed=seed),
}
RECIPE_STEPS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--algorithms", type=names, default=["ppo", "dqn", "a2c"], metavar="A,B")
    add("--steps", type=int, help=f"default: ppo's own, and {RECIPE_STEPS:,} for the others")
    add("--seed", type=int, default=0, help="of the training")
    add("--episodes", type=int, help="in the comparison")
    add("--policies", type=names, default=["tuned"], metavar="A,B", help="the baselines")
    add("--json", metavar="FILE", help="save the comparison")
    add_env_options(parser)


def before_and_after(
    name: str, env_id: str, settings: dict[str, Any], seed: int, steps: int | None
) -> tuple[object, object]:
    """The algorithm's untrained and trained policies."""
    if name != "ppo":
        untrained = RECIPES[name](per_copy(env_id, **settings), seed).policy
        model = RECIPES[name](per_copy(env_id, **settings), seed)
        return untrained, model.learn(steps or RECIPE_STEPS)
    env = make_env(env_id, **settings)
    with tempfile.TemporaryDirectory() as scratch:
        options = {"seed": seed, "steps": steps, "settings": settings}
        folder = train(env_id, scratch, agent="stock", policies=[], **options)
        record = read_run(folder)
        assert record is not None
        return new_learner(record, env, "cpu").agent(env), load_agent(folder, env)


def against_control(result: Comparison, name: str) -> str:
    difference, interval = result.against(CONTROL).difference(name)
    control = result.policies[CONTROL].mean_cost
    ends = [f"{end / control:+.2%}" for end in interval or ()]
    return f"{difference / control:+.2%} ({' to '.join(ends) or 'no interval'})"


def run(args: argparse.Namespace) -> None:
    torch.set_num_threads(1)
    env_id = args.env or DEFAULT_ENV
    settings = given_settings(args, environment_type(env_id).settings_type)
    for name in set(args.algorithms) - {"ppo", *RECIPES}:
        raise unknown_name("algorithm", name, ["ppo", *RECIPES])

    own: dict[str, object] = {CONTROL: keep_everything(env_id)}
    seconds = {}
    for name in args.algorithms:
        start = time.process_time()
        untrained, trained = before_and_after(name, env_id, settings, args.seed, args.steps)
        seconds[name] = time.process_time() - start
        own |= {f"stock {name}": trained, f"untrained {name}": untrained}

    result = compare(env_id, own, settings=settings, policies=args.policies, episodes=args.episodes)
    print(result)
    print(f"\n| Algorithm | Training | vs {CONTROL} (95% interval) |\n| --- | --- | --- |")
    for name, spent in seconds.items():
        print(f"| {name} | {spent:.0f} s | {against_control(result, f'stock {name}')} |")
    if args.json:
        result.save_json(args.json)


if __name__ == "__main__":
    sys.exit(run_command(__doc__, add_arguments, run))
