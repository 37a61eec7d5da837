"""Pretraining: the forecaster on examples of all kinds of demand, then PPO for each planner."""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from edgecache.agents.generalist.examples import LOOKAHEAD, Examples, examples_of
from edgecache.agents.generalist.fitting import fit
from edgecache.agents.generalist.forecaster import Forecaster, FrozenForecaster
from edgecache.agents.generalist.planner import ForecastPlanner
from edgecache.agents.generalist.planners import PLANNERS, planner_type
from edgecache.agents.generalist.policy import GeneralistPolicy
from edgecache.agents.generalist.ppo import PlannerPPO
from edgecache.agents.generalist.shipped import SEEN_DATASETS, load_shipped, write_shipped
from edgecache.agents.hardware import torch_threads
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.model import MODEL_FORMAT
from edgecache.agents.tensor_file import read_tensors
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of, make_env
from edgecache.envs.seeds import training_seed
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.storage import check_writable
from edgecache.train.pretrain.curriculum import replayed_env, synthetic_env, traces

_FORECASTER = "forecaster"
_SOURCES = {  # environment: its synthetic episodes, and its traces
    "JointStorage-v0": (1100, 45),
    "CooperativeCaching-v0": (500, 0),
    "NDNFog-v0": (500, 0),
    "D2DCaching-v0": (600, 15),
}
_EPISODES_PER_TRACE = 7
_UPDATES = 40_000
_ROLLOUTS = {
    "placement": 150,
    "allocation": 60,
    "cooperative": 100,
    "ndn": 60,
    "d2d": 150,
    "social": 16,
}
_PPO = Hyperparameters(learning_rate=0.01, pairs=16, minibatches=2, weight_decay=0.05)
_LEARNING_RATES = {"placement": 0.004, "social": 0.004}
"""Lower for the planners whose costs change little beside their noise."""
_TRACES_PER_PLANNER = 10
_STORAGES_PER_TRACE = 4
_TRACE_SHARE = 0.25  # of PPO's episodes


def pretrain(out: Path, seed: int, effort: float, parts: Sequence[str] | None = None) -> None:
    """Train, and write the weights after each part. A part depends on the forecaster alone.

    Args:
        out: the file to write.
        seed: of all randomness.
        effort: a factor on the numbers of episodes and updates.
        parts: "forecaster" and planners' names. The others are taken from `out`. None is all.
    """
    if not (0 < effort <= 1000 and 0 <= seed < 2**32):
        raise InputError("effort must lie above 0 and up to 1000, and seed from 0 to 2**32 - 1")
    planners = {planner_type(env_id).name: planner_type(env_id) for env_id in PLANNERS}
    for part in parts or ():
        if part != _FORECASTER and part not in planners:
            raise unknown_name("part", part, [_FORECASTER, *planners])
    check_writable(out, [])
    for dataset in SEEN_DATASETS:  # a missing one is refused now, not minutes later
        make_env("JointStorage-v0", dataset=dataset)

    policies = {name: GeneralistPolicy.untrained(planner) for name, planner in planners.items()}
    if parts and out.exists():
        weights, _ = read_tensors(out, MODEL_FORMAT)
        for name, policy in policies.items():
            load_shipped(policy, planners[name], weights, out)
    elif parts and _FORECASTER not in parts:
        raise InputError(f"there is no {out} to take the forecaster from")

    with torch_threads(1), TemporaryDirectory() as folder:
        for part in (_FORECASTER, *planners):
            if parts and part not in parts:
                continue
            print(f"Training the part {part}", flush=True)
            rng = np.random.default_rng([seed, zlib.crc32(part.encode())])
            if part == _FORECASTER:
                forecaster = _train_forecaster(effort, Path(folder), rng)
                for policy in policies.values():
                    policy.forecaster = forecaster
            else:
                forecaster = policies[part].forecaster
                policies[part] = _train_policy(part, forecaster, effort, Path(folder), rng)
            write_shipped(out, policies, seed)


def _train_forecaster(effort: float, folder: Path, rng: np.random.Generator) -> Forecaster:
    torch.manual_seed(int(rng.integers(2**32)))
    forecaster = Forecaster()
    examples = Examples.of(list(_examples(forecaster, effort, folder, rng)))
    updates = _scaled(_UPDATES, effort)
    losses: list[float] = []

    def report(update: int, loss: float) -> None:
        losses.append(loss)
        if (update + 1) % max(1, updates // 10) == 0:
            print(
                f"update {update + 1:,} of {updates:,}: deviance {np.mean(losses):.4f}", flush=True
            )
            losses.clear()

    fit(forecaster, examples, updates, 3e-3, rng, report)
    return forecaster


def _examples(
    forecaster: Forecaster, effort: float, folder: Path, rng: np.random.Generator
) -> Iterator[Examples]:
    def of_episodes(env: CachingEnv, count: int) -> Iterator[Examples]:
        planner = planner_type(env_id_of(env))(env, FrozenForecaster(forecaster))
        assert isinstance(planner, ForecastPlanner)
        pool_of = planner.pool_of()
        for _ in range(count):
            episode = env.demand.episode(training_seed(0, int(rng.integers(2**62))))
            if found := list(examples_of(episode, planner.env.settings.period, pool_of, 0.8, rng)):
                yield Examples.of(found)

    for env_id, (episodes, trace_count) in _SOURCES.items():
        for _ in range(_scaled(episodes, effort)):
            # Most are as short as the scenarios, whose first periods are the hardest to forecast.
            periods = LOOKAHEAD + (23 if rng.random() < 0.8 else 60)
            yield from of_episodes(synthetic_env(env_id, rng, periods=periods), 1)
        count = round(trace_count * effort)
        for env in traces(env_id, count, folder, rng, periods=LOOKAHEAD + 48):
            yield from of_episodes(env, _EPISODES_PER_TRACE)


def _train_policy(
    name: str, forecaster: Forecaster, effort: float, folder: Path, rng: np.random.Generator
) -> GeneralistPolicy:
    env_ids = [env_id for env_id in PLANNERS if planner_type(env_id).name == name]
    planner = planner_type(env_ids[0])
    replayed: list[CachingEnv] = []
    if issubclass(planner, ForecastPlanner):
        count = _scaled(_TRACES_PER_PLANNER / len(env_ids), effort)
        for env_id in env_ids:
            for env in traces(env_id, count, folder, rng):
                replayed += [replayed_env(env, rng) for _ in range(_STORAGES_PER_TRACE)]

    def draw_env(draws: np.random.Generator) -> CachingEnv:
        if replayed and draws.random() < _TRACE_SHARE:
            return replayed[draws.integers(len(replayed))]
        return synthetic_env(str(draws.choice(env_ids)), draws)

    steps = planner.episode_steps(make_env(env_ids[0]))
    chosen = _PPO.changed({"learning_rate": _LEARNING_RATES.get(name, _PPO.learning_rate)})
    model = PlannerPPO(
        draw_env, planner, steps, chosen, int(rng.integers(2**31)), torch.device("cpu")
    )
    model.policy.forecaster.load_state_dict(forecaster.state_dict())
    model.set_logger(Logger(None, []))
    model.learn(_scaled(_ROLLOUTS[name], effort) * steps * model.n_envs)
    return model.policy


def _scaled(count: float, effort: float) -> int:
    return max(1, round(count * effort))
