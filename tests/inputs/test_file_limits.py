"""Past a limit a file is refused. Limits are lowered here, so that the files stay small."""

import gzip
import io

import polars as pl
import pytest
import zstandard

from edgecache.inputs import limits
from edgecache.inputs.documents import read_json, read_toml
from edgecache.inputs.errors import InputError


def test_check_limit():
    limits.check_limit("the number of cells", 1000, 1000)
    with pytest.raises(InputError, match=r"^cells is 1,001, above the limit of 1,000; use fewer$"):
        limits.check_limit("cells", 1001, 1000, "use fewer")
    with pytest.raises(InputError):
        limits.check_limit("cells", float("nan"), 1000)


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
def test_bombs_are_refused_before_they_are_unpacked(refusal, monkeypatch, compress):
    monkeypatch.setattr(limits, "EXPANSION_GRACE_BYTES", 2**20)
    # The damage at the end would be reported instead, if unpacking got that far.
    bomb = compress(b"1 a 1\n" * 2**18) * 50 + b"damage"
    assert "growth factor" in refusal(bomb)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**23)
    assert "above the limit of 8,388,608" in refusal(bomb)


@pytest.mark.parametrize(
    "objects",
    [["a"] * 100_000, ["x" * 100_000] * 100, [f"{i}" + "x" * 100_000 for i in range(20)]],
    ids=["a run of equal rows", "a dictionary", "compressed pages"],
)
def test_parquet_bombs(refusal, monkeypatch, objects):
    monkeypatch.setattr(limits, "EXPANSION_GRACE_BYTES", 2**20)
    file = io.BytesIO()
    pl.DataFrame({"object": objects}).with_columns(time=1).write_parquet(file, statistics=False)
    assert "growth factor" in refusal(file.getvalue())


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("MAX_FILE_BYTES", "a\n" * 11, "size in bytes is 22"),
        ("MAX_ROWS", "a\n" * 21, "number of rows is 21"),
        ("MAX_LINE_LENGTH", "a\n" + "b" * 21 + "\nc\n", "length of line 2 is 21"),
        ("MAX_LINE_LENGTH", "a\n" + "b" * 21, "length of line 2 is 21"),
        ("MAX_COLUMNS", "time,object" + ",x" * 19 + "\n1,a\n", "number of columns is 21"),
        ("MAX_OBJECTS", "\n".join(map(str, range(21))), "distinct objects is 21"),
        ("MAX_CELLS", "time,id,cell\n" + "".join(f"1,a,{i}\n" for i in range(21)), "cells is 21"),
    ],
    ids=lambda value: value[:16],
)
def test_trace_limits(read, refusal, monkeypatch, limit, content, cause):
    monkeypatch.setattr(limits, limit, 22)
    read(content)
    monkeypatch.setattr(limits, limit, 20)
    assert f"{cause}, above the limit of 20" in refusal(content)


@pytest.mark.parametrize(
    ("reader", "limit"), [(read_json, "MAX_JSON_BYTES"), (read_toml, "MAX_TOML_BYTES")]
)
def test_document_sizes(write, monkeypatch, reader, limit):
    monkeypatch.setattr(limits, limit, 100)
    for content in (b" " * 101, gzip.compress(b" " * 101)):
        with pytest.raises(InputError, match="above the limit of 100"):
            reader(write(content))
