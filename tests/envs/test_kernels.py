"""The cache of compiled kernels, in new processes."""

import os
import subprocess
import sys

import pytest

KERNEL = "from edgecache.envs.kernels import kernel\n"
INNER = KERNEL + "@kernel\ndef inner():\n    return {}\n"
OUTER = KERNEL + "from own.inner import inner\n@kernel\ndef outer():\n    return inner()\n"


@pytest.fixture
def call(tmp_path):
    """Gives what a kernel returns, which calls one in another file, and whether it was cached."""
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "outer.py").write_text(OUTER)
    (tmp_path / "own" / "inner.py").write_text(INNER.format(1))
    code = "from own.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    options = {"cwd": tmp_path, "text": True}
    return lambda **variables: subprocess.check_output(
        [sys.executable, "-B", "-c", code], env=inherited | variables, **options
    ).split()


def test_a_kernel_is_cached_until_one_that_it_calls_changes(call, tmp_path):
    assert call() == ["1", "0"]
    assert call() == ["1", "1"]
    (tmp_path / "own" / "inner.py").write_text(INNER.format(2))
    assert call() == ["2", "0"]


def test_kernels_run_where_no_cache_can_be_written(call, tmp_path):
    # A file in each folder's place stops root too, whom permissions would not.
    blocked = tmp_path / "own" / "__pycache__"
    blocked.touch()
    assert call(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]
    assert not list(tmp_path.rglob("*.nbi"))
