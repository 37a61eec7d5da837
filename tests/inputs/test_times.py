"""Units, dates and stray times."""

import numpy as np
import pytest

from edgecache.inputs.formats import lines
from edgecache.inputs.strays import genuine_span

T = 1_706_740_205  # 2024-01-31 22:30:05 UTC
DAY, YEAR = 86_400, 365 * 86_400


def table(*times, name="time"):
    return f"{name}\tobject\n" + "".join(f"{time}\ta\n" for time in times)


@pytest.mark.parametrize(
    ("spelling", "seconds"),
    [
        (f"{T}", T),
        (f"{T}250", T + 0.25),
        (f"{T}250000", T + 0.25),
        (f"{T}000000000", T),
        ("1.706740205E+09", T),
        ("20240131223005", T),
        ("20240131", T - 81_005),
        ("20240131T223005Z", T),
        ("2024-01-31", T - 81_005),
        ("2024-01-31 22:30", T - 5),
        ("2024-01-31T22:30:05.5Z", T + 0.5),
        ("2024-01-31 22:30:05,5", T + 0.5),
        ("2024-02-01T04:00:05+05:30", T),
        ("2024-01-31 17:30:05-05", T),
        ("2024-01-31 23:30:05 +0100 UTC", T),
        ("2024/1/31 22:30:05 UTC", T),
        ("2024年1月31日 22:30:05", T),
        ("31/01/2024 22:30:05", T),
        ("31.01.2024, 22:30:05", T),
        ("1/31/2024 10:30:05 PM", T),
        ("1/31/24 12:00 AM", T - 81_005),
        ("1/31/2024 12:00\u202fpm", T - 37_805),
        ("31 Jan 2024 22:30:05", T),
        ("31-JAN-24 22:30:05", T),
        ("January 31st, 2024 at 2:30:05 PM PST", T),
        ("Wed, 31 Jan 2024 22:30:05 GMT", T),
        ("Wed Jan 31 22:30:05 2024", T),
        ("Wed Jan 31 23:30:05 CET 2024", T),
        ("[31/Jan/2024:17:30:05 -0500]", T),
    ],
)
def test_spellings(read, spelling, seconds):
    assert read(table(spelling)).times.tolist() == [seconds]


@pytest.mark.parametrize(
    "spelling",
    ["2024-02-30", "2024-01-31 25:00", "2024-01-31 13:00 PM", "2024-01-31 10:00 IST", "12", "nan"],
)
def test_impossible_dates_are_skipped(read, skips, spelling):
    trace = read(table("2024-01-30", "2024-01-31", spelling))
    assert skips(trace) == {"unreadable time": (1, 4)}


def test_day_and_month_that_could_be_swapped_are_asked_for(read, refusal):
    text = table("01/01/1970", "02/01/1970")
    message = refusal(text)
    assert "line 3" in message and "'02/01/1970'" in message
    assert "trace_date_order=dmy or trace_date_order=mdy" in message
    assert read(text, date_order="dmy").times.tolist() == [0, DAY]
    assert read(text, date_order="mdy").times.tolist() == [0, 31 * DAY]
    assert "trace_date_order=ymd" in refusal(table("24/01/31"))
    assert "differs between rows" in refusal(table("13/01/2024", "01/14/2024"))


def test_the_last_row_can_settle_the_order(read, monkeypatch):
    monkeypatch.setattr(lines, "BATCH_BYTES", 16)
    trace = read(table(*["01/02/1970"] * 9, "01/13/1970"))
    assert trace.times.tolist() == [DAY] * 9 + [12 * DAY]


def test_units(read, refusal):
    assert read(table(1500), time_unit="ms").times.tolist() == [1.5]
    assert read(table(1500, name="Time (ms)")).times.tolist() == [1.5]
    assert "trace_time_unit" in refusal(table(30_000_000_000))
    assert "mixed with Unix seconds" in refusal(table(T, T + 1, *[T * 1000] * 3))


def test_a_bare_number_beside_a_date_column_is_asked_about(read, refusal):
    text = "date,time,object\n2024-01-31,223005,a\n"
    assert "trace_columns=date=" in refusal(text)
    assert read(text, columns="date=").times.tolist() == [223_005]
    assert read(text.replace("223005", str(T))).times.tolist() == [T]


def test_spreadsheet_dates_are_asked_for(read, refusal):
    text = table("45322.9375578704")
    assert "trace_time_unit=spreadsheet" in refusal(text)
    assert read(text, time_unit="spreadsheet").times.tolist() == [T]


def test_a_stray_time_is_reported_and_can_be_kept(read):
    text = table(T, T + 60, 0, T + 90, T + 200)
    trace = read(text)
    assert trace.times.tolist() == [T, T + 60, T + 90, T + 200]
    assert "far from all the others" in trace.warnings()[0] and "line 4" in trace.warnings()[0]
    kept = read(text, keep_strays=True)
    assert kept.times[0] == 0 and "gap of 54.1 years" in kept.warnings()[0]


def test_strays_are_judged_over_all_files(read):
    assert (
        read(table(T, T + 1, T + 2, T + 3 * YEAR), table(*range(T, T + 3 * YEAR, DAY))).skipped == 0
    )


BUSY = T + np.arange(0.0, DAY, 60)
DECADES = 8e8 + np.arange(0.0, 24 * YEAR, DAY)


@pytest.mark.parametrize(
    ("genuine", "strays"),
    [
        (BUSY, [5.7e8]),
        (BUSY, [0, 4e9]),
        (BUSY, [0] * 200),
        (BUSY, [1, 2, 3e8]),
        (BUSY, [T + 90 * DAY]),
        (DECADES, [0]),
        (np.append(BUSY, BUSY[:20] + 3 * YEAR), []),  # a second, short campaign
        (np.append(BUSY, T + 20 * DAY), []),
        (np.append(DECADES, 8e8 - 2 * YEAR), []),  # a service's slow start
        (T + YEAR * np.array([0, 0.3, 2, 2.1, 7]), []),
        (T + 2.0 ** np.arange(29), []),
        (np.array([T, T + 9 * YEAR]), []),
        (np.array([T] * 50 + [T + 2 * YEAR] * 40), []),
    ],
)
def test_only_strays_lie_outside_the_genuine_span(genuine, strays):
    assert genuine_span(np.append(strays, genuine)) == (genuine.min(), genuine.max())
