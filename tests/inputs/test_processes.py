"""Reading in forked workers, with odd import paths, and writing to a drive that is missing."""

import io
import multiprocessing
import sys
from pathlib import Path

import polars as pl
import pytest

from edgecache.envs.demand import DemandSettings, open_demand
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import check_writable


def fingerprint(path):
    return open_demand(DemandSettings(trace=path, period=10), 2, 2).fingerprint


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_worker_reads_after_its_parent_has(write, read):
    texts = ["time,object\n" + "".join(f"{t},{t % n}\n" for t in range(99, 0, -1)) for n in (3, 7)]
    known, other = map(write, texts)
    expected = [fingerprint(known), read(texts[1]).fingerprint()]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(fingerprint, [known, other]).get(timeout=120) == expected
        with pytest.raises(InputError, match="the file is empty"):
            pool.apply_async(fingerprint, [write("")]).get(timeout=120)


def test_a_path_object_among_the_import_paths(read, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    file = io.BytesIO()
    pl.DataFrame({"time": [1], "object": ["a"]}).write_parquet(file)
    assert len(read(file.getvalue())) == 1


def test_a_missing_drive_is_named(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="there is no drive"):
        patch.setattr(Path, "exists", lambda path: False)
        check_writable("/results/out.json")
