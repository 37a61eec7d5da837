"""Replay in batches against one piece, and a streamed file against the general reader."""

import gzip
import threading

import numpy as np
import pytest
import zstandard

from edgecache import InputError
from edgecache.envs.caches import replay_files as module
from edgecache.envs.caches.numbering import Numbering
from edgecache.envs.caches.replay import Cache, replay
from edgecache.envs.caches.replay_files import replay_files
from edgecache.envs.caches.stores import RULES
from edgecache.inputs import limits, record_stream
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions

COUNT, CHUNK = 3000, 1100


def test_numbering_equals_a_dictionary():
    rng, numbering, known = np.random.default_rng(0), Numbering(), {}
    random = rng.integers(2**64, size=2000, dtype=np.uint64)
    ids = np.concatenate([random, random << 40, np.array([0, 1, 2**63, 2**64 - 1] * 9, np.uint64)])
    for size in (0, 1, 1, 5, 300, 0, 4000, 50, 9000):
        batch = rng.choice(ids, size)
        expected = [known.setdefault(key, len(known)) for key in batch.tolist()]
        assert (numbering.numbers(batch).tolist(), numbering.count) == (expected, len(known))


@pytest.mark.parametrize("policy", RULES)
def test_batches_give_what_one_piece_does(policy):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        objects = rng.zipf(1.2, 2000) % np.arange(1, 2001)  # the catalogue grows
        sizes, capacity = rng.integers(0, 30, 2000), int(rng.choice([20, 400, 10**5]))
        cache, cuts = Cache(policy, capacity, in_bytes=True), np.sort(rng.integers(2000, size=40))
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
    table["time"], table["next"] = np.arange(COUNT) // 3, -1
    table["id"] = rng.integers(2**64, size=500, dtype=np.uint64)[rng.zipf(1.2, COUNT) % 500]
    table["size"] = rng.integers(0, 900, COUNT)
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

    calls, threads = [], threading.active_count()
    with monkeypatch.context() as patch:
        patch.setattr(module, "read_trace", lambda *given: calls.append(1) or read_trace(*given))
        found = outcome(path, *policy, **options)
        streamed = not calls
        patch.setattr(module, "_streamed", never)
        assert outcome(path, *policy, **options) == found
    assert threading.active_count() == threads
    return found, streamed


WHOLE, ORDER = records(), np.arange(COUNT)
FILES = {  # the bytes, whether they are streamed, and words from the outcome
    "plain": (WHOLE, True, "skipped=0"),
    "gzip": (gzip.compress(WHOLE), True, "skipped=0"),
    "two frames": (
        b"".join(map(zstandard.compress, (WHOLE[:30001], WHOLE[30001:]))),
        True,
        "=3000",
    ),
    "cut record": (WHOLE[:-5], True, "record cut short (first at line 3000)"),
    "no repeats": (records(id=ORDER), True, "no object is requested twice"),
    "unsorted": (records(time=COUNT - ORDER), False, "skipped=0"),
    "unsorted between chunks": (records(time=ORDER % CHUNK), False, "skipped=0"),
    "stray": (records(time=ORDER + 10**9 * (ORDER == COUNT - 1)), False, "time far from all"),
    "long gap": (records(time=ORDER + 10**8 * (ORDER >= CHUNK)), False, "gap of 3.2 years"),
    "cut zstd": (zstandard.compress(WHOLE)[:-9], True, "zstd data is damaged or cut short"),
    "cut gzip": (gzip.compress(WHOLE)[:-3], True, "gzip data is damaged or cut short"),
    "trailing bytes": (zstandard.compress(WHOLE) + b"damage", True, "zstd data is damaged"),
    "empty": (b"", False, "the file is empty"),
    "archive": (b"PK\x03\x04" + WHOLE[4:], True, "a zip archive"),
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
        ("belady", {}, False),
        ("fifo", {"trace_format": "oracle-general"}, True),
        ("lru", {"trace_columns": "size="}, False),
        ("lru", {"trace_time_unit": "spreadsheet"}, False),
    ],
)
def test_options_are_honoured(policy, options, expected, monkeypatch, tmp_path):
    (path := tmp_path / "trace").write_bytes(WHOLE)
    assert both_ways(monkeypatch, path, policy, **options)[1] == expected


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_OBJECTS", "MAX_FILE_BYTES"])
def test_limits_hold_for_a_stream(limit, monkeypatch, tmp_path):
    (path := tmp_path / "trace").write_bytes(zstandard.compress(records(id=ORDER, size=1)))
    monkeypatch.setattr(limits, limit, 50_000 if limit == "MAX_FILE_BYTES" else 2500)
    found, streamed = both_ways(monkeypatch, path)
    assert streamed and "above the limit" in found
