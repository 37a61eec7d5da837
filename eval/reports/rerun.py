"""The command that would rerun a comparison."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.eval.stats.results import Results
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import Checked


def with_defaults(model: type[Checked], settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` as `compare` completes them: the test part, and all of it for a data set."""
    whole = settings.get("dataset") and "whole" in model.model_fields
    return {"split": "test", **({"whole": True} if whole else {}), **settings}


def left_out(comparison: Results) -> list[str]:
    """The policies that no command can name: those given in Python, or from an unknown place."""
    return [
        name
        for name, result in comparison.policies.items()
        if result.kind == "learned"
        and name not in comparison.own_files
        and not (name == "ppo" and comparison.models)
    ]


def rerun_command(comparison: Results, between: str = " ") -> str | None:
    """For a POSIX shell, with `between` before each option. None if it would play no policy."""
    missing = left_out(comparison)
    if comparison.env not in ENVIRONMENTS or len(missing) == len(comparison.policies):
        return None
    built_in = [name for name, result in comparison.policies.items() if result.kind != "learned"]
    options = [["--env", comparison.env], *_setting_options(comparison)]
    if comparison.models:
        options.append(["--model", *map(_path, comparison.models)])
        if comparison.device != "cpu":
            options.append(["--device", comparison.device])
    options += [["--own", _path(file)] for file in comparison.own_files.values()]
    options.append(["--policies", ",".join(built_in)])
    if not comparison.whole:
        options.append(["--episodes", str(len(comparison.seeds))])
    if comparison.seeds[0] or not comparison.whole:
        options.append(["--seed", str(comparison.seeds[0])])
    if comparison.reference not in missing:
        options.append(["--reference", comparison.reference])
    return between.join(["edgecache compare", *(" ".join(map(_quoted, o)) for o in options)])


def changed_settings(comparison: Results) -> dict[str, Any]:
    """The settings that `compare` would not arrive at by itself; all, if that cannot be told."""
    needed = dict(comparison.settings)
    if comparison.env not in ENVIRONMENTS:
        return needed
    model = environment_type(comparison.env).settings_type
    # One default can depend on another setting, so each is left out on trial.
    if wanted := _parsed(model, needed):
        for name in comparison.settings:
            rest = {key: value for key, value in needed.items() if key != name}
            if _parsed(model, rest) == wanted:
                needed = rest
    return needed


def _parsed(model: type[Checked], values: Mapping[str, Any]) -> Checked | None:
    try:
        return model.parse(with_defaults(model, values))
    except InputError:
        return None


def _setting_options(comparison: Results) -> list[list[str]]:
    model = environment_type(comparison.env).settings_type
    changed = changed_settings(comparison)
    if changed and (wanted := _parsed(model, changed)):
        for name in model.scenarios:
            if _parsed(model, {"scenario": name}) == wanted:
                return [["--scenario", name]]
    return [_option(name, value) for name, value in changed.items() if value not in (None, [])]


def _option(name: str, value: object) -> list[str]:
    if name == "trace" and isinstance(value, list):
        return ["--trace", *map(_path, value)]
    if name == "whole":
        return ["--whole" if value else "--no-whole"]
    if name == "dataset" and str(value).isalnum():
        return ["--dataset", str(value)]
    return ["--set", f"{name}={value if isinstance(value, str) else json.dumps(value)}"]


def _path(path: object) -> str:
    """A stored path must not be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # Invisible characters would not survive a page and a clipboard, so they are spelled as bytes.
    try:
        data = word.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        data = word.encode(errors="surrogatepass")
    plain = set(range(32, 127)) - set(b"'\\!")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + "'"
