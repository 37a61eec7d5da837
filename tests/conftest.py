import os
import tomllib
from pathlib import Path

# The tests run in parallel, one core each.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(_name, "1")

os.environ["EDGECACHE_QUIET"] = "1"  # What a test prints must not depend on how long it takes.

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from edgecache.baselines import tuning  # noqa: E402
from edgecache.cli import main  # noqa: E402
from edgecache.envs import compiler  # noqa: E402

TESTS = Path(__file__).parent
compiler._PLAIN_S = -1  # The tests hold the machine code, and one of them the Python to it.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    # Parallel workers must agree on test ids, and packed bytes can hold the time of day.
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    # The longest test goes first, so that no worker is left to finish it alone.
    items.sort(key=lambda item: item.path.name != "test_sweep_ray.py")


@pytest.fixture(scope="session", autouse=True)
def short_searches(tmp_path_factory):
    os.environ["EDGECACHE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    tuning._EFFORT = 0.1


@pytest.fixture(scope="session")
def small():
    """Settings under which an environment is quick, from tests/small/ID.toml."""
    return lambda env_id: tomllib.loads((TESTS / "small" / f"{env_id}.toml").read_text())


@pytest.fixture(scope="session")
def shared_file():
    def find(name):
        path = TESTS.parent.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"{name} is an outside data set, and there is no ../shared that holds it")
        return path

    return find


@pytest.fixture
def command(capsys):
    """Run `edgecache ...` in this process; gives the status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def write_trace(tmp_path):
    """A made-up trace of 40 hours. Rows from hour `changed_from` on are drawn anew."""

    def write(name="trace.csv", changed_from=None, sites=4):
        lines = ["time,object,site,size"]
        for hour in range(40):
            changed = changed_from is not None and hour >= changed_from
            rng = np.random.default_rng([hour, changed])
            for second in np.sort(rng.integers(3600, size=rng.integers(40, 80))):
                item = rng.zipf(1.4) % 90 + hour // 6
                size = 8_000_000 + 40_000 * item + 999 * changed
                time = 1_700_006_400 + 3600 * hour + second
                lines.append(f"{time},v{item},s{rng.integers(sites)},{size}")
        path = tmp_path / name
        path.write_text("\n".join(lines) + "\n")
        return path

    return write
