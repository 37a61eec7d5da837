"""Any trace reads back from any layout, and no bytes give anything but a result or InputError."""

import csv
import datetime
import gzip
import io
import json
import struct
from contextlib import suppress

import polars as pl
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.documents import read_json, read_toml
from edgecache.inputs.errors import InputError
from edgecache.inputs.trace import read_trace

quick = settings(derandomize=True, deadline=None, database=None, max_examples=15)
HEADER = ("time", "object", "user", "size")


def traces(ids):
    times = st.integers(1_700_000_000, 1_700_000_000 + 20 * 86_400)
    return st.lists(st.tuples(times, ids, ids, st.integers(1, 2**32 - 1)), min_size=1, max_size=12)


NUMBERS = st.integers(0, 2**64 - 1).map(str)
WORDS = st.text("019abXY_/.", min_size=1, max_size=8)
TEXT = st.text("01aé漢 ,;\t\"'#:|\\{", min_size=1, max_size=8).map(str.strip).filter(bool)


def delimited(separator):
    def save(rows):
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows([HEADER, *rows])
        return text.getvalue().encode()

    return save


def each_line(pattern):
    def save(rows):
        zone = datetime.timezone(datetime.timedelta(hours=-4))
        dates = [datetime.datetime.fromtimestamp(row[0], zone) for row in rows]
        lines = [pattern.format(*row, date=date) for row, date in zip(rows, dates, strict=True)]
        return "\n".join(lines).encode()

    return save


def json_lines(rows):
    return "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in rows).encode()


def parquet(rows):
    file = io.BytesIO()
    pl.DataFrame(rows, schema=HEADER, orient="row").write_parquet(file)
    return file.getvalue()


def oracle_general(rows):
    return b"".join(struct.pack("<IQIq", t, int(item), size, -1) for t, item, _, size in rows)


COMMON_LOG = '{2} - - [{date:%d/%b/%Y:%H:%M:%S %z}] "GET {1} HTTP/1.1" 200 {3}'
# How to save rows, the ids that the layout can hold, and whether it has users and sizes.
LAYOUTS = {
    "csv": (delimited(","), TEXT, True, True),
    "tsv": (delimited("\t"), TEXT, True, True),
    "semicolons": (delimited(";"), TEXT, True, True),
    "json-lines": (json_lines, TEXT, True, True),
    "parquet": (parquet, TEXT, True, True),
    "movielens": (each_line("{2}::{1}::4::{0}"), WORDS, True, False),
    "movielens with tabs": (each_line("{2}\t{1}\t4\t{0}"), NUMBERS, True, False),
    "umass": (each_line("{0}.0 10.0.0.1 {2} GETVIDEO {1}&x=1 10.0.0.2"), WORDS, True, False),
    "common-log": (each_line(COMMON_LOG), WORDS, True, True),
    "squid": (each_line("{0}.000 5 {2} TCP_HIT/200 {3} GET {1} - NONE/- -"), WORDS, True, True),
    "time-id-size": (each_line("{0} {1} {3}"), WORDS, False, True),
    "oracle-general": (oracle_general, NUMBERS, False, True),
}
PACKING = st.sampled_from([bytes, gzip.compress, zstandard.compress])


@pytest.mark.parametrize("layout", LAYOUTS)
@quick
@given(data=st.data(), pack=PACKING)
def test_a_trace_reads_back(read, requests, layout, data, pack):
    save, ids, has_users, has_sizes = LAYOUTS[layout]
    rows = data.draw(traces(ids))
    trace = read(pack(save(rows)))
    assert requests(trace) == [
        (time, item, user if has_users else None, size if has_sizes else None)
        for time, item, user, size in sorted(rows, key=lambda row: row[0])
    ]
    assert list(dict.fromkeys(trace.objects.tolist())) == list(range(trace.object_count))
    assert trace.skipped == 0


@quick
@given(ids=st.lists(NUMBERS | WORDS.map("v{}".format), min_size=1), pack=PACKING)
def test_ids_read_back(read, ids, pack):
    trace = read(pack("\n".join(ids).encode()))
    assert [trace.object_names[item] for item in trace.objects] == ids


def read_in_every_way(path):
    for reader in (lambda path: read_trace([path]), read_contacts, read_json, read_toml):
        with suppress(InputError):
            reader(path)


STARTS = [b"", b"\xff\xfe", b"\x1f\x8b\x08", b"\x28\xb5\x2f\xfd", b"PAR1", b"time,object\n", b'{"']
PIECES = [*'\n\n\t ,;"[]{}=:-.#é\x00', "::", "1", "20", "1e400", "time", "id", "1/2/24", " 1:30"]


@settings(quick, max_examples=100)
@given(
    start=st.sampled_from(STARTS),
    rest=st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode),
)
def test_random_bytes(write, start, rest):
    read_in_every_way(write(start + rest))


@settings(quick, max_examples=100)
@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    damage=st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=3)), min_size=1, max_size=4),
)
def test_damaged_files(write, layout, damage):
    content = bytearray(LAYOUTS[layout][0]([(1_700_000_000 + i, f"{i}", "5", 9) for i in range(4)]))
    for place, new in damage:
        place %= len(content)
        content[place : place + max(len(new), 1)] = new
    read_in_every_way(write(bytes(content)))
