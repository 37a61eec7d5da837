"""The next decision of a chain of plans, which is one episode that never ends.

A plan stores no policy's memory. The chain's periods are played again instead, which brings back
whatever any policy remembers, the order of the slots, and what the caches took in on their own.
"""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS
from edgecache.envs.demand.running import RunningDemand
from edgecache.envs.planned import Orders
from edgecache.envs.signatures import AnyPolicy, Info
from edgecache.eval.planning.current import Current
from edgecache.eval.planning.log import Log
from edgecache.eval.playing.rollout import reset_policy

LONGEST_REPLAY = 100
"""In periods. The generalist looks back 96 at most."""
_MOST_ENTRIES = 50_000_000  # periods x cells x contents that are replayed: 200 MB
_RECENT = 6  # periods on which the expected hit ratio rests


class Decision(NamedTuple):
    orders: Orders
    stored: list[np.ndarray]
    """The content ids in each cache until then, as far as the environment keeps track."""
    recent: list[Info]
    """Of the latest periods, each played on a decision that was made before it."""
    notes: list[str]


def first_decision(log: Log, policy: AnyPolicy) -> Decision:
    """For empty caches: the first step of an episode that starts now."""
    env = log.env
    recent = _first_steps(log, policy, range(log.now - _RECENT, log.now))
    observation = _begin(log, policy, RunningDemand(log.demand, range(log.now, log.now)))
    return Decision(env.orders_for(policy(observation)), env.stored(), recent, [])


def next_decision(log: Log, policy: AnyPolicy, current: Current) -> Decision:
    """After `current`. From its period on, that plan counts, and not what `policy` would do."""
    env = log.env
    periods, notes = _replayed_periods(log, current)
    planned = np.concatenate(current.orders.hold)
    cached = np.concatenate([planned, *current.before])
    demand = RunningDemand(log.demand, periods, cached=cached, cached_since=current.period)
    infos = _first_steps(log, policy, range(log.now - _RECENT, periods.start))

    observation = _begin(log, policy, demand)
    in_force = False
    for period in periods:
        if log.history.missing[period]:
            continue
        action = policy(observation)
        if period < current.period:
            observation, *_, info = env.step(action)
        else:
            at_start = current.before if period == current.period else current.orders.hold
            stored = env.stored() if in_force else at_start
            env.window.seat(planned)
            env.store(stored)
            observation, *_, info = env.carry_out(current.orders)
            in_force = True
        infos.append(info)
    if not in_force:  # The log is a single period.
        env.window.seat(planned)
        observation = env.store(current.orders.hold)
    stored = env.stored()
    return Decision(env.orders_for(policy(observation)), stored, infos[-_RECENT:], notes)


def _first_steps(log: Log, policy: AnyPolicy, periods: range) -> list[Info]:
    """How a first plan would have done in each of the `periods` that the log can tell of."""
    infos = []
    for period in periods:
        if period >= 1 and not log.history.missing[period]:
            observation = _begin(log, policy, RunningDemand(log.demand, range(period, period + 1)))
            *_, info = log.env.step(policy(observation))
            infos.append(info)
    return infos


def _begin(log: Log, policy: AnyPolicy, demand: RunningDemand) -> object:
    log.env.demand = demand
    observation, _ = log.env.reset(seed=0)
    reset_policy(policy)
    return observation


def _replayed_periods(log: Log, current: Current) -> tuple[range, list[str]]:
    """The chain's periods, or as many of the latest as the log, time and memory allow."""
    history = log.history

    def fits(first: int) -> bool:
        contents = len(np.unique(history.candidates[first - 1 : log.now]))
        entries = (log.now - first + 1) * history.cells * contents
        one_by_one = isinstance(log.env, RequestEnv)
        requests = history.load[first : log.now].sum() if one_by_one else 0
        return entries <= _MOST_ENTRIES and requests <= MAX_EPISODE_REQUESTS

    wanted = max(current.first_period, log.now - LONGEST_REPLAY, 1)
    first = wanted
    while first < log.now - 1 and not fits(first):
        first = (first + log.now) // 2
    note = f"At this size, the policy's memory was rebuilt from the last {log.now - first} periods."
    return range(first, log.now), [note] if first > wanted else []
