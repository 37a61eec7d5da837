"""MkDocs' hooks: they add the pages that are made from the source, and explain abbreviations."""

import contextlib
import inspect
import io
import json
import os
import re
import shutil
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, get_args, get_origin
from unittest import mock

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from pydantic.fields import FieldInfo

from edgecache import main
from edgecache.baselines import baselines_of, system
from edgecache.envs.registry import ENVIRONMENTS, environment_type

ROOT = Path(__file__).parents[1]
FROM_ROOT = {
    "index.md": "README.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE",
}
"""By their names in the site."""


@event_priority(100)  # before mkdocstrings looks for the package
def on_config(config: MkDocsConfig) -> None:
    _lay_out_package(ROOT / "build" / "griffe")
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    environments = sections["Reference"][1]["Environments"]
    environments[:] = [f"reference/{env_id}.md" for env_id in ENVIRONMENTS]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name, source in FROM_ROOT.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    for env_id in ENVIRONMENTS:
        text = "\n\n".join(_environment_page(env_id))
        files.append(File.generated(config, f"reference/{env_id}.md", content=text))


def on_page_markdown(markdown: str, **_: object) -> str:
    if "<!-- each command's help -->" in markdown:
        markdown = markdown.replace("<!-- each command's help -->", _commands())
    return f"{markdown}\n\n{_abbreviations()}"


def _lay_out_package(folder: Path) -> None:
    """Copy the source as a wheel has it, since mkdocstrings cannot follow `package-dir`."""
    shutil.rmtree(folder, ignore_errors=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    unread = shutil.ignore_patterns("__pycache__", "*.safetensors")
    for package, source in project["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(ROOT / source, folder.joinpath(*package.split(".")), ignore=unread)


def _abbreviations() -> str:
    """The glossary's abbreviations as tooltips, in the singular and the plural."""
    glossary = (ROOT / "docs" / "glossary.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| ([A-Z][A-Z2-]+) \| ([^:|]+?)(?::| \|)", glossary)
    return "\n".join(f"*[{short}{end}]: {full}" for short, full in rows for end in ("", "s"))


def _commands() -> str:
    names = re.findall(r"(?m)^ {4}([a-z]+)\b", _help())
    return "\n\n".join(f"## {name}\n\n```text\n{_help(name)}```" for name in names)


def _help(*command: str) -> str:
    printed = io.StringIO()
    with (
        mock.patch.dict(os.environ, COLUMNS="96"),
        mock.patch("sys.argv", ["edgecache"]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        main([*command, "--help"])
    return printed.getvalue()


def _environment_page(env_id: str) -> list[str]:
    env_type = environment_type(env_id)
    settings = env_type.settings_type
    # The reader's options matter least, but come first among the fields.
    fields = sorted(settings.model_fields.items(), key=lambda item: item[0].startswith("trace_"))
    scenarios = {
        name: ", ".join(f"`{key}={json.dumps(value)}`" for key, value in values.items())
        for name, values in settings.scenarios.items()
    }
    solvers = ", ".join(f"`{name}`" for name in system(env_type.system).solvers)
    return [
        f"# {env_id}",
        f'`gymnasium.make("edgecache:{env_id}", **settings)`. '
        f"[The system's page](../{env_type.system}.md) has the model and its bound.",
        _description(env_type),
        "## Settings",
        f"{inspect.getdoc(settings)} Each is a keyword argument, a key for `--set`, or a line of "
        "a `--config` file.",
        _table(
            ["Setting", "Default", "Meaning"],
            ([f"`{name}`", _default(field), _meaning(field)] for name, field in fields),
        ),
        "## Scenarios",
        "`scenario=NAME` or `--scenario NAME` stands for these settings.",
        _table(["Scenario", "Settings"], ([f"`{name}`", text] for name, text in scenarios.items())),
        "## Policies",
        _table(
            ["Policy", "[Kind](../baselines.md)", "What it does"],
            ([f"`{name}`", b.kind, b.summary] for name, b in baselines_of(env_type).items()),
        ),
        f"`edgecache solve` has these solvers for the static problem: {solvers}.",
    ]


def _description(env_type: type) -> str:
    """The docstring, with links, and less the section that only points to the settings."""
    text = (inspect.getdoc(env_type) or "").partition("\n\n## Arguments")[0]
    text = re.sub(r"(?m)^(## .*)\n(?!\n)", r"\1\n\n", text)
    any_id = "|".join(map(re.escape, ENVIRONMENTS))
    return re.sub(f"`({any_id})`", r"[`\1`](\1.md)", text)


def _default(field: FieldInfo) -> str:
    return "not set" if field.default in (None, (), "") else f"`{json.dumps(field.default)}`"


def _meaning(field: FieldInfo) -> str:
    text = field.description or ""
    if get_origin(field.annotation) is Literal:
        choices = ", ".join(f"`{choice}`" for choice in get_args(field.annotation))
        return f"{text.rstrip('.')}: {choices}"
    return text


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") or "none" for cell in row) + " |"
        for row in (header, ["---"] * len(header), *rows)
    )
