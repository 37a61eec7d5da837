"""A chain of plans on the log's recent past, beside the caches that run today."""

import numpy as np
from rich.progress import Progress

from edgecache.baselines import baselines_of
from edgecache.envs.demand.episode import DAY_S, Episode
from edgecache.envs.demand.parts import check_test_part, split_periods
from edgecache.envs.demand.replay import WARMUP_PERIODS
from edgecache.envs.demand.running import RunningDemand
from edgecache.envs.planned import PlannedEnv
from edgecache.eval.comparison import Comparison
from edgecache.eval.planning.log import Log
from edgecache.eval.planning.planner import Planner
from edgecache.eval.planning.record import Backtest
from edgecache.eval.playing.contest import Entrant, build_baselines, run_contest
from edgecache.inputs.errors import InputError

_MOST_PERIODS = 336  # two weeks of hours
_NEARLY_ALL = 0.98
_CLOSE_TO_CEILING = 0.8


def reactive_name(env: PlannedEnv, rule: str) -> str:
    """The policy that runs `rule` request by request in every cache of `env`."""
    return f"reactive-{rule}" if f"reactive-{rule}" in baselines_of(type(env)) else rule


def recent_past(log: Log) -> range:
    """The periods of the log's test part, which no search and no training has seen."""
    history = log.history
    settings = log.env.settings.model_copy(update={"split": "test"})
    test = split_periods(history.periods, settings)["test"]
    ends_s = history.start_s + np.arange(1, history.periods + 1) * log.period_s
    check_test_part(history.load.sum(axis=1), ends_s, settings)
    periods = range(max(test.start, log.now - _MOST_PERIODS), log.now)
    if not history.load[periods].any():
        raise InputError("the log's test part has no whole period with a request")
    return periods


def play_recent_past(log: Log, planner: Planner, rules: list[str], bars: Progress) -> Comparison:
    """Play `planner` and the reactive `rules`, the first of which is the reference."""
    counted = recent_past(log)
    warmup = np.flatnonzero(~log.history.missing[: counted.start])[1:][-WARMUP_PERIODS:]
    first = int(warmup[0]) if len(warmup) else counted.start
    env = log.env
    env.demand = RunningDemand(log.demand, range(first, counted.stop), len(warmup))
    reactive = build_baselines(env, [reactive_name(env, rule) for rule in rules], bars)
    return run_contest(
        env,
        {planner.name: Entrant(planner.kind, planner.policy), **reactive},
        [0],
        bars,
        description="Playing the recent past",
        reference=next(iter(reactive)),
        with_bound=False,
    )


def summary(log: Log, comparison: Comparison, name: str) -> Backtest:
    """Of the policy `name` in the `comparison` that `play_recent_past` just made."""
    reference = comparison.reference
    base = comparison.policies[reference].mean_cost
    difference, interval = comparison.difference(name)
    share = difference / base if base > 0 else None
    shares = (interval[0] / base, interval[1] / base) if interval and base > 0 else None
    counted = recent_past(log)
    return Backtest(
        start=log.time_of(counted.start),
        end=log.time_of(counted.stop),
        periods=comparison.periods,
        warmup=log.env.warmup_steps,
        reference=reference,
        cost={key: result.mean_cost for key, result in comparison.policies.items()},
        hit_ratio={key: result.mean("hit_ratio") for key, result in comparison.policies.items()},
        difference=share,
        difference_interval=shares,
        beats_reactive=shares is not None and shares[1] < 0,
        verdict=verdict(share, shares),
    )


def verdict(share: float | None, interval: tuple[float, float] | None) -> str:
    """In a sentence, from the plans' cost above the LRU's, as a share of it."""
    if share is None:
        return "Planning does not beat a reactive LRU here: that cache costs nothing."
    cost = f"it costs {abs(share):.1%} {'less' if share < 0 else 'more'}"
    if interval is None:
        doubt = "but the periods are too few for an interval"
    else:
        cost += f" (95% interval {interval[0]:+.1%} to {interval[1]:+.1%})"
        if interval[1] < 0:
            return f"Planning beats a reactive LRU here: {cost}."
        if interval[0] > 0:
            return f"Planning does not beat a reactive LRU here: {cost}."
        doubt = "which may be chance"
    clearly = " with any certainty" if share < 0 else ""
    return f"Planning does not beat a reactive LRU here{clearly}: {cost}, {doubt}."


def doubts(log: Log, result: Backtest, name: str) -> list[str]:
    """What limits the `result` that was just played."""
    notes = []
    if result.end - result.start < DAY_S:
        notes.append("The backtest is shorter than a day, so it does not cover other times of day.")
    offered = _share_on_offer(log.env.window.episode)
    if _CLOSE_TO_CEILING * offered < result.hit_ratio[name] and offered < _NEARLY_ALL:
        notes.append(
            f"Plans choose among the {log.env.settings.slots:,} contents that are most requested "
            f"of late, and those drew {offered:.0%} of the requests. A reactive cache has no such "
            "limit. Raise the setting contents to let plans use more storage."
        )
    return notes


def _share_on_offer(episode: Episode) -> float:
    """Of the counted requests, those for a content that was on offer before their period."""
    requests = 0.0
    for step in range(episode.warmup, episode.steps):
        offered = episode.offered[step]
        requests += float(episode.requests[step + 1][:, offered[offered >= 0]].sum())
    return requests / float(episode.load[episode.warmup + 1 :].sum())
