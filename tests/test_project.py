"""The layout's rules."""

import ast
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["inputs", "envs", "baselines", "agents", "eval", "train", "app"]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("edgecache"):
                assert f"{node.module}.".split(".")[1] in allowed, path
                if layer == "agents" and node.module.startswith("edgecache.baselines"):
                    assert node.module.endswith(".planner"), path


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    names = {".".join(("edgecache", *folder.relative_to(ROOT).parts)) for folder in folders}
    assert {name.removesuffix(".app") for name in names} == set(listed)
