"""Replay in batches against one piece, and a streamed file against the general reader."""

import gzip
import subprocess
import sys
import threading
from unittest.mock import Mock

import numpy as np
import pytest
import zstandard

from edgecache import InputError
from edgecache.envs.caches import recency_log
from edgecache.envs.caches import replay_files as module
from edgecache.envs.caches.replay import Cache, replay
from edgecache.envs.caches.replay_files import replay_curves, replay_files
from edgecache.envs.caches.stores import RULES
from edgecache.inputs import limits, record_stream
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions

COUNT = 3000  # records in a file
CHUNK = 1100  # records that are read at a time


@pytest.mark.parametrize("policy", [*RULES, "arc", "gdsf"])
def test_batches_give_what_one_piece_does(policy):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        objects = rng.zipf(1.2, 2000) % np.arange(1, 2001)  # the catalogue grows
        sizes = rng.integers(0, 30, 2000)
        capacity = int(rng.choice([20, 400, 10**5]))
        cache = Cache(policy, capacity, in_bytes=True)
        cuts = np.sort(rng.integers(2000, size=40))
        hits = np.concatenate(list(map(cache.play, np.split(objects, cuts), np.split(sizes, cuts))))
        assert (hits == replay(objects, policy, capacity, sizes)).all()
        totals = cache.requests, cache.misses, cache.volume, cache.missed_volume
        assert totals == (2000, (~hits).sum(), sizes.sum(), sizes[~hits].sum())


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(record_stream, "CHUNK_BYTES", 24 * CHUNK)


def records(**fields):
    rng = np.random.default_rng(0)
    table = np.zeros(COUNT, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    table["time"] = np.arange(COUNT) // 3
    table["next"] = -1
    table["id"] = rng.integers(2**64, size=500, dtype=np.uint64)[rng.zipf(1.2, COUNT) % 500]
    table["size"] = rng.integers(1, 900, COUNT)
    for name, values in fields.items():
        table[name] = values
    return table.tobytes()


def outcome(path, policy="lru", **options):
    try:
        return [
            replay_files(path, policy, capacity, in_bytes, TraceOptions(**options))
            for capacity, in_bytes in ((40, False), (20_000, True))
        ]
    except InputError as error:
        return str(error)


def both_ways(monkeypatch, path, *policy, **options):
    """The outcome, which is the general reader's too, and whether that reader was spared."""

    def never(*_):
        raise record_stream.NotStreamableError

    reader = Mock(wraps=read_trace)
    threads = threading.active_count()
    with monkeypatch.context() as patch:
        patch.setattr("edgecache.inputs.trace.read_trace", reader)
        found = outcome(path, *policy, **options)
        streamed = not reader.called
        patch.setattr(module, "_streamed", never)
        assert outcome(path, *policy, **options) == found
    assert threading.active_count() == threads
    return found, streamed


WHOLE = records()
ORDER = np.arange(COUNT)
FILES = {  # the bytes, whether they are streamed, and words from the outcome
    "plain": (WHOLE, True, "skipped=0"),
    "gzip": (gzip.compress(WHOLE), True, "skipped=0"),
    "two frames": (
        b"".join(map(zstandard.compress, (WHOLE[:30001], WHOLE[30001:]))),
        True,
        "=3000",
    ),
    "cut record": (WHOLE[:-5], True, "record cut short (first at line 3000)"),
    "size 0": (records(size=ORDER % 100), True, "30 of 3,000 records have size 0"),
    "only size 0": (records(size=0), True, "every record has size 0"),
    "no repeats": (records(id=ORDER), True, "no object is requested twice"),
    "unsorted": (records(time=COUNT - ORDER), False, "skipped=0"),
    "unsorted between chunks": (records(time=ORDER % CHUNK), False, "skipped=0"),
    "stray": (records(time=ORDER + 10**9 * (ORDER == COUNT - 1)), False, "time far from all"),
    "long gap": (records(time=ORDER + 10**8 * (ORDER >= CHUNK)), False, "gap of 3.2 years"),
    "cut zstd": (zstandard.compress(WHOLE)[:-9], False, "zstd data is damaged or cut short"),
    "cut gzip": (gzip.compress(WHOLE)[:-3], False, "gzip data is damaged or cut short"),
    "trailing bytes": (zstandard.compress(WHOLE) + b"damage", True, "zstd data is damaged"),
    "empty": (b"", False, "the file is empty"),
    "archive": (b"PK\x03\x04" + WHOLE[4:], False, "the zip file is damaged"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_fares_as_under_the_general_reader(name, monkeypatch, tmp_path):
    data, expected, words = FILES[name]
    (path := tmp_path / "trace").write_bytes(data)
    found, streamed = both_ways(monkeypatch, path)
    assert words in str(found) and streamed == expected


@pytest.mark.parametrize(
    ("policy", "options", "expected"),
    [
        ("random", {}, True),
        ("belady", {}, True),
        ("fifo", {"trace_format": "oracle-general"}, True),
        ("lru", {"trace_columns": "size="}, False),
        ("lru", {"trace_time_unit": "spreadsheet"}, False),
    ],
)
def test_options_are_honoured(policy, options, expected, monkeypatch, tmp_path):
    (path := tmp_path / "trace").write_bytes(WHOLE)
    assert both_ways(monkeypatch, path, policy, **options)[1] == expected


def test_a_stream_is_refused_for_its_objects_but_not_for_its_length(monkeypatch, tmp_path):
    (path := tmp_path / "trace").write_bytes(zstandard.compress(WHOLE))
    expected = outcome(path)
    monkeypatch.setattr(limits, "MAX_ROWS", 2500)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50_000)
    monkeypatch.setattr(recency_log, "_LAST_PLACE", 1500)
    assert outcome(path) == expected
    assert replay_curves(path, ["lru"], [40, "1%"])[0].misses == expected[0].misses
    monkeypatch.setattr(limits, "MAX_OBJECTS", 100)
    assert "above the limit" in outcome(path)


def test_the_command_streams_without_loading_polars(tmp_path):
    (path := tmp_path / "trace").write_bytes(WHOLE)
    arguments = ["replay", str(path), "--policy", "lru", "--capacity", "40"]
    code = f"import sys, edgecache.cli; edgecache.cli.main({arguments}); print(*sys.modules)"
    *figures, modules = subprocess.check_output(
        [sys.executable, "-c", code], text=True
    ).splitlines()
    assert f"misses: {replay_files(path, 'lru', 40).misses}" in figures
    assert "polars" not in modules.split()


def test_the_log_of_a_cache_that_never_fills_does_not_grow_with_the_requests():
    cache = Cache("lru", 1000, in_bytes=False)
    objects = np.arange(100) % 10
    for _ in range(300):
        cache.play(objects, np.ones(100))
    assert cache.misses == 10 and len(cache._store._sizes) < 2000


@pytest.mark.parametrize("warmup", [0, 1500, 0.25])
def test_curves_from_one_reading_equal_single_runs(warmup, monkeypatch, tmp_path):
    (path := tmp_path / "trace").write_bytes(WHOLE)
    stream = Mock(wraps=module.stream_records)
    with monkeypatch.context() as patch:
        patch.setattr(module, "_BATCH", 700)
        patch.setattr(module, "stream_records", stream)
        runs = replay_curves(path, ["lru", "arc", "belady"], [40, "9kB", "10%"], warmup=warmup)
    assert stream.call_count == 1 and len(runs) == 9

    trace = read_trace(path)
    first_sizes = {}
    sizes = trace.sizes_bytes.astype(int)
    for item, size in zip(trace.objects, sizes, strict=True):
        first_sizes.setdefault(item, size)
    assert [run.capacity for run in runs[:3]] == [40, 9000, sum(first_sizes.values()) // 10]
    counted = slice(750 if warmup == 0.25 else warmup, None)
    for run in runs:
        missed = ~replay(trace.objects, run.policy, run.capacity, sizes if run.in_bytes else None)
        single = replay_files(path, run.policy, run.capacity, run.in_bytes, warmup=warmup)
        assert run.misses == single.misses == missed[counted].sum()
        assert run.requests == single.requests == len(sizes[counted])
        assert run.byte_miss_ratio == pytest.approx(np.average(missed[counted], 0, sizes[counted]))
