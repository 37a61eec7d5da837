"""The sweep file: its grids, and the combinations of settings that each one spans."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, get_origin

from pydantic import Field, field_validator

from edgecache.envs.registry import DEFAULT_ENV, ENVIRONMENTS, environment_type
from edgecache.inputs.documents import read_toml
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import FILE_SETTINGS, Checked, beside
from edgecache.inputs.storage import check_format

SWEEP_FORMAT = 1
MAX_COMPARISONS = 100_000
_Seed = Annotated[int, Field(ge=0, lt=2**32, strict=True)]


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _axis(value: object) -> list[object]:
    if value == []:
        raise ValueError("an empty list leaves nothing to run")
    return _listed(value)


class Training(Checked):
    """A grid's `train` table."""

    agent: tuple[str, ...] = ()
    seeds: tuple[_Seed, ...] = (0,)
    steps: tuple[Annotated[int, Field(ge=1, le=10**15, strict=True)], ...] = ()
    settings: dict[str, Any] = Field(default_factory=dict)
    """What differs in training from the settings of the comparison."""
    hyperparameters: dict[str, Any] = Field(default_factory=dict)

    _axes = field_validator("agent", "seeds", "steps", mode="before")(_axis)


class Grid(Checked):
    """One `[[grid]]` table, with what it inherits from the top of the file."""

    name: str = ""
    env: tuple[str, ...] = (DEFAULT_ENV,)
    settings: dict[str, Any] = Field(default_factory=dict)
    policies: tuple[str, ...] | None = None
    episodes: int = 20
    seeds: tuple[_Seed, ...] = (0,)
    reference: str | None = None
    model: tuple[str, ...] = ()
    own: tuple[str, ...] = ()
    own_needs: tuple[str, ...] = ()
    train: Training | None = None

    _axes = field_validator("env", "seeds", mode="before")(_axis)
    _lists = field_validator("policies", "model", "own", "own_needs", mode="before")(_listed)


def read_grids(path: str | Path) -> list[Grid]:
    top = read_toml(path)
    check_format({"format": top.pop("format", SWEEP_FORMAT)}, SWEEP_FORMAT, path)
    with at(str(path)):
        if not top:
            raise InputError('the file describes no sweep; begin with env = "JointStorage-v0"')
        tables = _listed(top.pop("grid", {}))
        if not tables or not all(isinstance(table, dict) for table in tables):
            raise InputError("write each grid as a table that begins with [[grid]]")
        _grid(top)
    grids = []
    for number, table in enumerate(tables, 1):
        with at(f"{path}, grid {number}"):
            own = _grid(table).settings
            grids.append(_grid(top | table | {"settings": top.get("settings", {}) | own}))
    return grids


def combinations(table: Mapping[str, Any], model: type[Checked]) -> list[dict[str, Any]]:
    """Every choice of one value per field of `model` in `table`. The last one changes fastest."""
    axes = {name: _values(name, given, model) for name, given in table.items()}
    check_limit("the number of combinations", math.prod(map(len, axes.values())), MAX_COMPARISONS)
    return [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]


def located(settings: Mapping[str, Any], sweep_file: str | Path) -> dict[str, Any]:
    """`settings` with the files that they name taken as relative to the sweep file."""
    found = dict(settings)
    for name in FILE_SETTINGS & found.keys():
        if found[name] in ("", []):
            del found[name]
        elif isinstance(found[name], list):
            found[name] = [beside(sweep_file, file) for file in found[name]]
        else:
            found[name] = beside(sweep_file, found[name])
    return found


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where in the sweep an `InputError` arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _grid(table: Mapping[str, Any]) -> Grid:
    values = dict(table)
    train = values.pop("train", False)
    if not isinstance(train, bool | dict):
        raise InputError(f"key train = {train!r:.80}: should be true, false or a table")
    if train is not False:
        values["train"] = Training.parse({} if train is True else train, "train key")
    if "agent" in values:
        raise InputError("'agent' belongs to training: write train.agent")
    for name in values.keys() - Grid.model_fields.keys():
        if any(name in _setting_names(env_id) for env_id in ENVIRONMENTS):
            raise InputError(f"{name!r} is a setting: put it under [settings] or [grid.settings]")
    return Grid.parse(values, "key")


def _setting_names(env_id: str) -> set[str]:
    return {"scenario", *environment_type(env_id).settings_type.model_fields}


def _values(name: str, given: object, model: type[Checked]) -> list[Any]:
    """A list gives the values to try, unless it can only be meant as one value."""
    if given == [] and name not in FILE_SETTINGS:
        raise InputError(f"{name} = []: an empty list leaves nothing to run")
    field = model.model_fields.get(name)
    # `trace` is a tuple too, but also takes a single path.
    only_lists = field and get_origin(field.annotation) is tuple and name not in FILE_SETTINGS
    if only_lists and not any(isinstance(value, list) for value in _listed(given)):
        return [given]
    return _listed(given) or [given]
