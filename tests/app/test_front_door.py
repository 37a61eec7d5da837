"""The names at the top of the package, and the modules that have moved."""

import importlib
import inspect

import pytest

import edgecache
from edgecache.moved import MOVED

CONSTANTS = {"__version__", "PER_COPY_FEATURES"}
FUNCTIONS = [name for name in edgecache.__all__ if name[0].islower()]


@pytest.mark.parametrize("name", sorted(set(edgecache.__all__) - CONSTANTS))
def test_each_public_name_is_a_documented_callable(name):
    assert callable(getattr(edgecache, name)) and getattr(edgecache, name).__doc__


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_public_function_explains_its_arguments_and_result(name):
    function = getattr(edgecache, name)
    signature = inspect.signature(function)
    assert [each for each in signature.parameters if f"{each}: " not in function.__doc__] == []
    assert signature.return_annotation is None or "Returns:" in function.__doc__
    assert name == "main" or "Raises:" in function.__doc__


def test_the_command_prints_the_version(command, capsys):
    with pytest.raises(SystemExit):
        command("--version")
    assert capsys.readouterr().out == f"edgecache {edgecache.__version__}\n"


@pytest.mark.parametrize(("old", "new"), [pair for pair in MOVED.items() if ":" not in pair[0]])
def test_an_old_import_path_gives_the_moved_module(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    parent, _, name = old.rpartition(".")
    assert getattr(importlib.import_module(parent), name).__name__ == new
