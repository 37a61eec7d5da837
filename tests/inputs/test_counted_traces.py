"""Traces whose rows stand for many requests, spans and samples."""

import datetime
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from edgecache.commands.reader_options import CheckedOptions
from edgecache.envs.demand.history import History
from edgecache.envs.demand.settings import DemandSettings
from edgecache.inputs import draws
from edgecache.inputs.errors import InputError
from edgecache.inputs.trace import select_requests, trace_from_columns
from edgecache.inputs.trace_options import TraceOptions

START = 1_704_067_200  # 2024-01-01


def hourly(hours, counts=(300, 20, 1)):
    times = np.repeat(START + 3600 * np.array(hours), len(counts))
    return trace_from_columns(times, list("abc") * len(hours), counts=list(counts) * len(hours))


def history(trace, cells=4):
    return History(trace, cells, DemandSettings(contents=3))


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (7, 0.5), (90, 0.1), (21, 0.5), (400, 0.9), (10**11, 1 / 12)]
)
def test_binomial_draws_follow_the_distribution(trials, chance):
    drawn = draws.binomial(np.full(40_000, trials), chance, draws.mixed(np.arange(40_000), 0))
    points = np.unique(np.quantile(drawn, np.linspace(0, 1, 50), method="lower"))
    found = np.searchsorted(np.sort(drawn), points, "right") / len(drawn)
    assert np.abs(found - stats.binom.cdf(points, trials, chance)).max() < 0.009


def test_counts_are_spread_evenly_and_later_rows_change_nothing():
    short, long = history(hourly(range(200))), history(hourly(range(300)))
    assert np.array_equal(short.load, long.load[:200])
    assert (short.load.sum(axis=1) == 321).all()
    assert long.load.mean(axis=0) == pytest.approx(321 / 4, rel=0.02)
    assert long.load.var() == pytest.approx(321 * 3 / 16, rel=0.15)


def test_a_table_counts_as_its_requests_do():
    rng = np.random.default_rng(0)
    times = START + 3600 * np.repeat(np.arange(8), 20)
    objects, cells, counts = rng.integers(1, 5, (3, 160))
    table = history(trace_from_columns(times, objects, counts=counts, cells=cells))
    each = [np.repeat(column, counts) for column in (times, objects, cells)]
    log = history(trace_from_columns(each[0], each[1], cells=each[2]))
    for name in ("load", "traffic_mb", "candidates", "born", "missing"):
        assert np.array_equal(getattr(table, name), getattr(log, name))
    ids = np.arange(4)
    for ours, theirs in zip(table.count(3, 4, ids), log.count(3, 4, ids), strict=True):
        assert ours == pytest.approx(theirs)


def test_a_missing_period_ages_nothing():
    gaps, whole = history(hourly([0, 1, 5, 6])), history(hourly(range(4)))
    assert gaps.missing.tolist() == [False, False, True, True, True, False, False]
    assert np.array_equal(gaps.count(6, 1, np.arange(3))[1], whole.count(3, 1, np.arange(3))[1])
    assert np.array_equal(gaps.past_load(6), whole.past_load(3))
    assert "3 of its 7 periods" in gaps.notes[0]


def test_a_period_of_zeros_or_one_emptied_by_the_sample_is_quiet():
    trace = trace_from_columns(START + 3600 * np.arange(4), list("aaaa"), counts=[900, 0, 1, 900])
    sampled = history(select_requests(trace, TraceOptions(trace_sample=0.01)))
    assert not sampled.missing.any()
    assert sampled.load[1:3].sum() == 0


def test_requests_one_by_one_are_those_that_were_counted():
    table = history(hourly([0, 1, 3]))
    begins, times, cells, objects = table.requests(1, 3)
    assert begins.tolist() == [0, 321, 321, 642]
    assert (np.diff(times) >= 0).all()
    found = np.zeros((3, 4, 3))
    np.add.at(found, (((times - START) // 3600 - 1).astype(int), cells, objects), 1)
    assert np.array_equal(found, table.count(1, 3, np.arange(3))[0])


def test_expanding_mixes_the_rows_of_a_step():
    trace = hourly([0, 1], (300, 300, 1)).expanded()
    assert Counter(trace.object_names[i] for i in trace.objects) == {"a": 600, "b": 600, "c": 2}
    assert np.count_nonzero(np.diff(trace.objects)) > 500
    assert trace.counts is None


def test_the_suggested_sample_is_enough():
    trace = hourly(range(3), (10**10, 10**9, 5))
    with pytest.raises(InputError, match="needs trace_sample") as refusal:
        trace.expanded(10_000)
    share = float(str(refusal.value).rpartition("=")[2])
    assert len(select_requests(trace, TraceOptions(trace_sample=share)).expanded(10_000)) > 1000


@pytest.mark.parametrize(
    "end", ["2024-01-02", "20240102", "2 Jan 2024", START + 86_400, datetime.date(2024, 1, 2)]
)
def test_a_span_leaves_its_end_out(end):
    options = CheckedOptions.parse({"trace_start": "2024-01-01T22:00", "trace_end": end})
    part = select_requests(hourly(range(48)), options)
    assert part.fingerprint() == hourly([22, 23]).fingerprint()
    assert "138 of 144 rows are left out" in part.notes[-1]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"trace_start": "2025-01-01"}, "times run from 2024-01-01 to 2024-01-01T01:00:00"),
        ({"trace_start": "2024-01-02", "trace_end": "2024-01-01"}, "must lie before"),
        ({"trace_end": "01/02/2024"}, "swapped"),
        ({"trace_end": "soon"}, "neither a date"),
        ({"trace_end": START * 1000}, "milliseconds"),
        ({"trace_sample": 0}, "greater than 0"),
        ({"trace_sample": 1e-12}, "keeps 0 of 642"),
    ],
)
def test_a_selection_that_cannot_work_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        select_requests(hourly([0, 1]), CheckedOptions.parse(values))


def test_unused_selections_are_not_stored():
    assert "trace_end" not in DemandSettings().model_dump()
    assert DemandSettings(trace_end=5).model_dump()["trace_end"] == "5"


def test_an_environment_that_plays_single_requests_asks_for_a_sample(write):
    rows = (f"{START + 3600 * hour},v{item},{10**8}\n" for hour in range(20) for item in range(3))
    path = write("time,item,views\n" + "".join(rows))
    env = gym.make("edgecache:CooperativeCaching-v0", trace=path, periods=2)
    with pytest.raises(InputError, match=r"600,000,000 requests.*trace_sample=0\.008"):
        env.reset(seed=0)
