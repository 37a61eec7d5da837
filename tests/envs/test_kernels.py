"""How kernels are compiled and kept. These fail when numba's private parts have changed."""

import gc
import math
import os
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba.core.errors import TypingError
from packaging.requirements import Requirement

from edgecache.envs import compiler
from edgecache.envs.kernels import kernel, lean_kernel, plain_at_first
from edgecache.envs.ranking import best_first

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


def test_machine_code_is_loaded_without_what_compiles_it(call, tmp_path):
    (tmp_path / "own" / "inner.py").write_text(
        "import atexit, sys, numpy as np\n"
        "atexit.register(lambda: print('numba.np.linalg' in sys.modules))\n"
        + INNER.format("np.full(2, 3.0)[0]")
    )
    assert call() == ["3.0", "0", "True"]
    assert call() == ["3.0", "1", "False"]


def test_kernels_run_where_no_cache_can_be_written(call, tmp_path):
    # A file in each folder's place stops root too, whom permissions would not.
    blocked = tmp_path / "own" / "__pycache__"
    blocked.touch()
    assert call(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_version_of_numba_is_bounded():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    versions = next(
        Requirement(line).specifier for line in project["dependencies"] if line.startswith("numba")
    )
    major, minor, *_ = numba.version_info
    assert metadata.version("numba") in versions
    assert f"{major}.{minor + 1}" not in versions


def fresh(make_kernel, source, **names):
    """A kernel of the function `f` in `source`. Without a file, it is never kept on disk."""
    scope = {"np": np, "__name__": __name__, **names}
    exec(source, scope)
    return make_kernel(scope["f"])


def test_a_lean_kernel_counts_no_references():
    with pytest.raises(TypingError, match="Only accept returning of array passed into"):
        fresh(lean_kernel, "def f(): return np.zeros(3).sum()")()


def test_only_the_kernel_that_python_calls_gets_machine_code():
    inner = fresh(kernel, "def f(values, i): return values[i] // i")
    outer = fresh(kernel, "def f(values, i): return inner(values, i) + 1", inner=inner)
    assert outer(np.arange(9), 2) == 2
    with pytest.raises(ZeroDivisionError):
        outer(np.arange(9), 0)
    (part,) = inner._as_part.overloads.values()
    assert part.library.get_pointer_to_function(part.fndesc.mangled_name) == 0
    assert not inner.signatures
    assert inner(np.arange(9), 2) == 1
    assert gc.isenabled()


def test_a_users_own_numba_code_can_call_a_kernel():
    inner = fresh(kernel, "def f(n): return np.zeros(n)")
    assert len(fresh(kernel, "def f(n): return inner(n)", inner=inner)(2)) == 2
    own = fresh(numba.njit, "def f(n): return inner(n), np.zeros(n)", inner=inner)
    assert np.array_equal(own(3), np.zeros((2, 3)))
    assert not isinstance(own.overloads[own.signatures[0]].library, compiler._Library)


def test_a_kernel_runs_as_python_until_its_calls_are_large_or_many(monkeypatch):
    monkeypatch.setattr(compiler, "_PLAIN_S", math.inf)
    inner = fresh(kernel, "def f(values): return len(values)")
    by_size, by_time = (
        plain_at_first(fresh(kernel, "def f(values): return inner(values)", inner=inner))
        for _ in range(2)
    )
    assert by_size(np.zeros(3)) == by_time(np.zeros(3)) == 3
    assert by_size.signatures == by_time.signatures == inner.signatures == []
    assert by_size(np.zeros(10**6)) == 10**6
    monkeypatch.setattr(compiler, "_PLAIN_S", 0.0)
    assert by_time(np.zeros(3)) == 3
    assert by_size.signatures and by_time.signatures


def test_machine_code_on_disk_is_preferred_to_python(call, tmp_path):
    inner = INNER.format(1).replace("import kernel", "import kernel, plain_at_first")
    outer = inner.replace("@kernel\ndef inner", "@plain_at_first\n@kernel\ndef outer")
    (tmp_path / "own" / "outer.py").write_text(outer + "outer.plain_at_first = ALLOWED\n")
    (tmp_path / "own" / "__init__.py").write_text(
        "import builtins, os\nbuiltins.ALLOWED = 'PLAIN' in os.environ\n"
    )
    assert call(PLAIN="") == ["1", "0"]
    assert not list(tmp_path.rglob("*.nbi"))
    assert call() == ["1", "0"]
    assert call(PLAIN="") == ["1", "1"]


@given(arrays(float, st.integers(0, 70), elements=st.sampled_from([-1, 0, 0.5, 2, np.inf])))
def test_best_first_is_a_stable_sort(values):
    ranked = best_first(values, np.arange(len(values)))
    assert np.array_equal(ranked, np.argsort(-values, kind="stable"))
