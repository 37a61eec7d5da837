"""Write each environment's page in this folder from its docstring, settings and baselines."""

import inspect
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from edgecache.baselines import baselines_of, system
from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.inputs.storage import write_bytes

COMMAND = "python docs/reference/generate.py"
_BANNER = f"<!-- Made from the source by `{COMMAND}`. Edit the source, not this page. -->"


def pages() -> dict[str, str]:
    """By file name."""
    index = _table(
        ["Environment", "The agent's task"],
        (
            [f"[`{env_id}`]({env_id}.md)", _manual(env_id).splitlines()[0]]
            for env_id in ENVIRONMENTS
        ),
    )
    found = {"README.md": ["# Environment reference", index]}
    found |= {f"{env_id}.md": _page(env_id) for env_id in ENVIRONMENTS}
    return {name: "\n\n".join([_BANNER, *blocks]) + "\n" for name, blocks in found.items()}


def _page(env_id: str) -> list[str]:
    kind = environment_type(env_id)
    settings, others = kind.settings_type, "|".join(map(re.escape, ENVIRONMENTS))
    return [
        f"# {env_id}",
        f'`gymnasium.make("edgecache:{env_id}", **settings)`. The model, its bound and results '
        f"are in [{kind.system}.md](../{kind.system}.md).",
        re.sub(f"`({others})`", r"[`\1`](\1.md)", _manual(env_id)),
        "## Settings",
        f"{inspect.getdoc(settings)} Each is a keyword argument, a key for `--set`, or a line of "
        "a `--config` file.",
        _table(
            ["Setting", "Default", "Meaning"],
            # Those of the trace reader matter least, but come first among the fields.
            (
                [f"`{name}`", _default(field.default), _meaning(field)]
                for name, field in sorted(
                    settings.model_fields.items(), key=lambda item: item[0].startswith("trace_")
                )
            ),
        ),
        "## Scenarios",
        "`scenario=NAME` or `--scenario NAME` stands for these settings.",
        _table(
            ["Scenario", "Settings"],
            (
                [f"`{name}`", ", ".join(f"`{k}={json.dumps(v)}`" for k, v in values.items())]
                for name, values in settings.scenarios.items()
            ),
        ),
        "## Policies",
        _table(
            ["Policy", "[Kind](../comparing.md#the-table)", "What it does"],
            ([f"`{name}`", b.kind, b.summary] for name, b in baselines_of(kind).items()),
        ),
        "`edgecache solve` has these solvers for the static problem: "
        f"{', '.join(f'`{name}`' for name in system(kind.system).solvers)}.",
    ]


def _manual(env_id: str) -> str:
    """The docstring, less the section that only points to the settings."""
    text = (inspect.getdoc(environment_type(env_id)) or "").partition("\n\n## Arguments")[0]
    return re.sub(r"(?m)^(## .*)\n(?!\n)", r"\1\n\n", text)


def _default(value: Any) -> str:
    return "not set" if value in (None, (), "") else f"`{json.dumps(value)}`"


def _meaning(field: FieldInfo) -> str:
    text = field.description or ""
    if get_origin(field.annotation) is Literal:
        text = f"{text.rstrip('.')}: {', '.join(f'`{c}`' for c in get_args(field.annotation))}"
    return text


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") or "none" for cell in row) + " |"
        for row in (header, ["---"] * len(header), *rows)
    )


if __name__ == "__main__":
    folder, wanted = Path(__file__).parent, pages()
    for page in folder.glob("*.md"):
        if page.name not in wanted and page.read_text("utf-8").startswith(_BANNER):
            page.unlink()
    for name, text in wanted.items():
        write_bytes(folder / name, text.encode())
