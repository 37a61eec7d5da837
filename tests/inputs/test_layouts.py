"""Each layout, with its quirks, is recognised from its content."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import struct

import polars as pl
import pytest
import zstandard

from edgecache.inputs.formats import json_document

T = 1_700_000_000


def parquet(**columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        "timestamp,content_id,userId,size",
        "TIME,Object,Client,Bytes",
        "time,item,host,bytes",
        "Time Stamp,Movie ID,User ID,Size (bytes)",
        "time,url,client,size",
        "time,lbn,client,size",
        "# time,video,user,size",
        "#time,video,user,size",
    ],
)
def test_usual_column_names(read, requests, header):
    assert requests(read(f"{header}\n{T},a,u,5\n")) == [(T, "a", "u", 5)]


def test_movielens_is_put_in_time_order_and_ties_keep_the_files(read, requests):
    text = f"1::007::4::{T + 9}\n2::7::3.5::{T}\n1::9::5::{T + 9}\n3::007::1::{T}\n"
    expected = [(T, "7", "2", None), (T, "007", "3", None)]
    expected += [(T + 9, "007", "1", None), (T + 9, "9", "1", None)]
    for separator in ("::", "\t", ",", " "):
        trace = read(text.replace("::", separator))
        assert (trace.files[0].layout, requests(trace)) == ("movielens", expected)
        assert trace.objects.tolist() == [0, 1, 1, 2]


def test_umass(read, requests):
    trace = read(
        "1189828805.2088 10.0.0.1 10.1.0.8 GETVIDEO abcDEF_12-x 10.2.0.1\n"
        "1189828809.5 10.0.0.1 10.1.0.9 GETVIDEO zzz&origin=a&b 10.2.0.1\n"
        "1189828806.25 10.0.0.2 10.1.0.8 LLNWD zzz 10.2.0.2\n"
        "1189828811 10.0.0.1 10.1.0.9 GETVIDEO abcDEF_12-x 10.2.0.1\n"
        "567993600.1 10.0.0.1 10.1.0.7 GETVIDEO late 10.2.0.1\n"
    )
    assert requests(trace) == [
        (1189828805.2088, "abcDEF_12-x", "10.1.0.8", None),
        (1189828806.25, "zzz", "10.1.0.8", None),
        (1189828809.5, "zzz", "10.1.0.9", None),
        (1189828811, "abcDEF_12-x", "10.1.0.9", None),
    ]
    assert (trace.object_count, len(trace.user_names)) == (2, 2)
    assert [(skip.count, skip.first_line) for skip in trace.skips] == [(1, 5)]


def test_common_and_combined_log(read, requests, skips):
    trace = read(
        'a - - [01/Aug/1995:00:00:01 -0400] "GET /x HTTP/1.0" 200 1839\n'
        'b - jo e [01/Aug/1995:06:00:02 +0200] "GET /y z HTTP/1.1" 206 - "-" "Agent (no end\n'
        'a - - [01/Aug/1995:04:00:03 +0000] "GET /x" 304 0 "http://r/" "Agent"\n'
        'a - - [01/Aug/1995:04:00:04 +0000] "POST /x HTTP/1.0" 200 7\n'
        'a - - [01/Aug/1995:04:00:05 +0000] "GET /gone HTTP/1.0" 404 -\n'
        'a - - [01/Aug/1995:04:00:06 +0000] "-" 408 -\n'
        'site:80 ::1 - - [01/Aug/1995:09:30:07 +0530] "GET /q\\"r HTTP/2.0" 200 0\n'
        "a - - [01/Aug/19\n"
    )
    start = 807249601
    assert requests(trace) == [
        (start, "/x", "a", 1839),
        (start + 1, "/y z", "b", None),
        (start + 2, "/x", "a", None),
        (start + 6, '/q\\"r', "::1", 0),
    ]
    assert skips(trace) == {
        "not a GET": (2, 4),
        "status not 200, 206 or 304": (1, 5),
        "not a line of the common-log layout": (1, 8),
    }


def test_squid(read, requests):
    trace = read(
        f"{T}.250    180 10.0.0.1 TCP_MISS/200 411 GET http://a/x - DIRECT/10.9.9.9 text/html\n"
        f"{T}.500      0 10.0.0.2 TCP_TUNNEL/200 9 CONNECT a:443 - HIER_DIRECT/a -\n"
        f"{T}.600      0 10.0.0.2 TCP_MISS/000 0 GET http://a/y - NONE/- -\n"
        f"{T}.750      2 10.0.0.2 TCP_IMS_HIT/304 0 GET http://a/x - NONE/- text/html\n"
    )
    assert requests(trace) == [
        (T + 0.25, "http://a/x", "10.0.0.1", 411),
        (T + 0.75, "http://a/x", "10.0.0.2", None),
    ]
    assert trace.skipped == 2


def test_a_table_with_method_and_status_is_a_web_log(read, requests):
    rows = "1,a,GET,200,5\n2,a,get,304,0\n3,b,HEAD,200,0\n4,c,GET,404,\n5,d,GET,206.0,-\n"
    trace = read("time,url,method,status,bytes\n" + rows)
    assert requests(trace) == [(1, "a", None, 5), (2, "a", None, None), (5, "d", None, None)]
    assert len(read("time,url,method,state,bytes\n" + rows)) == 5
    assert len(read("time,url,method,status,bytes\n" + rows, columns="status=")) == 5


def test_w3c_log_with_separate_date_and_time(read, requests):
    trace = read(
        "#Software: some server\n#Date: 2023-11-14 22:13:20\n"
        "#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes\n"
        "2023-11-14 22:13:20 10.0.0.1 GET /a 200 12\n"
    )
    assert requests(trace) == [(T, "/a", "10.0.0.1", 12)]


@pytest.mark.parametrize("separator", [" ", "   ", "\t", ",", ";"])
def test_time_id_size(read, requests, separator):
    trace = read("0 10 300\n60 010 400\n120 10 300\n".replace(" ", separator))
    assert requests(trace) == [(0, "10", None, 300), (60, "010", None, 400), (120, "10", None, 300)]


def test_user_item_time_is_not_taken_for_time_id_size(read, refusal, requests):
    text = f"1 5 {T}\n2 6 {T + 5}\n"
    assert "trace_columns=user=1,object=2,time=3" in refusal(text)
    trace = read(text, columns="user=1,object=2,time=3")
    assert requests(trace) == [(T, "5", "1", None), (T + 5, "6", "2", None)]


def test_ratings_without_times_raise_a_doubt(read):
    text = "".join(
        f"{user} {item} {1 + (user + item) % 5}\n" for user in (1, 2) for item in range(9)
    )
    assert "several sizes" in read(text).warnings()[0]


@pytest.mark.parametrize("heading", ["", "object\n", "# made by hand\n"])
def test_one_id_per_line(read, heading):
    trace = read(heading + "#tag\n7\n007\n\n7\n")
    assert list(trace.object_names) == ["#tag", "7", "007"]
    assert trace.objects.tolist() == [0, 1, 2, 1]
    assert (trace.has_times, trace.times.tolist()) == (False, [0, 1, 2, 3])


def test_ids_with_separators_need_the_format(read):
    assert list(read("a, b\nc d\n", format="ids").object_names) == ["a, b", "c d"]
    assert read("video\nsong\nvideo\n").objects.tolist() == [0, 1, 0]


@pytest.mark.parametrize("first_time", [0, 0xFEFF, 0xBFBBEF, T])
def test_oracle_general(read, requests, skips, first_time):
    records = [(first_time, 2**64 - 1, 512, 2), (first_time + 1, 7, 10, -1)]
    records.append((first_time + 1, 2**64 - 1, 512, 2**63 - 1))
    data = b"".join(struct.pack("<IQIq", *record) for record in records)
    assert requests(read(data)) == [(t, str(item), None, size) for t, item, size, _ in records]
    assert skips(read(data[:-5])) == {"record cut short": (1, 3)}


def test_json_lines(read, requests, skips):
    trace = read(
        f'{{"Time": {T}, "object": 12345678901234567890123, "extra": {{"a": [1]}}}}\n'
        f'{{"object": "007", "Time": "{T + 1}", "user": "u", "size": 1.5e3}}\n'
        '{"Time": 3, "object": \n'
        f'{{"Time": {T + 2}, "object": 7, "user": null}}\n'
        f'{{"Time": {T + 2}, "object": "\\ud800"}}\n'
        f'{{"Time": {T + 2}, "object": [7]}}\n'
    )
    assert requests(trace) == [
        (T, "12345678901234567890123", None, None),
        (T + 1, "007", "u", 1500),
        (T + 2, "7", None, None),
    ]
    assert skips(trace) == {"not a JSON object": (2, 3), "no object": (1, 6)}


@pytest.mark.parametrize(
    "text",
    [
        '[{"time": 1, "object": "a"}, {"time": 2, "object": "b"}]',
        '[\n {\n  "time": 1,\n  "object": "a"\n },\n {"time": 2,\n"object": "b"}\n]',
        '{"items": [{"time": 1, "object": "a"}, {"time": 2, "object": "b"}]}',
        '{\n "items": [\n{"time": 1, "object": "a"},\n{"time": 2, "object": "b"}\n]\n}',
        '{\n "time": 1,\n "object": "a"\n}\n{\n "time": 2,\n "object": "b"\n}\n',
        '{"time": 1, "object": "a"}\n{"time": 2, "object": "b",}\n',
    ],
)
def test_json_in_any_layout(read, requests, text):
    trace = read(text)
    assert (requests(trace), trace.skipped) == ([(1, "a", None, None), (2, "b", None, None)], 0)


def test_a_json_array_is_read_piece_by_piece(read, refusal, skips, monkeypatch):
    monkeypatch.setattr(json_document, "BATCH_BYTES", 1)
    records = [{"time": time, "object": "}{" * (time % 50)} for time in range(2000)]
    text = json.dumps(records, indent=1)
    assert skips(read(text)) == {"no object": (40, 2)}
    assert read(json.dumps(records)).fingerprint() == read(text).fingerprint()
    assert "line 7998: not a valid JSON record" in refusal(text[:-20])


def test_other_json_is_no_trace(refusal):
    assert "one object on each line" in refusal('{\n "system": "d2d",\n "sizes": [1, 2]\n}')


@pytest.mark.parametrize(
    "time",
    [
        pl.Series([T]),
        pl.Series([T * 1000.0]),
        pl.Series(["2023-11-14T22:13:20Z"]),
        pl.Series([datetime.datetime(2023, 11, 14, 22, 13, 20)]).dt.cast_time_unit("ns"),
        pl.Series([datetime.datetime(2023, 11, 14, 23, 13, 20)]).dt.replace_time_zone("CET"),
    ],
)
def test_parquet_types(read, requests, time):
    user = pl.Series(["u"], dtype=pl.Categorical)
    data = parquet(other=[{"a": [1]}], timestamp=time, movieId=[7.0], user=user, bytes=[1.125])
    assert requests(read(data)) == [(T, "7", "u", 1.125)]


def test_parquet_faults(read, refusal, skips):
    data = parquet(time=[1, None, 3, 4], object=["a", "b", None, "c"])
    assert skips(read(data)) == {"unreadable time": (1, 2), "no object": (1, 3)}
    assert "footer is missing" in refusal(data[:-20])
    assert "lists or records" in refusal(parquet(time=[1], object=[[1]]))


def test_damaged_parquet_pages_are_refused_quietly(refusal, capfd):
    data = parquet(time=range(100), object=["a"] * 100)
    assert "damaged" in refusal(data[:5] + b"\xff" * 40 + data[45:])
    footer_start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    without_footer = data[:footer_start].ljust(len(data) - 8, b"\xff") + data[-8:]
    assert "the footer of this Parquet file is damaged" in refusal(without_footer)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "compress", [gzip.compress, zstandard.compress, lzma.compress, bz2.compress]
)
def test_compression(read, refusal, requests, compress):
    text = b"time,object\n1,a\n2,b\n"
    expected = [(1, "a", None, None), (2, "b", None, None)]
    assert requests(read(compress(text))) == expected
    assert requests(read(compress(text[:14]) + compress(text[14:]))) == expected
    assert requests(read(compress(parquet(time=[1, 2], object=["a", "b"])))) == expected
    assert "damaged or cut short" in refusal(compress(text)[:-3])


def test_columns_by_name_and_number(read, refusal, requests):
    text = "when,what,url,who\n5,a,/x,u\n"
    assert "no time column among 'when', 'what'" in refusal(text)
    assert "did you mean 'when'" in refusal(text, columns="time=whn")
    assert requests(read(text, columns="time=when")) == [(5, "/x", None, None)]
    assert requests(read(text, columns="time=1,object=2,user=who")) == [(5, "a", "u", None)]
    assert requests(read("Jan 2 1970,a\n", columns="time=1,object=2")) == [(86400, "a", None, None)]


def test_rival_columns_are_never_chosen_in_silence(read, refusal):
    assert "trace_columns=object=2" in refusal("time,url,URL\n1,a,b\n")
    assert "from 'item', not from 'url'" in read("time,url,item\n1,a,b\n").warnings()[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("time,object\n", "no data rows"),
        ("user,item,rating\n1,2,3\n", "no time column"),
        ("Export\n\na,b,c\n1,2,3\n4,5,6\n", "no time column among 'a', 'b', 'c'"),
        ("timestamp\n1\n2\n", "no object column"),
        ("Dear reader, this\nis no trace at all. It is\njust a letter", "not recognised"),
        ("time,object\n1,a\nx,b\ny,c\n", "2 of 3 rows are unreadable"),
        ("time,url,method,status\n1,a,POST,200\n", "no row is left"),
        (b"PK\x03\x04 and so on", "zip"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        (bytes(range(256)), "binary"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)
