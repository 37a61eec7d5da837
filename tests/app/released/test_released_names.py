"""Every public name of the release ccc7fc1 is still there, and takes the same arguments.

A line of names.txt is a module, then its names, with the arguments of each function. Only the
inner parts of machinery that has been removed are left out.
"""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

LINES = [line.split() for line in Path(__file__).with_name("names.txt").read_text().splitlines()]


@pytest.mark.parametrize("line", LINES, ids=[line[0] for line in LINES])
def test_a_released_module_keeps_its_names(line):
    module = import_module(line[0])
    for entry in line[1:]:
        name, bracket, arguments = entry.partition("(")
        found = attrgetter(name)(module)
        if bracket:
            signature = inspect.signature(getattr(found, "py_func", found))
            assert _takes(signature, arguments.removesuffix(")")), f"{entry} is now {signature}"


def _takes(signature, arguments):
    positional, _, keywords = arguments.partition("*")
    positional = [name for name in positional.split(",") if name]
    now = [name for name in signature.parameters if name not in ("self", "cls")]
    rest = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    named = all(rest or name in now for name in keywords.split(",") if name)
    return now[: len(positional)] == positional and named


def test_a_pickle_finds_a_class_that_has_left_its_module():
    from edgecache.eval.stats.results import PolicyResult

    assert pickle.loads(b"cedgecache.eval.comparison\nPolicyResult\n.") is PolicyResult


def test_a_moved_module_still_runs_as_a_script():
    command = [sys.executable, "-m", "edgecache.eval.reproduce", "--help"]
    assert "--instances" in subprocess.check_output(command, text=True)
