"""Small files, written for one test."""

import itertools
from pathlib import Path

import pytest

from edgecache.inputs.errors import InputError
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Save text or bytes under a name that says nothing about the format."""
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()

    def write(content, name=None):
        path = folder / (name or f"file{next(numbers)}")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def read(write):
    """Read contents as a trace. Options are given without their `trace_`."""

    def read(*contents, **options):
        options = TraceOptions(**{f"trace_{name}": value for name, value in options.items()})
        return read_trace([write(content) for content in contents], options)

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which contents are refused as a trace."""

    def refusal(*contents, **options):
        with pytest.raises(InputError) as caught:
            read(*contents, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def requests():
    """A trace as (time, object, user, size), with None for what it lacks."""

    def requests(trace):
        nothing = [None] * len(trace)
        users = nothing if trace.users is None else trace.users.tolist()
        sizes = nothing if trace.sizes_bytes is None else trace.sizes_bytes.tolist()
        return [
            (
                time,
                trace.object_names[item],
                None if user in (None, -1) else trace.user_names[user],
                size if size == size else None,
            )
            for time, item, user, size in zip(
                trace.times.tolist(), trace.objects.tolist(), users, sizes, strict=True
            )
        ]

    return requests


@pytest.fixture(scope="session")
def skips():
    """What a trace left out, as reason -> (count, first line)."""
    return lambda trace: {skip.reason: (skip.count, skip.first_line) for skip in trace.skips}


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real traces are not beside the checkout, in ../shared/data")
    return folder
