"""The package list. The layers are import-linter's, in pyproject.toml."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["inputs", "envs", "baselines", "agents", "eval", "train", "app"]


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    names = {".".join(("edgecache", *folder.relative_to(ROOT).parts)) for folder in folders}
    assert {name.replace(".app", "", 1) for name in names} == set(listed)
