"""Playing policies through the same episodes."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from edgecache.envs.base import CachingEnv
from edgecache.envs.signatures import Action, AnyEnv, AnyPolicy, Info
from edgecache.eval.playing.wrappers import changing_wrappers
from edgecache.eval.stats.results import Outcome
from edgecache.inputs.errors import InputError

_Step = tuple[object, SupportsFloat, bool, bool, Info]


@dataclass(frozen=True)
class Wrapped:
    """A policy that plays through `env`: wrappers around the environment of the comparison."""

    policy: AnyPolicy
    env: AnyEnv

    def reset(self) -> None:
        reset_policy(self.policy)

    def __call__(self, observation: object) -> Action:
        return self.policy(observation)


def reset_policy(policy: AnyPolicy) -> None:
    getattr(policy, "reset", lambda: None)()


def is_whole(env: CachingEnv) -> bool:
    """Whether the one episode of `env` is all of a part of its trace."""
    return bool(getattr(env.settings, "whole", False))


def play(env: CachingEnv, policies: Mapping[str, AnyPolicy], seed: int) -> dict[str, Outcome]:
    """Each policy on episode `seed`, which is made once. `env` is left in that episode."""
    return dict(zip(policies, play_each(env, policies.items(), seed), strict=True))


def play_each(
    env: CachingEnv, policies: Iterable[tuple[str, AnyPolicy]], seed: int
) -> list[Outcome]:
    """As `play`, for pairs of a name and a policy, in which a name may recur."""
    options = {"episode": env.demand.episode(seed)}
    env.reset(seed=seed, options=options)
    outcomes = []
    for name, policy in policies:
        who = f"policy {name!r}, seed {seed}"
        try:
            if isinstance(policy, Wrapped):
                outcomes.append(_play_wrapped(env, policy, seed))
            else:
                observation, _ = env.reset(seed=seed, options=options)
                outcomes.append(_play_bare(env, policy, observation, seed))
        except InputError as error:
            if str(error).startswith(f"policy {name!r}"):
                raise
            raise InputError(f"{who}: {error}") from error
        except Exception as error:
            error.add_note(f"It was raised while {who}, was playing.")
            raise
    return outcomes


class _Account:
    """Steps an environment, and adds up the steps that count.

    Where the number of steps depends on the policy, an environment keeps the periods comparable in
    one of two ways: `info["period"]`, negative in a warm-up; or `by_period()`, which gives an info
    for each counted period once the episode is over.
    """

    def __init__(self, env: CachingEnv, seed: int) -> None:
        self.env = env
        self.seed = seed
        self.steps = 0
        self.over = False
        self.strayed = False
        """Whether a step was taken outside the episode `seed`."""
        self._cost = 0.0
        self._period_costs: list[float] = []
        self._sums = [0.0] * len(env.metrics)
        self._weights = [0.0] * len(env.metrics)
        self._steps_per_period = env.steps_per_round if is_whole(env) else 1
        self._step = env.step

    def step(self, action: Action) -> _Step:
        self.strayed |= self.over or self.env.episode_seed != self.seed
        result = self._step(action)
        *_, terminated, truncated, info = result
        counted = self.steps - self.env.warmup_steps
        period = int(info.get("period", counted // self._steps_per_period))
        self.steps += 1
        self.over = terminated or truncated
        if not hasattr(self.env, "by_period"):
            self._add(period, info)
        elif self.over:
            self.add_periods(self.env.by_period())
        return result

    def add_periods(self, infos: Iterable[Info]) -> None:
        for period, info in enumerate(infos):
            self._add(period, info)

    def _add(self, period: int, info: Info) -> None:
        if period < 0:
            return
        self._cost += float(info["cost"])
        self._period_costs += [0.0] * (period + 1 - len(self._period_costs))
        self._period_costs[period] += float(info["cost"])
        for index, metric in enumerate(self.env.metrics):
            weight = 1 if metric.weight is None else info[metric.weight]
            self._sums[index] += info[metric.key] * weight
            self._weights[index] += weight

    def outcome(self, decision_ms: float) -> Outcome:
        totals = zip(self.env.metrics, self._sums, self._weights, strict=True)
        metrics = {
            metric.key: float(total if metric.weight is None else total / (weight or 1))
            for metric, total, weight in totals
        }
        return Outcome(self._cost, metrics, decision_ms, np.array(self._period_costs))


def _play_out(policy: AnyPolicy, observation: object, step: Callable[[Action], _Step]) -> float:
    """Play to the end of the episode, and return the median time of a decision in ms."""
    reset_policy(policy)
    seconds = []
    over = False
    while not over:
        start = time.perf_counter()
        action = policy(observation)
        seconds.append(time.perf_counter() - start)
        observation, _, terminated, truncated, _ = step(action)
        over = terminated or truncated
    return 1000 * float(np.median(seconds))


def _play_bare(env: CachingEnv, policy: AnyPolicy, observation: object, seed: int) -> Outcome:
    account = _Account(env, seed)
    # A user's class may well have a `play_episode` that means something else.
    if not (hasattr(policy, "play_episode") and type(policy).__module__.startswith("edgecache.")):
        return account.outcome(_play_out(policy, observation, account.step))
    if getattr(policy, "env", env) is not env:  # It would play the episode of that other one.
        if getattr(policy, "follows_its_env", False):
            raise InputError("it was made for another environment; give that one to compare")
        return account.outcome(_play_out(policy, observation, account.step))
    reset_policy(policy)
    start = time.perf_counter()
    infos = policy.play_episode()  # every step in one compiled call
    elapsed_ms = 1000 * (time.perf_counter() - start)
    account.add_periods(infos)
    misses = sum(info["cost"] for info in infos)  # a decision each
    return account.outcome(elapsed_ms / max(1, misses))


def _play_wrapped(env: CachingEnv, player: Wrapped, seed: int) -> Outcome:
    # Costs are counted beneath the wrappers, which may skip steps or rewrite `info`.
    account = _Account(env, seed)
    vars(env)["step"] = account.step
    try:
        observation, _ = player.env.reset(seed=seed)
        decision_ms = _play_out(player, observation, player.env.step)
    finally:
        del vars(env)["step"]
    wrappers = ", ".join(changing_wrappers(player.env))
    if account.strayed:
        raise InputError(
            f"the wrappers ({wrappers}) play another episode than that of the seed, so no other "
            "policy would meet the same requests"
        )
    if not account.over:
        raise InputError(
            f"the wrappers ({wrappers}) ended the episode early, after {account.steps} steps, so "
            "its cost cannot stand beside that of a full one; shorten episodes by a setting instead"
        )
    if env.episode_seed != seed:  # a wrapper has already begun the next episode
        env.reset(seed=seed)
    return account.outcome(decision_ms)
