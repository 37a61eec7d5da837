"""`edgecache trace`."""

import argparse
import json

import pytest

from edgecache.commands import trace as trace_command
from edgecache.inputs.errors import InputError

TABLE = "time,object,user,cell\n02/01/2024,a,u,x\n03/01/2024,a,v,x\n04/01/2024,b,u,x\nlater,a,u,x\n"
CONTACTS = "20 10 2\n40 2 10\n40 2 3\n"


def run(*arguments):
    parser = argparse.ArgumentParser()
    trace_command.add_arguments(parser)
    trace_command.run(parser.parse_args(map(str, arguments)))


@pytest.mark.parametrize(
    "flags", [("--trace-date-order", "dmy"), ("--set", "trace_date_order=dmy")]
)
def test_figures(write, tmp_path, capsys, flags):
    run(write(TABLE), "--json", tmp_path / "out.json", *flags)
    figures = json.loads((tmp_path / "out.json").read_text())
    expected = {"format": 1, "layout": "table", "requests": 3, "skipped": 1, "objects": 2}
    expected |= {"users": 2, "cells": 1, "start": 1_704_153_600, "end": 1_704_326_400}
    expected |= {"zipf_exponent": 1.0, "suggested_period": 3600}
    assert {key: figures[key] for key in expected} == expected
    printed = capsys.readouterr().out
    assert "1 row skipped, unreadable time (first at line 5: 'later')" in printed
    assert "2024-01-02 00:00:00 to 2024-01-04 00:00:00 UTC (2 days)" in printed


def test_contacts_are_described(write, tmp_path, capsys):
    run(write(CONTACTS), "--json", tmp_path / "out.json")
    figures = json.loads((tmp_path / "out.json").read_text())
    assert [figures[key] for key in ("layout", "contacts", "users")] == ["sociopatterns", 2, 3]
    assert "2, from 3 rows" in capsys.readouterr().out


@pytest.mark.parametrize("content", [CONTACTS, "a\n", "1700000000 a 5\n"])
def test_pictures_of_the_smallest_files(write, tmp_path, content):
    run(write(content), "--plot", tmp_path / "out.svg")
    assert "over time" in (tmp_path / "out.svg").read_text()


def test_users_text_stays_text(write, tmp_path, capsys):
    path = write("time,object,[red]\x1b[2J\n1,a,\n2,a,\n\x1b[1m,a,\n", name="$x^$ [b]\x1b.csv")
    run(path, "--plot", tmp_path / "out.svg")
    printed = capsys.readouterr().out
    assert "\x1b" not in printed and "[red]\\x1b[2J" in printed
    assert "$x^$ [b]\\x1b.csv" in (tmp_path / "out.svg").read_text()


def test_a_trace_is_never_overwritten(write):
    first, second = write("a\n"), write("b\n")
    with pytest.raises(InputError, match="put the traces before --plot"):
        run("--plot", first, second)
    with pytest.raises(InputError, match="will not be overwritten"):
        run(first, "--json", first)
    assert first.read_text() == "a\n"


def test_a_misspelled_option_gets_the_nearest_name(write):
    with pytest.raises(InputError, match="did you mean 'movielens'"):
        run(write("a\n"), "--trace-format", "movielense")
