"""Whether the private parts of Ray that `loopback_only` replaces still do what it assumes.

No Ray node is started here. Ray's source is read, and what would reach out is a mock.
"""

import inspect
import re
import tomllib
from pathlib import Path
from unittest.mock import Mock, patch

import pytest
from packaging.requirements import Requirement

from edgecache.train.sweeps.loopback import loopback_only

ray = pytest.importorskip("ray")


def test_the_version_of_ray_is_bounded():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (requirement,) = map(Requirement, project["optional-dependencies"]["ray"])
    assert ray.__version__ in requirement.specifier
    assert f"{ray.__version__.split('.')[0]}.999" not in requirement.specifier


def test_the_dashboard_has_no_other_way_to_start():
    from ray._private import node, services

    launch = inspect.getsource(services.start_api_server)
    assert inspect.getsource(services).count('"dashboard.py"') == 1
    assert '"dashboard.py"' in launch
    calls = [
        (path.name, caller)
        for path in Path(node.__file__).parent.glob("*.py")
        for caller in re.findall(r"(\w+)\.start_api_server\((?!\))", path.read_text("utf-8"))
    ]
    assert calls == [("node.py", "services"), ("node.py", "self")]
    assert "services.start_api_server(" in inspect.getsource(node.Node.start_api_server)

    with patch.object(services, "start_api_server") as launcher, loopback_only():
        assert isinstance(node.Node.start_api_server, Mock)
        node.Node.start_api_server(Mock(), include_dashboard=False, raise_on_failure=False)
    launcher.assert_not_called()
    assert inspect.isfunction(node.Node.start_api_server)


def test_ray_does_not_look_for_its_outer_address():
    from ray._private import ray_constants, services

    # Checked first, so that the call below can lead nowhere but to the two mocks.
    calls = re.findall(r"(\w+)\(", inspect.getsource(services.get_node_ip_address))
    assert calls == ["get_node_ip_address", "get_localhost_ip", "node_ip_address_from_perspective"]
    with (
        patch.object(services, "get_localhost_ip", return_value="inner"),
        patch.object(services, "node_ip_address_from_perspective", return_value="outer"),
        loopback_only(),
    ):
        assert services.get_node_ip_address() == "inner"
        # Ray's own processes learn the same from the environment.
        assert not ray_constants.env_bool(ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR, True)
