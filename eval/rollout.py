"""Playing policies through the same episodes."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edgecache.envs.base import CachingEnv, Metric
from edgecache.inputs.errors import InputError

AnyPolicy = Callable[[Any], Any]
"""From observation to action. If it has a `reset()`, that is called before each episode."""


@dataclass(frozen=True)
class Outcome:
    """One policy on one episode."""

    cost: float
    metrics: dict[str, float]
    decision_ms: float
    """The median, which leaves out compilation and other one-off work."""
    step_costs: np.ndarray = field(default_factory=lambda: np.zeros(0), compare=False)


def play(env: CachingEnv, policies: Mapping[str, AnyPolicy], seed: int) -> dict[str, Outcome]:
    """Each policy on episode `seed`, which is made once. `env` is left in that episode."""
    return dict(zip(policies, play_each(env, policies.items(), seed), strict=True))


def play_each(
    env: CachingEnv, policies: Iterable[tuple[str, AnyPolicy]], seed: int
) -> list[Outcome]:
    """As `play`, for pairs of a name and a policy, in which a name may recur."""
    options = {"episode": env.demand.episode(seed)}
    env.reset(seed=seed, options=options)
    return [
        _play_out(env, policy, env.reset(seed=seed, options=options)[0], f"{name!r}, seed {seed}")
        for name, policy in policies
    ]


def _play_out(env: CachingEnv, policy: AnyPolicy, observation: Any, who: str) -> Outcome:
    getattr(policy, "reset", lambda: None)()
    steps: list[dict[str, Any]] = []
    seconds, over = [], False
    while not over:
        start = time.perf_counter()
        action = policy(observation)
        seconds.append(time.perf_counter() - start)
        try:
            observation, _, terminated, truncated, info = env.step(action)
        except InputError as error:
            raise InputError(f"policy {who}: {error}") from error
        steps.append({key: value for key, value in info.items() if np.isscalar(value)})
        over = terminated or truncated
    return Outcome(
        cost=float(sum(info["cost"] for info in steps)),
        metrics={metric.key: _over_episode(metric, steps) for metric in env.metrics},
        decision_ms=1000 * float(np.median(seconds)),
        step_costs=np.array([info["cost"] for info in steps], dtype=float),
    )


def _over_episode(metric: Metric, steps: Sequence[Mapping[str, Any]]) -> float:
    if metric.weight is None:
        return float(sum(info[metric.key] for info in steps))
    total = sum(info[metric.weight] for info in steps)
    return float(sum(info[metric.key] * info[metric.weight] for info in steps) / (total or 1))
