"""Instances and settings, as editors save them."""

import subprocess
import sys

import pytest

from edgecache.inputs.documents import read_json, read_toml
from edgecache.inputs.errors import InputError

EXPECTED = {"name": "café\xa0[{", "sizes": [1.5, 2], "more": {"name": "NaN"}}
CLEAN = {
    read_json: '{"name": "café\xa0[{",\n"sizes": [1.5, 2],\n"more": {"name": "NaN"}}\n',
    read_toml: "name = \"café\xa0[{\" # it's [\nsizes = [1.5, 2]\n[more]\nname = 'NaN'\n",
}
FORMS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "padding": lambda text: "\n \n" + text.replace("\n", " \t\n\n  ") + "\x00\x1a",
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "code fence": lambda text: f"```text\n{text}```\n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("reader", CLEAN)
def test_forms_give_the_clean_result(write, reader, form):
    assert reader(write(FORMS[form](CLEAN[reader]))) == EXPECTED


@pytest.mark.parametrize(
    ("reader", "text", "line", "cause"),
    [
        (read_json, '{"a": 1,\n"b": {"a": 2},\n"\\u0061": 3}', 3, "'a' appears twice"),
        (read_json, '{"a": "NaN",\n"b": [NaN]}', 2, "'NaN' is not a finite number"),
        (read_json, '{\n"b": -Infinity}', 2, "not a finite number"),
        (read_json, '{\n"b": 1e999}', 2, "not a finite number"),
        (read_json, '{\n"b": ' + "9" * 5000 + "}", 2, "not a finite number"),
        (read_json, '{\n"b": ' + "[" * 100_000, 2, "nesting"),
        (read_json, '{"a": [1,\n]}', 2, "no comma is allowed"),
        (read_json, "// note\n{}", 1, "comments are not allowed"),
        (read_json, "{\n'a': 1}", 2, "double quotes"),
        (read_json, '{"a":\n[1', 2, "ends too soon"),
        (read_json, "\n[1]", 2, "expected a JSON object"),
        (read_toml, "a = 1\na = 2", 2, "set twice"),
        (read_toml, "# nan\na = nan", 2, "not a finite number"),
        (read_toml, "\na = " + "9" * 5000, 2, "not a finite number"),
        (read_toml, "\na = " + "[" * 100_000, 2, "nesting"),
        (read_toml, "\n" + "a." * 50_000 + "a = 1", 2, "nesting"),
        (read_toml, "\n" + '"a".' * 50 + "a = 1", 2, "nesting"),
        (read_toml, 'a = 1\ntrace = "C:\\data\\x.csv"', 2, "single quotes"),
        (read_toml, "a = 0,5", 1, "decimals with a point"),
        (read_toml, "a = True", 1, "lower case"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_faults_name_file_line_and_cause(write, reader, text, line, cause):
    path = write(text)
    with pytest.raises(InputError) as caught:
        reader(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: line {line}") and cause in message and len(message) < 400


def test_long_lists_of_decimals_are_not_nesting(write):
    assert read_toml(write(f"a = {[0.5] * 100}")) == {"a": [0.5] * 100}


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "cases").mkdir()
    for name in ("d2d.json", "social.json"):
        (tmp_path / "cases" / name).touch()
    for path, cause in {
        "cases/socal.json": r"no such file; did you mean '.*cases/social.json'",
        "case/d2d.json": r"no such file; did you mean '.*cases/d2d.json'",
        "cases/d2d.json/x": "no such file",
        "cases": "is a folder",
        "cases/d2d.json": "is empty",
        "a\x00b": "not a valid file name",
        "x" * 5000: "too long",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_json(tmp_path / path)


def test_settings_can_be_read_without_the_heavy_libraries():
    modules = "edgecache.inputs.documents, edgecache.inputs.trace_options, edgecache.commands.trace"
    check = (
        f"import sys, {modules}; assert not {{'polars', 'numba', 'matplotlib'}} & {{*sys.modules}}"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
