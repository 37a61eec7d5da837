"""From a log up to now, and the last plan, to the next period's placement."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from rich.progress import Progress

from edgecache.envs.registry import DEFAULT_ENV
from edgecache.eval.planning.backtest import doubts, play_recent_past, summary
from edgecache.eval.planning.chain import Decision, first_decision, next_decision
from edgecache.eval.planning.current import Current
from edgecache.eval.planning.log import Log, Paths
from edgecache.eval.planning.planner import Choice, Own, Planner
from edgecache.eval.planning.record import Backtest, CachePlan
from edgecache.eval.planning.stored_plan import Plan, load_plan
from edgecache.eval.progress import progress_bars
from edgecache.inputs.errors import InputError

_SIZE_TOLERANCE = 1.01


def plan(
    trace: Paths = None,
    *,
    env: str = DEFAULT_ENV,
    model: str | Path | None = None,
    policy: str | None = None,
    own: Own = None,
    current: Plan | str | Path | None = None,
    backtest: bool = True,
    device: str = "cpu",
    progress: bool = False,
    **settings: object,
) -> Plan:
    """What each cache should hold, fetch and evict for the period after the log.

    It is the step that the policy takes in an episode that began with the first plan of the chain
    and never ends. Nothing is written; the result has `save_json` and `save_csv`.

    Args:
        trace: the log's files, up to now. The setting `dataset` may stand in its place.
        env: an environment of the joint-storage, cooperative or NDN system.
        model: a run folder, "pretrained" or "generalist". The last is used if no policy is named.
        policy: a built-in policy that places once a period and does not know the future.
        own: a function that takes the environment and returns your policy or Stable-Baselines3
            model, or an `OwnFile`.
        current: the plan in force, or its JSON file. Without one, the caches are empty.
        backtest: also play the log's recent past, beside a reactive LRU.
        device: where `model` runs: cpu, cuda, cuda:N, mps or auto.
        progress: show progress bars on standard error.
        **settings: the environment's, such as `period` and `rrh_budget`.

    Returns:
        The plan, with what to fetch and evict, the backtest, and notes on how the log was taken.

    Raises:
        InputError: among other causes, `current` is for another network or begins after the log
            ends, or the log is shorter than a period.
    """
    choice = Choice(model, policy, own, device)
    if isinstance(current, str | os.PathLike):
        current = load_plan(current)
    if not isinstance(current, Plan | None):
        raise InputError(f"current takes a plan or its file, not a {type(current).__name__}")
    log = Log(env, trace, settings)
    in_force = None if current is None else Current(current, log)

    with progress_bars(progress) as bars:
        task = bars.add_task("Planning (a search runs once per log)", total=None)
        planner = choice.planner(log.env)
        if in_force is None:
            decision = first_decision(log, planner.policy)
        else:
            decision = next_decision(log, planner.policy, in_force)
        bars.remove_task(task)
        caches = _cache_plans(log, decision, in_force)
        result, backtest_notes = _backtest(log, planner, bars) if backtest else (None, [])

    start = log.time_of(log.now)
    requests = sum(info["requests"] for info in decision.recent)
    hits = sum(info["requests"] * info["hit_ratio"] for info in decision.recent)
    return Plan(
        start=start,
        end=log.time_of(log.now + 1),
        since=start if in_force is None else log.time_of(in_force.first_period),
        env=log.env_id,
        system=log.env.system,
        policy=planner.name,
        storage=log.env.storage,
        storage_unit=log.env.storage_unit,
        fetches_ahead=log.env.fetches_ahead,
        fetch_mb=sum(cache.fetch_mb for cache in caches.values()),
        expected_hit_ratio=hits / requests if requests else None,
        expected_from_periods=len(decision.recent),
        backtest=result,
        notes=[
            *(in_force.notes if in_force else ["With no current plan, the caches start empty."]),
            *log.notes,
            *decision.notes,
            *_size_notes(log, decision),
            *backtest_notes,
            *planner.notes,
        ],
        settings=log.env.settings.model_dump(mode="json", exclude={"split", "whole"}),
        caches=caches,
    )


def _cache_plans(log: Log, decision: Decision, current: Current | None) -> dict[str, CachePlan]:
    names = log.trace.object_names

    def sizes_of(ids: Iterable[int]) -> dict[str, float]:
        return {names[number]: float(log.history.sizes_mb[number]) for number in sorted(ids)}

    plans = {}
    for index, cache in enumerate(log.env.caches()):
        before = set(sizes_of(decision.stored[index].tolist()))
        if current is not None:
            # The environment forgets a copy that has lost its slot, but the cache still has it.
            before |= set(current.caches[index].hold) if current.stands else current.unknown[index]
        hold = sizes_of(decision.orders.hold[index].tolist())
        fetch = {content: size_mb for content, size_mb in hold.items() if content not in before}
        scores = sorted(decision.orders.scores[index].items(), key=lambda pair: -pair[1])
        plans[cache.name] = CachePlan(
            tier=cache.tier,
            parent=cache.parent,
            used_mb=sum(hold.values()),
            fetch_mb=sum(fetch.values()),
            hold=list(hold),
            fetch=list(fetch),
            evict=sorted(before - hold.keys()),
            scores={names[number]: score for number, score in scores},
        )
    return plans


def _size_notes(log: Log, decision: Decision) -> list[str]:
    """An environment fixes an object's size in its first period, but the object may grow."""
    trace = log.trace
    if trace.sizes_bytes is None:
        size_mb = log.env.settings.mean_size_mb
        return [f"The log has no sizes, so each object counts as mean_size_mb = {size_mb:g} MB."]
    copies = np.concatenate(decision.orders.hold)
    stated = np.flatnonzero(trace.sizes_bytes > 0)
    largest_mb = log.history.sizes_mb.copy()
    np.maximum.at(largest_mb, trace.objects[stated], trace.sizes_bytes[stated] / 1e6)
    counted_mb = log.history.sizes_mb[copies].sum()
    if largest_mb[copies].sum() <= _SIZE_TOLERANCE * counted_mb:
        return []
    return [
        "An object counts with its size in its first period. At the largest sizes in the log, "
        f"the plan takes {largest_mb[copies].sum() / counted_mb - 1:.0%} more storage."
    ]


def _backtest(log: Log, planner: Planner, bars: Progress) -> tuple[Backtest | None, list[str]]:
    """A log that is too short or too large for a backtest still gets its plan."""
    try:
        comparison = play_recent_past(log, planner, ["lru"], bars)
    except InputError as error:
        if str(error).startswith(f"policy {planner.name!r}"):
            raise
        return None, [f"There is no backtest: {error}."]
    result = summary(log, comparison, planner.name)
    return result, doubts(log, result, planner.name)
