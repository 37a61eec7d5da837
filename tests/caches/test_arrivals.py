import numpy as np
import pytest

from edgecache import InputError
from edgecache.baselines import make_policy
from edgecache.envs.caches.replay import replay
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.eval.rollout import play
from edgecache.inputs.trace import read_trace


def test_synthetic_arrivals_are_the_episodes_counts_in_time_order():
    env = CooperativeCachingEnv(contents=9, users=40, periods=5)
    env.reset(seed=0)
    arrivals, requests = env.arrivals, env.window.episode.requests[1:]
    counts = np.zeros_like(requests)
    np.add.at(counts, (arrivals.steps, arrivals.cells, arrivals.contents), 1)
    assert (counts == requests).all()
    assert (np.diff(arrivals.times + 3600 * arrivals.steps) >= 0).all()


def test_a_trace_keeps_its_order_and_rules_cache_objects_that_have_no_slot(write_trace):
    path = write_trace(sites=1)
    env = CooperativeCachingEnv(trace=path, contents=2, edge_slots=9, cloud_slots=0, periods=5)
    outcome = play(env, {"lru": make_policy("lru", env)}, 3)["lru"]
    trace, first = read_trace([path]), env.demand.first_period(3)
    hours = (trace.times - 1_700_006_400) // 3600
    objects = trace.objects[(hours >= first) & (hours < first + 5)]
    assert (env.arrivals.ids[env.arrivals.contents] == objects).all()
    assert outcome.cost == 100 * (~replay(objects, "lru", 9)).sum()


def test_too_many_requests_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="number of requests in an episode"):
        CooperativeCachingEnv(users=10**9, contents=2).reset(seed=0)
