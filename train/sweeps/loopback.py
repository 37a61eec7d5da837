"""Keeping Ray on this machine. By default it reaches out in several ways, each stopped here.

Two of them have no public switch. So pyproject.toml bounds Ray's version, and
tests/train/test_loopback.py fails once the private parts that are replaced work differently.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from edgecache.inputs.extras import require

NO_ACCELERATORS: dict[str, object] = {"num_gpus": 0, "resources": {"TPU": 0}}
"""A node's arguments. A node that finds a TPU by itself asks a cloud's metadata server about it."""
_VARIABLES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Despite its name this holds on Linux too. Without it, Ray finds its own address by opening a
    # socket toward a public name server, and puts that address in the place of 127.0.0.1.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}


@contextmanager
def loopback_only() -> Iterator[None]:
    """Within this, Ray nodes and drivers that this process starts use 127.0.0.1 alone."""
    require("ray", "ray")
    with (
        patch.dict(os.environ, _VARIABLES),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),  # read once, on import
        # Even with the dashboard and usage statistics off, the dashboard's process starts and asks
        # three clouds' metadata servers where it runs. Ray has no switch for that, and tasks do not
        # need the process. Should Ray rename the method, this raises before anything has started.
        patch("ray._private.node.Node.start_api_server"),
    ):
        yield
