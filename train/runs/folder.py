"""A run folder: what it holds, and claiming one without losing another run."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import SerializeAsAny, ValidationInfo, field_validator

from edgecache.agents.direct.networks import NETWORKS
from edgecache.agents.hyperparameters import BaseHyperparameters, Hyperparameters
from edgecache.agents.methods import method_of
from edgecache.agents.model import MODEL_FILE
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import Checked, settings_as_toml
from edgecache.inputs.storage import PARTIAL_SUFFIX, check_format, write_bytes, write_json

RUN_FORMAT = 2
RUN_FILE = "run.json"
SETTINGS_FILE = "settings.toml"
CHECKPOINT_FILE = "checkpoint.safetensors"
TENSORBOARD = "tensorboard"
COMPARISON_JSON = "comparison.json"
COMPARISON_PLOT = "comparison.png"
COMPARISON_REPORT = "comparison.html"
_LOCK_FILE = ".lock"
# In the order of deletion: a folder that is half cleared must not resume from a stale checkpoint.
_OUTPUTS = (
    CHECKPOINT_FILE,
    MODEL_FILE,
    COMPARISON_JSON,
    COMPARISON_PLOT,
    COMPARISON_REPORT,
    TENSORBOARD,
    SETTINGS_FILE,
)


class Resumption(Checked):
    """Where a run was taken up again, and with what."""

    step: int
    device: str
    versions: dict[str, str]


class RunRecord(Checked):
    """run.json: all that decides how a run trains."""

    format: int = RUN_FORMAT
    env: str
    network: str
    seed: int
    steps: int
    settings: dict[str, Any]
    hyperparameters: SerializeAsAny[BaseHyperparameters]
    """Of the type that the network's way of training has."""
    data: str
    """The fingerprint of the trace, or empty."""
    device: str = "cpu"
    versions: dict[str, str]
    """Like `device`, those with which the run began."""
    resumed: tuple[Resumption, ...] = ()

    def demand_and_network(self) -> dict[str, Any]:
        """The settings without the part that is played: they serve to train and to compare."""
        return {key: value for key, value in self.settings.items() if key not in ("split", "whole")}

    @field_validator("hyperparameters", mode="before")
    @classmethod
    def _of_the_network(cls, values: object, info: ValidationInfo) -> object:
        if not isinstance(values, dict):
            return values
        method = method_of(info.data.get("network", ""))
        if method is None:
            return BaseHyperparameters()  # Resuming is refused later, by the network's name.
        return method.hyperparameters_type.parse(values, "hyperparameter")


def default_folder(env_id: str, seed: int, existing: bool) -> Path:
    """runs/ID-seedN, then -2, -3 and so on: the first that is free, or the last that `existing`."""
    last = first = Path("runs") / f"{env_id}-seed{seed}"
    for number in count(1):
        folder = first if number == 1 else first.with_name(f"{first.name}-{number}")
        if not folder.exists():
            break
        last = folder
    return last if existing else folder


def read_run(folder: Path) -> RunRecord | None:
    path = folder / RUN_FILE
    if not path.is_file():
        return None
    stored = read_json(path)
    check_format(stored, RUN_FORMAT, path)
    if stored["format"] == 1:  # which knew only the untuned hyperparameters
        network = NETWORKS.get(str(stored.get("network")))
        untuned = network.hyperparameters() if network else Hyperparameters()
        stored |= {"format": RUN_FORMAT, "hyperparameters": untuned}
    return RunRecord.parse(stored, f"{path}: field")


def write_run(folder: Path, record: RunRecord) -> None:
    write_json(folder / RUN_FILE, record.model_dump())
    text = settings_as_toml(record.demand_and_network())
    write_bytes(folder / SETTINGS_FILE, text.encode(errors="replace"))


@contextmanager
def claimed(folder: Path, resume: bool, overwrite: bool) -> Iterator[None]:
    """Hold `folder` for a run. What is in it goes only if `overwrite` asks for that."""
    with locked(folder, lambda found: _check_free(folder, found, resume, overwrite)):
        if overwrite:
            _clear(folder)
        yield


@contextmanager
def locked(folder: Path, check: Callable[[list[str]], None]) -> Iterator[None]:
    """Hold `folder` for one process, unless `check` refuses the names of what is in it."""
    lock = FileLock(folder / _LOCK_FILE, timeout=0)
    try:
        check([entry.name for entry in folder.iterdir()] if folder.exists() else [])
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(f"another process is training in {folder}") from error
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from error
    try:
        for partial in folder.rglob(f".*{PARTIAL_SUFFIX}"):
            partial.unlink()
        yield
    finally:
        lock.release()


def _check_free(folder: Path, found: list[str], resume: bool, overwrite: bool) -> None:
    if RUN_FILE in found and not (resume or overwrite):
        raise InputError(
            f"{folder} already holds a run; continue it with --resume, replace it with "
            "--overwrite, or choose another --out"
        )
    clashes = sorted(set(found) & set(_OUTPUTS))
    if RUN_FILE not in found and clashes:
        raise InputError(
            f"{folder} is not a run folder, but holds {clashes[0]}, which a run would replace; "
            "choose another --out"
        )


def _clear(folder: Path) -> None:
    for path in (folder / name for name in _OUTPUTS):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
