"""Workers, reading in forked processes, and writing to a drive that is missing."""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from edgecache.envs.demand import DemandSettings, open_demand
from edgecache.inputs.errors import InputError
from edgecache.inputs.processes import Worker, WorkerDiedError
from edgecache.inputs.storage import check_writable

UNGUARDED_SCRIPT = """
from edgecache.inputs.processes import Worker

print("script runs", flush=True)
with Worker() as worker:
    worker.call(print, "worker prints")
    worker.call(exec, "import time; print('worker sleeps'); time.sleep(600)")
"""


def test_a_worker_returns_raises_streams_and_dies(tmp_path, monkeypatch):
    (tmp_path / "counting.py").write_text("def count(n):\n    yield from range(n)\n    1 / n\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SET_BY_USER", "theirs")
    from counting import count

    with Worker({"SET_BY_USER": "ours", "NOT_SET": "ours"}) as worker:
        assert worker.call(os.getpid) != os.getpid()
        assert worker.call(int, "ff", base=16) == 255
        assert worker.call(os.getenv, "SET_BY_USER") == "theirs"
        assert worker.call(os.getenv, "NOT_SET") == "ours"
        assert list(worker.stream(count, 3)) == [0, 1, 2]
        with pytest.raises(ZeroDivisionError):
            list(worker.stream(count, 0))
        with pytest.raises(WorkerDiedError, match="exit status 7"):
            worker.call(os._exit, 7)
        assert not worker.alive


@pytest.mark.skipif(os.name != "posix", reason="Windows has neither signals nor process groups")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_busy_worker_ends_with_a_script_that_has_no_main_guard(name, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            assert script.stderr.readline() == "worker prints\n"
            assert script.stderr.readline() == "worker sleeps\n"
            os.killpg(script.pid, signal.Signals[name])  # the whole group, as a terminal does
            # The worker holds standard error too, so its end shows that the worker has gone.
            printed, errors = script.communicate(timeout=120)
        finally:
            script.kill()
    assert printed == "script runs\n"
    assert errors.count("KeyboardInterrupt") == (name == "SIGINT")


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
