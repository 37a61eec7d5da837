"""Numbering, cells, fingerprints and statistics, and the real data sets."""

import pickle

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from scipy.optimize import minimize_scalar

from edgecache.inputs.errors import InputError
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions
from edgecache.inputs.trace_statistics import suggested_period, zipf_exponent


def test_a_cell_column_is_numbered_in_natural_order(read, skips):
    trace = read("time,object,site\n1,a,c10\n2,a,c2\n3,a,\n", "time,object,cell\n0,a,c1\n")
    assert list(trace.cell_names) == ["c1", "c2", "c10"]
    assert trace.cells_for(3).tolist() == [0, 2, 1]
    assert skips(trace) == {"no cell": (1, 4)}
    with pytest.raises(InputError, match="has 3 cells"):
        trace.cells_for(2)


def test_several_files_are_one_cell_each(read):
    trace = read("time,object\n5,a\n1,b\n", "1 a 30\n")
    assert trace.cells_for(2).tolist() == [0, 1, 0]
    assert [trace.object_names[item] for item in trace.objects] == ["b", "a", "a"]
    np.testing.assert_array_equal(trace.sizes_bytes, [np.nan, 30, np.nan])


def test_files_that_do_not_go_together(refusal):
    assert "has a cell column" in refusal("time,object,cell\n1,a,x\n", "time,object\n1,a\n")
    assert "has a time column" in refusal("a\nb\n", "time,object\n1,a\n")


def test_users_map_to_cells_by_name_alone(read):
    # The first eight bytes of the SHA-256 of "abc", and of "a".
    abc, a = 0xBA7816BF8F01CFEA % 1000, 0xCA978112CA1BBDCA % 1000
    trace = read("time,object,user\n1,x,abc\n2,x,a\n3,x,\n4,y,abc\n")
    drawn = read("x\nx\nx\n").cells_for(1000)[2]
    assert trace.users.tolist() == [0, 1, -1, 0]
    assert trace.cells_for(1000).tolist() == [abc, a, drawn, abc]


def test_drawn_cells_are_even_and_do_not_depend_on_later_rows(read):
    cells = read("a\n" * 4000).cells_for(4)
    assert cells.dtype == np.int32 and np.all(np.abs(np.bincount(cells) - 1000) < 100)
    assert cells[:8].tolist() == read("b\n" * 8).cells_for(4).tolist() == [3, 1, 0, 1, 3, 2, 3, 1]


def test_the_fingerprint_follows_the_content(read):
    text = "time,object,user,size\n1,a,u,5\n2,b,v,6\n"
    changes = [("1,", "0,"), (",a,", ",c,"), (",v,", ",w,"), ("6", "7"), ("user", "cell")]
    prints = {read(text.replace(*change)).fingerprint() for change in [("", ""), *changes]}
    assert len(prints) == 6
    assert pickle.loads(pickle.dumps(read(text))).fingerprint() in prints


def test_the_id_table_equals_a_dictionary_while_it_grows():
    rng, table, codes = np.random.default_rng(0), IdTable("ids", 10**6), {}
    for size in (0, 1, 5, 3000, 1, 20_000, 700):
        ids = [f"id{number}" for number in rng.integers(0, 15_000, size)]
        for name, code in zip(ids, table.encode(pl.Series(ids, dtype=pl.String)), strict=True):
            assert codes.setdefault(name, code) == code
    assert table.names().to_list() == sorted(codes, key=codes.get)


@pytest.mark.parametrize("exponent", [0.0, 0.6, 1.2])
def test_zipf_exponent(exponent):
    counts = np.round(1e7 * np.arange(1.0, 501) ** -exponent).astype(np.int64)
    assert zipf_exponent(counts) == pytest.approx(exponent, abs=0.002)


def test_suggested_period(read):
    assert suggested_period(read("1 a 1\n")) == 1
    assert suggested_period(read("".join(f"{hour * 3600} a 1\n" for hour in range(49)))) == 3600


@pytest.mark.parametrize(
    "options",
    [
        {"trace_columns": "tim=ts"},
        {"trace_columns": "ts"},
        {"trace_encoding": "base64"},
        {"trace_format": "excel"},
        {"format": "table"},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValidationError):
        TraceOptions(**options)


def test_nasa_log(real_data):
    trace = read_trace([real_data / "nasa_19950801.tsv"])
    assert (len(trace), len(trace) + trace.skipped) == (30_297, 30_969)
    assert (trace.object_count, len(trace.user_names)) == (1739, 2346)
    assert suggested_period(trace) == 900


def test_movietweetings(real_data):
    trace = read_trace([real_data / "movietweetings" / "ratings.dat"])
    assert (len(trace), trace.object_count, len(trace.user_names)) == (100_000, 10_506, 16_554)
    days = trace.times[[0, -1]].astype("datetime64[s]").astype("datetime64[D]")
    assert (days.astype(str).tolist(), trace.warnings()) == (["2013-02-28", "2013-09-01"], [])


def test_the_zipf_exponent_is_scipys_to_the_last_digit():
    rng = np.random.default_rng(0)
    for _ in range(300):
        ranks = np.arange(1.0, rng.integers(3, 300))
        means = 10 ** rng.uniform(0, 8) * ranks ** -rng.choice([0, rng.uniform(0, 2), 12])
        counts = np.sort(1 + rng.poisson(means))[::-1]
        best = minimize_scalar(zipf_loss, args=(counts,), bounds=(0, 10), method="bounded")
        assert zipf_exponent(counts) == round(best.x, 3)


def zipf_loss(exponent, counts):
    weights = np.arange(1.0, len(counts) + 1) ** -exponent
    return -np.average(np.log(weights / weights.sum()), weights=counts)
