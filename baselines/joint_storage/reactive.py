"""The baselines that hand a two-tier network over to caches that fill from their misses."""

from functools import partial

import numpy as np

from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.interface import Baseline
from edgecache.envs.caches.limits import MAX_EPISODE_REQUESTS, MAX_STORE_ENTRIES
from edgecache.envs.demand.replay import TraceDemand
from edgecache.envs.demand.synthetic import SyntheticDemand
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.seeds import tuning_seeds
from edgecache.inputs.counts import check_playable
from edgecache.inputs.errors import InputError

_SUMMARIES = {
    "lru": "request by request: evicts the least recently used",
    "lfu": "request by request: admits a miss only in place of less requested contents",
    "s3-fifo": "request by request: S3-FIFO",
}
_NOTE = (
    "The reactive policies are textbook caches with equal shares of the storage, on the same "
    "links and requests. reactive-lfu counts all requests, also for contents that it does not hold."
)
_PEAK = 2  # a generated episode can lie in the day's busiest hours, at up to twice the mean load


def obstacle(env: TwoTierEnv) -> str:
    """Why the episodes of `env` cannot be played request by request; empty if they can."""
    demand = env.demand
    if isinstance(demand, TraceDemand):
        return _trace_obstacle(env, demand)
    settings = env.settings
    if isinstance(demand, SyntheticDemand):
        requests = settings.users * settings.requests_per_user * settings.periods
    else:
        requests = demand.episode(tuning_seeds(1)[0]).load[1:].sum()
    if _PEAK * requests <= MAX_EPISODE_REQUESTS:
        return ""
    return (
        f"an episode has about {requests:,.0f} requests, and generated ones are played one by one "
        f"up to {MAX_EPISODE_REQUESTS // _PEAK:,}; lower periods or the load (trace_sample thins "
        "only a trace)"
    )


def _trace_obstacle(env: TwoTierEnv, demand: TraceDemand) -> str:
    history = demand.history
    so_far = np.append(0, history.load[~history.missing].sum(axis=1).cumsum())
    requests = float((so_far[demand.steps :] - so_far[: -demand.steps]).max())
    try:
        check_playable(
            "the busiest episode", requests, MAX_EPISODE_REQUESTS, env.settings.trace_sample
        )
    except InputError as error:
        return str(error)
    offered = env.settings.slots * (demand.steps + 1)
    objects = min(len(history.sizes_mb), requests + offered)
    most_objects = MAX_STORE_ENTRIES // len(env.held)
    if objects <= most_objects:
        return ""
    return (
        f"an episode has up to {objects:,.0f} objects, and {len(env.held):,} caches can keep "
        f"track of {most_objects:,}; lower trace_sample"
    )


REACTIVE = {
    f"reactive-{rule}": Baseline(
        "reactive",
        summary,
        partial(Unattended, prepare=partial(TwoTierEnv.use, rule=rule)),
        _NOTE,
        obstacle,
    )
    for rule, summary in _SUMMARIES.items()
}
