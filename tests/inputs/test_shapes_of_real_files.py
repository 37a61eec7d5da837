"""Made-up files in the shapes of real ones: those in files/, and others of the same kinds."""

import io
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from edgecache.envs.caches.replay_files import replay_files
from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import read_settings
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions
from edgecache.inputs.trace_statistics import suggested_period

FILES = Path(__file__).parent / "files"
T, DAY = 1_710_288_000, 86_400  # 2024-03-13


def figures(trace):
    return trace.request_count, trace.object_count, len(trace.user_names or ()), trace.skipped


def told(data):
    return "\n".join(data.warnings())


def counted(trace):
    names = [trace.object_names[item] for item in trace.objects]
    return sorted(zip(trace.times.tolist(), names, trace.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("counts-long.csv", (6000, 3, 0, 0), "'views' was taken as a count"),
        ("counts-wide.csv", (6000, 3, 0, 0), "taken as a count"),
        ("kv-op-count.csv", (10, 2, 0, 2), "not a read"),
        ("arc-blocks.lis", (22, 16, 0, 0), ""),
        ("arc-oltp.lis", (12, 9, 0, 0), ""),
        ("amazon-item-user.csv", (8, 2, 8, 0), "item user"),
        ("lirs-star.trace", (7, 4, 0, 2), "marker"),
        ("json-host-and-ip.jsonl", (5, 2, 3, 1), "404"),
        ("hourly", (36, 3, 0, 0), "trace_files=joined"),
        ("w3c-iis.log", (6, 2, 3, 0), ""),
        ("prefixed-names.csv", (3, 2, 2, 0), "cell=click_region"),
        ("recbole.inter", (3, 2, 2, 0), ""),
        ("nbsp.csv", (3, 1, 0, 0), "invisible"),
    ],
)
def test_requests(name, expected, note):
    trace = read_trace(FILES / name)
    assert figures(trace) == expected
    assert note in told(trace) if note else not told(trace)
    assert trace.has_times == (not name.startswith(("arc", "lirs")))


def test_long_and_wide_counts_are_one_trace():
    long, wide = (read_trace(FILES / f"counts-{form}.csv") for form in ("long", "wide"))
    assert long.fingerprint() == wide.fingerprint()
    assert suggested_period(long) == DAY
    assert "cumulative" not in told(long)


def test_rotated_logs():
    paths = sorted((FILES / "hourly").iterdir())
    trace = read_trace(paths)
    assert (len(trace), len(trace.cell_names)) == (36, 3)
    assert "hour_3_empty.csv: it holds no request" in told(trace)
    assert "trace_files=joined" in told(read_trace(paths[:3]))
    joined = read_trace(paths[:3], TraceOptions(trace_files="joined"))
    assert (len(joined), joined.cells, joined.warnings()) == (36, None, [])


def test_an_empty_hour_with_unusual_names(read):
    header = "click_article_id,click_timestamp\n"
    assert len(read(header, f"{header}a,{T}\n")) == 1


def test_files_side_by_side_are_cells_without_a_doubt(read):
    files = ("time,object\n" + "".join(f"{t},a\n" for t in range(i, 40, 3)) for i in range(3))
    assert read(*files).warnings() == []


def test_joined_files_without_times_follow_each_other(read):
    assert read("a\nb\n", "c\na\n", files="joined").objects.tolist() == [0, 1, 2, 0]


def test_replays():
    assert replay_files(FILES / "squid-304.log", "lru", 10_000, in_bytes=True).misses == 4
    without_times = replay_files(FILES / "no-time.csv", "lru", 2)
    assert (without_times.requests, without_times.misses) == (4, 3)


def test_refusals():
    with pytest.raises(InputError, match="the year is missing"):
        read_trace(FILES / "day-month-no-year.csv")
    with pytest.raises(InputError, match=r"empty\.toml: the file is empty"):
        read_settings(FILES / "empty.toml")
    with pytest.raises(InputError, match="holds contacts"):
        read_trace(FILES / "contacts-i-j-time.txt")


def test_contacts_with_the_time_last():
    contacts = read_contacts(FILES / "contacts-i-j-time.txt")
    assert (contacts.rows, contacts.person_count) == (600, 6)
    assert len(np.unique(contacts.pairs, axis=0)) == 15


def test_contacts_with_durations(write):
    path = FILES / "contacts-start-duration.csv"
    advice = "first=1,second=2,start=3,duration=4"
    with pytest.raises(InputError, match=advice):
        read_contacts(path)
    contacts = read_contacts(path, TraceOptions(trace_columns=advice))
    assert (contacts.ends - contacts.starts).tolist() == [96, 151, 1, 60]
    assert contacts.person_count == 3
    named = read_contacts(write("source,target,start,duration_s\n1,2,1400000000000,96\n"))
    assert (named.starts.tolist(), named.ends.tolist()) == ([1_400_000_000], [1_400_000_096])


def test_contacts_that_the_values_disprove(write):
    for text in ("1 1 0 0\n2 1 0 0\n", "1 2 5 5 0 0\n1 3 6 6 0 0\n2 3 7 7 0 0\n"):
        with pytest.raises(InputError, match="expected contacts"):
            read_contacts(write(text))
    with pytest.raises(InputError, match="60 people in 60 rows"):
        read_contacts(write("".join(f"{i % 3} {1000 + i} {7 + i % 2}\n" for i in range(60))))


def test_a_span_of_contacts(write):
    path = write("1 2 100 200\n1 3 300 400\n2 3 500 600\n")
    assert read_contacts(path, TraceOptions(trace_start=300, trace_end=500)).starts.tolist() == [
        300
    ]
    with pytest.raises(InputError, match="trace_sample applies to requests"):
        read_contacts(path, TraceOptions(trace_sample=0.5))


COUNTS = [(T, "a", 1900), (T, "b", 5), (T + DAY, "a", 7), (T + 2 * DAY, "b", 1)]
TABLES_OF_COUNTS = {
    "a chart": "Position,Track Name,Artist,Streams,URL,Date,Region\n"
    '1,"One, two",X,1900,a,2024-03-13,ec\n2,Three,Y,5,b,2024-03-13,ec\n'
    '1,"One, two",X,7,a,2024-03-14,ec\n1,Three,Y,1,b,2024-03-15,ec\n',
    "grouped digits": 'day,page,pageviews\n2024-03-13,a,"1,900"\n2024-03-13,b,5\n'
    "2024-03-14,a,7\n2024-03-14,b,0\n2024-03-15,b,1\n",
    "European": "Date;Video;Plays\n13.03.2024;a;1.900\n13.03.2024;b;5\n14.03.2024;a;7\n"
    "15.03.2024;b;1\n",
    "an API's answer": json.dumps(
        {
            "items": [
                {"article": name, "timestamp": f"202403{13 + (t - T) // DAY}00", "views": count}
                for t, name, count in COUNTS
            ]
        }
    ),
    "wide, with gaps": '"Page","2024-03-13","2024-03-14","2024-03-15"\n"a",1900.0,7.0,\n"b",5,,1\n',
    "wide, with totals": "Views\n\nTitle,Genre,3/13/2024,3/14/2024,3/15/2024,Total\n"
    'a,x,"1,900",7,0,1907\nb,x,5,0,1,6\nTotal,,1905,7,1,1913\n',
    "wide, from pandas": ",name,20240313,20240314,20240315\n0,a,1900,7,0\n1,b,5,0,1\n",
    "wide, from R": "id X2024.03.13 X2024.03.14 X2024.03.15\na 1900 7 NA\nb 5 0 1\n",
    "wide, in Unix times": f"\t{T}\t{T + DAY}\t{T + 2 * DAY}\na\t1900\t7\t0\nb\t5\t0\t1\n",
    "a column for each object": "date,a,b\n2024-03-13,1900,5\n2024-03-14,7,0\n2024-03-15,0,1\n",
}


@pytest.mark.parametrize("form", TABLES_OF_COUNTS)
def test_tables_of_counts(read, form):
    trace = read(TABLES_OF_COUNTS[form])
    assert (counted(trace), trace.step_s) == (COUNTS, DAY)
    assert "taken as a count" in told(trace)


def test_a_wide_parquet_table(read):
    file = io.BytesIO()
    columns = {"2024-03-13": [1900, 5], "2024-03-14": [7, None], "2024-03-15": [0.0, 1.0]}
    pl.DataFrame({"item": ["a", "b"], **columns}).write_parquet(file)
    assert counted(read(file.getvalue())) == COUNTS


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("item,d_1,d_2,d_3\na,4,5,3\n", [DAY, 2 * DAY, 3 * DAY]),
        ("item,0,1,2\na,4,5,3\n", [0, 3600, 7200]),
        ("item,Jan 2024,Feb 2024\na,4,5\n", [1_704_067_200, 1_706_745_600]),
        ("hour,video_1,video_2\n0,5,0\n1,4,0\n2,0,9\n", [0, 3600, 7200]),
        ("day,item,count\n0,a,4\n1,a,3\n", [0, DAY]),
        ("date,hour,item,views\n2024-03-13,0,a,4\n2024-03-13,7,a,3\n", [T, T + 7 * 3600]),
        ("date,item,views\n45364,a,4\n45365,a,3\n", [T, T + DAY]),
    ],
)
def test_periods_in_other_spellings(read, text, times):
    assert read(text).times.tolist() == times


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,item,views\n1,a,4\n2,a,3\n", "trace_time_unit=days"),
        ("time,item\n9/28,a\n10/1,b\n", "the year is missing"),
        ("time,item\n28 Sep 10:00,a\n", "the year is missing"),
        ("item,28.09,29.09\na,4,5\n", "the year is missing"),
        ("item,01/02/2024,02/02/2024\na,4,5\n", "trace_date_order"),
        ("date,item,views\n2024-03-13,a,0\n", "every count is 0"),
        ("date,item,views\n2024-03-13,a,1e300\n", "above the limit"),
    ],
)
def test_counts_and_dates_that_cannot_be_read(refusal, text, cause):
    assert cause in refusal(text)


def test_unreadable_counts_are_reported(read, skips):
    counts = ("5", "-1", "", "7", "2.5", "many", "3", "4", "8", "9")
    trace = read("time,item,count\n" + "".join(f"{T},a,{count}\n" for count in counts))
    assert trace.request_count == 38
    assert skips(trace) == {"unreadable count": (2, 3), "no count": (1, 4)}
    assert "rounded to a whole number in 1 of the rows (first at line 6" in told(trace)


def test_running_totals_are_pointed_out(read):
    rows = (f"{T + day * DAY},v{i},{(i + 1) * (day + 9)}\n" for day in range(5) for i in range(2))
    assert "cumulative" in told(read("time,video,views\n" + "".join(rows)))


def test_a_year_before_the_day(read):
    text = "video_id,trending_date,publish_time,views\na,24.13.03,2017-11-13T17:13:01Z,5\n"
    assert read(text, date_order="ydm").times.tolist() == [T]


def test_contacts_on_a_clock_of_their_own(read, write):
    text = "1 2 100\n2 3 140\n1 3 190\n2 1 260\n" * 3
    assert "first=1,second=2,start=3" in told(read(text))
    assert read_contacts(write(text)).person_count == 3


def test_views_that_describe_the_video_are_no_count(read):
    text = f"time,user,video,views\n{T + 7},u,a,5000\n{T + 19},v,a,5000\n"
    assert read(text).request_count == 2
    assert "trace_columns=count=4" in told(read(text))
    assert read(text, columns="count=4").request_count == 10_000


def test_counts_of_one_leave_the_fingerprint_alone(read):
    assert read("time,item,count\n1,a,1\n").fingerprint() == read("time,item\n1,a\n").fingerprint()


def test_totals_take_their_time_from_the_names_of_their_files(tmp_path):
    for hour, views in (("000000", 5), ("010000", 9)):
        text = f"de Hauptseite 2 0\nen.m A,_B {views} 0\n"
        (tmp_path / f"pageviews-20240313-{hour}").write_text(text)
    trace = read_trace(tmp_path)
    assert counted(trace)[1::2] == [(T, "en.m A,_B", 5), (T + 3600, "en.m A,_B", 9)]
    assert trace.cells is None


def test_charts_of_several_regions_are_cells(write):
    chart = ',,,"Note that these figures are rounded.",\nPosition,"Track Name",Artist,Streams,URL\n'
    chart += "1,One,X,70,https://x/1\n2,Two,Y,30,https://x/2\n"
    names = [
        f"regional-{land}-daily-2024-03-{day}.csv" for land in ("gb", "us") for day in (13, 14)
    ]
    trace = read_trace([write(chart, name) for name in names])
    assert (trace.request_count, len(trace.cell_names), trace.step_s) == (400, 2, DAY)


def test_totals_without_any_time_are_shuffled_and_bursts_are_not(read):
    totals = read("title,views\na,50\nb,50\n").expanded()
    assert np.count_nonzero(np.diff(totals.objects)) > 25
    bursts = read("key,op,size,op_count,key_size\na,GET,0,2,9\nb,SET,7,1,9\nb,GET,7,3,9\n")
    assert bursts.expanded().objects.tolist() == [0, 0, 1, 1, 1]
    np.testing.assert_array_equal(bursts.sizes_bytes, [np.nan, 7])


ONE = [(T, "/a", "u", 12)]
LOGS = {
    "Twitter's caches": f"{T},/a,2,12,u,get,0\n{T},k:1::2;3,2,9,u,set,60\n",
    "nginx, with the request line": '{"time": "13/Mar/2024:00:00:00 +0000", "remote_ip": "u", '
    '"remote_user": "-", "request": "GET /a HTTP/1.1", "response": 200, "bytes": 12}\n'
    '{"time": "13/Mar/2024:00:00:01 +0000", "request": "HEAD /a HTTP/1.1", "response": 200}\n',
    "nginx, with the time that an answer took": '{"time_iso8601": "2024-03-13T00:00:00+00:00", '
    '"request_time": "0.003", "remote_addr": "u", "request_uri": "/a", "status": "200", '
    '"body_bytes_sent": "12"}\n',
    "Caddy": f'{{"ts": {T}, "request": {{"remote_ip": "u", "host": "x", "method": "GET", '
    '"uri": "/a"}, "size": 12, "status": 200}\n',
    "CloudFront": "#Version: 1.0\n"
    "#Fields: date time sc-bytes c-ip cs-method cs-uri-stem sc-status\n"
    "2024-03-13\t00:00:00\t12\tu\tGET\t/a\t200\n",
    "IIS, with new fields after a restart": "#Fields: date time cs-method cs-uri-stem sc-status\n"
    "2024-03-13 00:00:00 GET /gone 404\n#Software: IIS\n"
    "#Fields: date time c-ip cs(User-Agent) cs-method cs-uri-stem sc-status sc-bytes\n"
    "2024-03-13 00:00:00 u A+(B;+C,+D) GET /a 200 12\n",
    "prefixed, with look-alikes": "watch_time,referrer_url,server_ip,event_ts,page_url,visitor_id,"
    f"key_size,size\n31,/r,s,{T},/a,u,3,12\n",
}


@pytest.mark.parametrize("form", LOGS)
def test_logs(read, requests, form):
    trace = read(LOGS[form])
    assert requests(trace) == ONE
    assert "unreadable" not in told(trace)


def test_reviews(read, requests):
    review = {"reviewerID": "u", "asin": "B1", "reviewerName": "Jo", "overall": 5.0}
    review |= {"reviewTime": "03 13, 2024", "unixReviewTime": T}
    assert requests(read(json.dumps(review))) == [(T, "B1", "u", None)]
    text = f"user_id,parent_asin,rating,timestamp\nu,B1,5.0,{T}000\n"
    assert requests(read(text)) == [(T, "B1", "u", None)]
    swapped = "".join(f"{i % 2},{100 + i},5,{T + i}\n" for i in range(9))
    assert "trace_columns=object=1,user=2" in told(read(swapped))


def test_the_number_of_a_row_is_not_its_object(read):
    assert read(f"id,time,article_id\n1,{T},a\n2,{T},a\n").object_count == 1


def test_a_host_that_is_the_client_stays_the_user(read):
    trace = read("time,host,ip,url\n1,a,9.9.9.9,/x\n2,b,9.9.9.9,/x\n")
    assert list(trace.user_names) == ["a", "b"]


def test_tables_in_the_shape_of_a_fixed_layout_are_still_tables(read, requests):
    assert len(read("1,k,2,9,u,get,0\n2,k,2,9,u,set,60\n", columns="time=1,object=2")) == 2
    trace = read("user video size time\n" + "north v1 100 5\n" * 9)
    assert requests(trace)[0] == (5, "v1", "north", 100)


def test_counts_as_large_as_unix_times(read):
    assert read("item,2024-03-13,2024-03-14\na,1000000000,1000000000\n").request_count == 2e9


def test_operations_of_unknown_meaning_are_all_requests(read):
    assert len(read("version,time,op,size,lbn\n1,5,2a,512,42\n1,6,28,512,43\n")) == 2


def test_rows_without_times(read, refusal):
    assert read("object,size,kind\na,1,x\nobject,size,kind\nb,2,y\n").object_count == 2
    assert "trace_columns=time=" in refusal(f"object,seen\na,{T}\n")
    assert not read(f"object,seen\na,{T}\n", columns="time=").has_times
    assert read("a 100\nb 200\n", columns="time=,object=1,size=2").sizes_bytes.tolist() == [
        100,
        200,
    ]


@pytest.mark.parametrize("other", ["a\xa0b", "\x1b[32ma b\x1b[0m", "a\u200b b", "\uff41 b"])
def test_invisible_differences_make_no_new_object(read, other):
    clean = read("time,object\n1,a b\n2,a b\n").fingerprint()
    assert read(f"time,object\n1,{other}\n2,a b\n").fingerprint() == clean


@pytest.mark.parametrize("other", ["<b>12</b>", "**12**", "12.0", '"1\n2"'])
def test_ids_that_differ_only_in_form_are_pointed_out(read, other):
    assert "count as different objects" in told(read(f"time,object\n1,12\n2,{other}\n3,12\n"))


def test_text_that_ran_into_an_id_is_pointed_out(read):
    assert "a tab or a line break" in told(read("time,object\n1,a\tmore\n2,a\n"))
