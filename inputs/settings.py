"""Checked settings, from keyword arguments, `--set` pairs and TOML files."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from edgecache.inputs.documents import read_toml
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.storage import check_format

Value = TypeVar("Value")

SETTINGS_FORMAT = 1
DEMAND_FILES = ("trace", "contacts")
NETWORK_FILES = ("sites", "topology")
FILE_SETTINGS = {*DEMAND_FILES, *NETWORK_FILES}
"""Settings that hold paths. A fingerprint of the data, not the path, identifies what they name."""


class Checked(BaseModel):
    """Frozen, validated values whose faults are reported as an `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    scenarios: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Named sets of values. `scenario=NAME` stands for one, and values given beside it win."""
    inapplicable: ClassVar[Mapping[str, str]] = {}
    """Names that related settings have, each with what to say if it is given where it is none."""

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: object, info: ValidationInfo) -> object:
        takes_booleans = cls.model_fields[info.field_name or ""].annotation is bool
        if isinstance(value, bool) and not takes_booleans:
            raise ValueError("true or false makes no sense here")
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any], what: str = "setting") -> Self:
        """Validate `values`, naming the first fault and, for a wrong name, the nearest one."""
        values = cls.expanded(values)
        for name in values:
            if name not in cls.model_fields:
                if name in cls.inapplicable:
                    raise InputError(f"{what} {name} does not apply here: {cls.inapplicable[name]}")
                known = [*cls.model_fields, *(["scenario"] if cls.scenarios else [])]
                raise unknown_name(what, name, known)
        try:
            return cls(**values)
        except ValidationError as error:
            fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if not fault["loc"]:
            raise InputError(message)
        name = str(fault["loc"][0])
        position = fault["loc"][1:]
        if fault["type"] == "missing" and not position:
            raise InputError(f"{what} {name!r} is missing")
        if fault["type"] == "literal_error":
            choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
            raise unknown_name(name, str(fault["input"]), choices)
        where = name + "".join(f"[{index}]" for index in position if isinstance(index, int))
        raise InputError(f"{what} {where} = {fault['input']!r:.80}: {message}")

    @classmethod
    def expanded(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` with the scenario that they name, if any, spelled out."""
        values = dict(values)
        name = values.pop("scenario", None) if cls.scenarios else None
        if name is None:
            return values
        if not isinstance(name, str) or name not in cls.scenarios:
            raise unknown_name("scenario", str(name), cls.scenarios)
        if cls.scenarios[name] and any(values.get(key) for key in DEMAND_FILES):
            raise InputError(f"the scenario {name!r} is synthetic demand, and takes no data file")
        return {**cls.scenarios[name], **values}

    def files(self) -> list[str]:
        """The paths that these settings name."""
        values = [getattr(self, name, None) or () for name in FILE_SETTINGS]
        return [path for value in values for path in ([value] if isinstance(value, str) else value)]

    @classmethod
    def takes_text(cls, name: str) -> bool:
        """Whether `name` holds text, so that `--set name=2024` is not read as a number."""
        field = cls.model_fields.get(name)
        return field is not None and str in (field.annotation, *get_args(field.annotation))


def parse_pairs(pairs: Iterable[str], model: type[Checked]) -> dict[str, Any]:
    """`KEY=VALUE` strings as a dict. A value is read as in TOML, and else stays text."""
    values: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}")
        try:
            values[key] = text if model.takes_text(key) else tomllib.loads(f"v = {text}")["v"]
        except (ValueError, RecursionError):
            values[key] = text
    return values


def read_settings(path: str | Path) -> dict[str, Any]:
    """The settings in a TOML file. Files that it names are relative to the file."""
    values = read_toml(path)
    check_format({"format": values.pop("format", SETTINGS_FORMAT)}, SETTINGS_FORMAT, path)
    for key in FILE_SETTINGS & values.keys():
        given = values[key]
        if isinstance(given, list):
            values[key] = [beside(path, name) for name in given]
        else:
            values[key] = given and beside(path, given)
    return values


def beside(path: str | Path, name: Value) -> str | Value:
    """A file `name` that the file `path` gives, relative to that file. Other values pass."""
    return str(Path(path).parent / os.path.expanduser(name)) if isinstance(name, str) else name  # noqa: PTH111


def settings_as_toml(values: Mapping[str, object]) -> str:
    """A file that `read_settings` reads back. JSON's scalars and arrays are also TOML's."""
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
        for name, value in {"format": SETTINGS_FORMAT, **values}.items()
        if value is not None
    ]
    return "\n".join(lines) + "\n"
