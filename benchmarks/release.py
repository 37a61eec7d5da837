"""The last release, unpacked from git, so that a benchmark can time it beside today's code."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RELEASE = "ccc7fc1"
ROOT = Path(__file__).parents[1]
FOLDERS = ("inputs", "envs", "baselines", "agents", "eval", "train")
WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-P", *sys.argv[1:]], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""Runs Python on its arguments, and adds a line with the seconds and the peak of memory.

It is a small process in between, since on Linux a child begins with its parent's peak.
"""


@dataclass(frozen=True)
class Install:
    """A copy of the package, laid out as a wheel installs it, with caches of its own."""

    folder: Path

    def python(self, *arguments: str | Path, environment: Mapping[str, str] | None = None) -> str:
        """Run a new interpreter that imports this copy, and return what it printed."""
        places = {
            "PYTHONPATH": str(self.folder),
            "NUMBA_CACHE_DIR": str(self.folder / "cache" / "kernels"),
            "EDGECACHE_CACHE": str(self.folder / "cache" / "searches"),
        }
        done = subprocess.run(
            [sys.executable, "-P", *arguments],
            env=os.environ | places | dict(environment or {}),
            cwd=self.folder,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return done.stdout

    def forget(self) -> None:
        """Drop all that was compiled or searched, as on a new install."""
        shutil.rmtree(self.folder / "cache", ignore_errors=True)


@contextmanager
def installs() -> Iterator[tuple[Install, Install]]:
    """Today's code and the release's."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / "source", filter="data")
        yield _install(ROOT, scratch / "today"), _install(scratch / "source", scratch / "release")


def _install(source: Path, folder: Path) -> Install:
    package = folder / "edgecache"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(source / "app", package, ignore=no_caches)
    for name in FOLDERS:
        shutil.copytree(source / name, package / name, ignore=no_caches)
    install = Install(folder)
    install.python("-m", "compileall", "-q", package)  # as pip does
    return install
