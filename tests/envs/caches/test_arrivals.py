import numpy as np
import pytest
from scipy.stats import kstest

from edgecache import InputError
from edgecache.baselines import make_policy
from edgecache.envs.caches.arrivals import _stream
from edgecache.envs.caches.replay import replay
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.eval.playing.rollout import play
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


def test_order_and_times_equal_the_plain_versions():
    env = CooperativeCachingEnv(contents=5, users=30, periods=3)
    env.reset(seed=4)
    arrivals, order, clock = env.arrivals, _stream(4, 100), _stream(4, 101)
    for step, counts in enumerate(env.window.episode.requests[1:]):
        pairs = [pair for pair, count in np.ndenumerate(counts) for _ in range(int(count))]
        for i in range(len(pairs)):
            other = int(order.random() * (i + 1))
            pairs[i], pairs[other] = pairs[other], pairs[i]
        sums, period = clock.standard_exponential(len(pairs) + 1).cumsum(), arrivals.of_step(step)
        assert list(zip(arrivals.cells[period], arrivals.contents[period], strict=True)) == pairs
        assert arrivals.times[period] == pytest.approx(3600 * sums[:-1] / sums[-1])


def test_every_pair_arrives_uniformly_over_the_period():
    env = CooperativeCachingEnv(contents=2, rrhs=2, users=20, periods=400, dynamics=False)
    env.reset(seed=0)
    arrivals = env.arrivals
    for cell, content in np.ndindex(2, 2):
        times = arrivals.times[(arrivals.cells == cell) & (arrivals.contents == content)]
        assert kstest(times / 3600, "uniform").pvalue > 0.001
