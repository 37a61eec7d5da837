"""A table gives the same requests however it was saved, and damage is reported."""

import unicodedata

import pytest

from edgecache.inputs.formats import lines

CLEAN = "time,object,user,size\n10.5,café,u1,1200\n20,007,u2,45000.25\n30,7,u1,999\n"
EXPECTED = [(10.5, "café", "u1", 1200), (20, "007", "u2", 45000.25), (30, "7", "u1", 999)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian, no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "grouped with points": EUROPEAN.replace("1200", "1.200").replace("45000", "45.000"),
    "grouped with spaces": EUROPEAN.replace("1200", "1\xa0200").replace("45000", "45 000"),
    "grouped with commas": QUOTED.replace("1200", "1,200").replace("45000", "45,000"),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,\n"),
    "padding": CLEAN.replace(",", " ,\xa0 ").replace("\n", " \t\n") + "\x1a",
    "quotes": QUOTED,
    "quotes and padding": QUOTED.replace('","', '" , "'),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "title": "Requests of March\n\n" + CLEAN,
    "title with the usual names": "Video requests over time\n" + CLEAN,
    "title with names and commas": "Time, object, and so on\n" + CLEAN,
    "title in cells": "Report;;;\nExported;2024-01-02;;\n;;;\n" + EUROPEAN,
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(read, requests, form):
    trace = read(FORMS[form])
    assert (requests(trace), trace.skipped) == (EXPECTED, 0)
    assert trace.fingerprint() == read(CLEAN).fingerprint()


@pytest.mark.parametrize("form", ["UTF-16", "CRLF", "grouped with points", "title"])
def test_batch_boundaries_change_nothing(read, requests, monkeypatch, form):
    monkeypatch.setattr(lines, "BATCH_BYTES", 7)
    assert requests(read(FORMS[form])) == EXPECTED


def test_another_code_page_is_reported_and_can_be_named(read, refusal):
    data = "time,object\n1,a\n2,фильм\n".encode("cp1251")
    assert "line 3 is not UTF-8" in read(data).warnings()[0]
    assert read(data, encoding="cp1251").object_names[1] == "фильм"
    assert "line 3 is not valid utf-8" in refusal(data, encoding="utf-8")


def test_an_ambiguous_decimal_mark_is_asked_for(read, refusal):
    text = 'time,object,size\n1,a,5\n2,b,"1,250"\n'
    assert "line 3: the decimal mark in '1,250' is ambiguous" in refusal(text)
    assert read(text, decimal="point").sizes_bytes.tolist() == [5, 1250]
    assert read(text, decimal="comma").sizes_bytes.tolist() == [5, 1.25]
    assert "trace_decimal" in refusal("time;object;size\n1;a;1.250\n")
    assert "differs between rows" in refusal("time;object\n1.5;a\n2,5;b\n")
    assert read("time;object\n1,250;a\n").times.tolist() == [1.25]


def test_each_lost_row_is_counted_with_its_line(read, skips):
    trace = read(
        "Title\n\ntime,object,size\ns,,bytes\n1,a,1\n\n2,b,c,1\n3,a,1\n#N/A,a,1\n4,a,1\n5,a,1\n6\n"
        "7,a,1\nTotal,,5\n"
    )
    assert trace.times.tolist() == [1, 3, 4, 5, 7]
    assert skips(trace) == {
        "no object": (2, 4),
        "wrong number of fields": (2, 7),
        "unreadable time": (1, 9),
    }
    assert trace.skipped == 5
    assert trace.warnings()[2].endswith("1 row skipped, unreadable time (first at line 9: '#N/A')")


def test_a_first_row_that_looks_like_a_comment_is_not_lost(read):
    assert len(read("#DIV/0!\t5\t3\t881250949\n2\t6\t3\t881250950\n")) == 2


def test_text_padded_with_zeros_is_not_binary(read):
    assert read(b"time,object\n1,a\n" + bytes(500)).times.tolist() == [1]


def test_rows_above_the_header_are_not_a_title(read, skips):
    assert skips(read("1,a\ntime,object\n2,b\n3,c\n")) == {"above the header": (1, 1)}


@pytest.mark.parametrize("size", ["inf", "-5", "#DIV/0!", "about 12"])
def test_an_unreadable_size_keeps_the_request(read, requests, size):
    trace = read(f"time,object,size\n1,a,5\n2,b,{size}\n")
    assert requests(trace) == [(1, "a", None, 5), (2, "b", None, None)]
    assert f"line 3: '{size}'" in trace.warnings()[0]


def test_empty_optional_columns_are_absent(read):
    trace = read("time,user,cell,size,object\n1,,,,a\n2,-,,,b\n")
    assert (len(trace), trace.users, trace.cells, trace.sizes_bytes) == (2, None, None, None)


@pytest.mark.parametrize("batch_bytes", [9, 1000])
def test_quoted_separators_and_line_breaks(read, skips, monkeypatch, batch_bytes):
    monkeypatch.setattr(lines, "BATCH_BYTES", batch_bytes)
    trace = read('time,object,note\n1,"a,""b""",\n2,c,\n3,d,\n4,e,"two\nlines"\nx,f,\n5,g"h,\n')
    assert list(trace.object_names) == ['a,"b"', "c", "d", "e", 'g"h']
    assert skips(trace) == {"unreadable time": (1, 7)}


def test_a_stray_quote_swallows_no_rows(read):
    assert read('time\tobject\n1\t"a\n2\tb\n3\tc"\n4\t"d').times.tolist() == [1, 2, 3, 4]


def test_ids_that_a_spreadsheet_rounded_are_pointed_out(read):
    assert "'1.23457E+15' looks rounded" in read("time,object\n1,a\n2,1.23457E+15\n").warnings()[0]


@pytest.mark.parametrize("other", ["SOUTH", "south.", "\uff53outh"])
def test_cells_spelled_almost_alike_are_pointed_out(read, other):
    assert "different cells" in read(f"time,object,cell\n1,a,south\n2,a,{other}\n").warnings()[0]
