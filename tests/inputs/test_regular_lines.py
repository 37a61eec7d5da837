"""The quick ways with regular lines and dates give just what the careful rules give."""

import csv
import datetime
import io
import json
import random
import re
import threading

import polars as pl
import pytest

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.formats import delimited, json_lines, layouts, lines, logs, times
from edgecache.inputs.formats.dates import parse_dates, regular_dates
from edgecache.inputs.formats.numeric import NumberColumn
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_summary import summarise

ROWS = 240
HEADER = ("time", "object", "user", "size", "agent")
CLOCKS = ("%s", "%s.%f", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f%z", "%d.%m.%Y %H:%M")
ODD_IDS = ("a,b", 'say "hi"', " padded\xa0", "é", "e\u0301", "漢", "😀", "a\\b", "a\nb", "", "-")
SLIPS = (
    *("", "", '"', '""', ",", ";", "\t", " ", "  ", "\n", "\n\n", "\r", "\x00", "\xa0", "\ufeff"),
    *("é", "\udce9", "\uff11", "0", "9", "-", ".", ":", "[", "]", "{", "}", "\\", "\\u00e9"),
    *("\\ud800", "\\u0000", "null", '"late":"key",', "," * 256, "x" * 450, "x^", "\x1f"),
)
ODD_LINES = ("", ",,,,", ";;;;", "\t\t\t\t", " , , , , ", '"","","","",""', "```", "[", "{}")


def random_rows(rng):
    """Rows of `HEADER`, with the time as a datetime."""
    zone = datetime.timezone(datetime.timedelta(minutes=rng.choice([0, -240, 330])))
    moment = datetime.datetime(2024, 2, 28, 20, tzinfo=zone)
    odd_share = rng.choice([0, 0.03])
    for _ in range(ROWS):
        moment += datetime.timedelta(seconds=rng.uniform(-100, 2000))
        item = rng.choice(ODD_IDS) if rng.random() < odd_share else f"/v/{rng.randrange(40)}"
        size = None if rng.random() < odd_share else rng.randrange(10**6)
        yield moment, item, f"10.0.0.{rng.randrange(9)}", size, rng.choice(["curl", "wget"])


def with_times(rng, clocks=CLOCKS):
    clock = rng.choice(clocks)
    for moment, *others in random_rows(rng):
        yield moment.strftime(clock.replace("%s", str(int(moment.timestamp())))), *others


def table(rng, quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=rng.choice(",,\t;|"), quoting=quoting, lineterminator="\n")
    writer.writerows([HEADER, *with_times(rng)])
    return text.getvalue().split("\n")


def quoted_table(rng):
    return table(rng, rng.choice([csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]))


def spaced_table(rng):
    return [f"{time} {item} {size}" for time, item, _, size, _ in with_times(rng, CLOCKS[:2])]


def records(rng):
    style = {"separators": rng.choice([None, (",", ":")]), "ensure_ascii": rng.random() < 0.5}
    nested = rng.random() < 0.4
    end = rng.choice(["", "", ","])
    text = []
    for row in with_times(rng):
        record = dict(zip(HEADER, row, strict=True)) | {"hit": rng.random() < 0.5, "via": [1, "a"]}
        if rng.random() < 0.2:
            del record["user"]
        if nested:
            record["request"] = {"uri": record.pop("object"), "bytes": record.pop("size")}
        line = json.dumps(record, **style) + end
        text.append(re.sub(r'"(1[0-9.]{9,})"', r"\1", line))
    return text


def common_log(rng):
    more = rng.choice(["", ' "-" "Mozilla/5.0 (X11; Linux)"'])
    return [
        f'{user} - - [{time}] "{rng.choice(["GET"] * 9 + ["POST", "get"])} {item} HTTP/1.1" '
        f"{rng.choice([200] * 9 + [206, 304, 404])} {size or '-'}{more}"
        for time, item, user, size, _ in with_times(rng, ["%d/%b/%Y:%H:%M:%S %z"])
    ]


def with_slip(rng, text):
    place = rng.randrange(len(text) + 1)
    return text[:place] + rng.choice(SLIPS) + text[place + rng.choice([0, 1, 1, 4]) :]


def random_file(layout, seed):
    """The bytes of a file that is clean, or has a few faults, or many."""
    rng = random.Random(seed)
    text = layout(rng)
    for _ in range([0, 3, 12, 40][seed % 4]):
        row = rng.randrange(2, len(text))
        text[row] = rng.choice(ODD_LINES) if rng.random() < 0.15 else with_slip(rng, text[row])
    whole = rng.choice(["\n", "\n", "\r\n"]).join(text)
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
    return whole.encode(encoding, "replace" if encoding == "utf-16" else "surrogateescape")


def outcome(path):
    """All that a user is told. The fingerprint covers every request."""
    try:
        return summarise(read_trace(path))
    except InputError as error:
        return str(error)


def use_small_batches(monkeypatch, path):
    monkeypatch.setattr(lines, "BATCH_BYTES", path.stat().st_size // 4)
    monkeypatch.setattr(layouts, "_SAMPLE_LINES", 30)
    monkeypatch.setattr(json_lines, "_FEW_LINES", 2)


def read_all_carefully(monkeypatch):
    monkeypatch.setattr(delimited, "_MAX_REGULAR_WIDTH", 0)
    monkeypatch.setattr(json_lines, "_MAX_FORMS_TRIED", 0)
    monkeypatch.setattr(logs, "_REGULAR_COMMON_LOG", "$x")
    monkeypatch.setattr(times, "regular_dates", lambda text: None)


LAYOUTS = [table, quoted_table, spaced_table, records, common_log]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_quick_reading_is_the_careful_one(write, monkeypatch, layout, seed):
    path = write(random_file(layout, seed))
    use_small_batches(monkeypatch, path)
    if seed == 11:
        monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 400)
    if seed == 10:
        monkeypatch.setattr(limits, "MAX_ROWS", ROWS - 20)
    quick = outcome(path)
    read_all_carefully(monkeypatch)
    assert quick == outcome(path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_most_lines_of_a_file_with_few_faults_are_cut_by_polars(write, monkeypatch, layout):
    path = write(random_file(layout, seed=4) + b"\nrubbish\n")
    use_small_batches(monkeypatch, path)
    read_csv = pl.read_csv
    heights = []

    def counting(*arguments, **options):
        fields = read_csv(*arguments, **options)
        if fields.width > 1:
            heights.append(fields.height)
        return fields

    monkeypatch.setattr(pl, "read_csv", counting)
    assert read_trace(path).skipped >= 1
    assert sum(heights) > ROWS / 2


@pytest.mark.parametrize(
    "clock", [*CLOCKS[2:4], "%d/%b/%Y:%H:%M:%S %z", "%Y-%m-%d %H:%M:%S.%f123 UTC"]
)
def test_regular_dates_are_read_as_any_other(clock):
    rng = random.Random(0)
    clean = [row[0] for _ in range(10) for row in with_times(rng, [clock])]
    slipped = []
    for date in clean:
        place = rng.randrange(len(date))
        slipped.append(date[:place] + rng.choice("0123456789 -:.TZé") + date[place + 1 :])
    text = pl.Series([None, *slipped[:1000], *clean, *slipped[1000:]])
    quick = regular_dates(text)
    assert quick.count() > len(clean)
    for careful in parse_dates(text, ["dmy", "mdy", "ymd", "ydm"]).values():
        assert careful.filter(quick.is_not_null()).to_list() == quick.drop_nulls().to_list()


def test_whole_numbers_are_rounded_as_python_rounds_them():
    rng = random.Random(0)
    text = [str(rng.getrandbits(bits)) for bits in range(1, 65) for _ in range(20)]
    column = NumberColumn("auto", ",")
    column.add(pl.Series(range(len(text))), pl.Series(text))
    assert column.finish().to_list() == [float(each) for each in text]


def test_a_refusal_leaves_no_thread_behind(refusal, monkeypatch):
    monkeypatch.setattr(lines, "BATCH_BYTES", 200)
    monkeypatch.setattr(limits, "MAX_OBJECTS", 100)
    threads = threading.active_count()
    assert "distinct objects" in refusal("time,id\n" + "".join(f"1,{i}\n" for i in range(999)))
    assert threading.active_count() == threads
