"""Cost and hit ratio against storage, on the log's recent past."""

import math
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

from edgecache.baselines import episode_bound, system
from edgecache.envs.registry import DEFAULT_ENV
from edgecache.envs.signatures import Action, AnyPolicy
from edgecache.eval.planning.backtest import doubts, play_recent_past, recent_past, summary
from edgecache.eval.planning.log import Log, Paths
from edgecache.eval.planning.planner import Choice, Own, Planner
from edgecache.eval.planning.record import Point, Share, SizingRecord
from edgecache.eval.planning.text import sizing_text
from edgecache.eval.playing.rollout import reset_policy
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import write_json

BUDGETS = (0.5, 1.0, 2.0, 4.0)
_RULES = ["lru", "lfu", "s3-fifo"]


class Sizing(SizingRecord):
    """A point for each amount of storage. `print` it for the tables."""

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types, as `save_json` writes it."""
        return self.model_dump(mode="json")

    def save_json(self, path: str | Path) -> None:
        """Write every figure."""
        write_json(path, self.to_dict())

    def save_plot(self, path: str | Path) -> None:
        """Draw cost, hit ratio and shares against storage. The suffix chooses PNG, PDF or SVG."""
        from edgecache.eval.planning.sizing_plot import save_sizing_plot

        save_sizing_plot(self, path)

    def __str__(self) -> str:
        return sizing_text(self)


def size(
    trace: Paths = None,
    budgets: Iterable[float] = BUDGETS,
    *,
    env: str = DEFAULT_ENV,
    model: str | Path | None = None,
    policy: str | None = None,
    own: Own = None,
    bound: bool = True,
    device: str = "cpu",
    progress: bool = False,
    **settings: object,
) -> Sizing:
    """Run the backtest of `plan` with more and less storage, beside reactive caches and the bound.

    Args:
        trace: the log's files. The setting `dataset` may stand in its place.
        budgets: factors on the storage that the settings give.
        env: an environment of the joint-storage, cooperative or NDN system.
        model: what makes the plans, as for `plan`; by default the generalist.
        policy: a built-in policy in its place.
        own: a function that takes the environment and returns your policy, in its place.
        bound: False saves the time of the bound.
        device: where `model` runs: cpu, cuda, cuda:N, mps or auto.
        progress: show progress bars on standard error.
        **settings: the environment's, such as `period` and `rrh_budget`.

    Returns:
        A backtest for each factor, with `save_json` and `save_plot`.

    Raises:
        InputError: a factor, setting or model is wrong, or the log is too short for a backtest.
    """
    choice = Choice(model, policy, own, device)
    factors = _checked_factors(budgets)
    log = Log(env, trace, settings)
    recent_past(log)  # a log that is too short is refused before any search
    scaled = [log.with_settings(log.env.scaled_storage(factor)) for factor in factors]

    points = []
    notes: list[str] = []
    with progress_bars(progress) as bars:
        task = bars.add_task("Sizing", total=len(factors))
        for factor in factors:
            network = scaled.pop(0)  # Each holds on to its episode, so it must go once played.
            planner = choice.planner(network.env)
            points.append(_point(network, planner, factor, bound, bars, notes))
            bars.advance(task)

    if not log.env.shares_storage:
        notes.append(
            "In this network each cache has a fixed size, so the shares only show how full it is. "
            "JointStorage-v0 and share_capacity=true let the plans share the storage out."
        )
    if bound and system(log.env.system).loose_bound(network.env):
        notes.append("In this environment the bound may lie far below the best possible plans.")
    if len({str(point.storage) for point in points}) < len(points):
        notes.append("Some factors give the same storage, since a cache holds whole contents.")
    return Sizing(
        env=log.env_id,
        policy=planner.name,
        storage_unit=log.env.storage_unit,
        points=points,
        notes=[*log.notes, *dict.fromkeys(notes), *planner.notes],
        settings=log.env.settings.model_dump(mode="json", exclude={"split", "whole"}),
    )


def _checked_factors(budgets: Iterable[float]) -> list[float]:
    factors = list(budgets) if isinstance(budgets, Iterable) else [budgets]
    if not factors:
        raise InputError("budgets are factors on the storage, such as 0.5,1,2; give at least one")
    for factor in factors:
        if not (isinstance(factor, Real) and math.isfinite(factor) and 0 <= float(factor) <= 1e9):
            raise InputError(f"budgets are factors on the storage, such as 0.5,1,2; not {factor!r}")
    return sorted(set(map(float, factors)))


def _point(
    log: Log, planner: Planner, factor: float, with_bound: bool, bars: Progress, notes: list[str]
) -> Point:
    """Adds to `notes`."""
    usage = _Usage(planner.policy, log)
    comparison = play_recent_past(log, planner._replace(policy=usage), _RULES, bars)
    bars.remove_task(bars.task_ids[-1])
    result = summary(log, comparison, planner.name)
    notes += doubts(log, result, planner.name)
    bound = None
    if with_bound:
        try:
            bound = float(episode_bound(log.env))
        except InputError as error:
            notes.append(f"There is no bound: {error}.")
    return Point(
        **dict(result), factor=factor, storage=log.env.storage, bound=bound, caches=usage.shares()
    )


class _Usage:
    """A policy, and how much it puts into each cache in the steps that count."""

    def __init__(self, policy: AnyPolicy, log: Log) -> None:
        self._policy = policy
        self._log = log
        self._amounts: list[list[float]] = []

    def reset(self) -> None:
        reset_policy(self._policy)

    def __call__(self, observation: object) -> Action:
        env = self._log.env
        action = self._policy(observation)
        if env.window.row >= env.warmup_steps:
            sizes_mb = self._log.history.sizes_mb
            in_mb = env.storage_unit == "MB"
            hold = env.orders_for(action).hold
            self._amounts.append([sizes_mb[ids].sum() if in_mb else len(ids) for ids in hold])
        return action

    def shares(self) -> dict[str, Share]:
        means = np.mean(self._amounts, axis=0)
        peaks = np.max(self._amounts, axis=0)
        return {
            cache.name: Share(
                tier=cache.tier, mean=mean, peak=peak, share=mean / (means.sum() or 1)
            )
            for cache, mean, peak in zip(self._log.env.caches(), means, peaks, strict=True)
        }
