"""Writing files so that a crash or a full disk leaves the old version whole, and format numbers."""

import json
import os
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from edgecache.inputs.errors import InputError

PARTIAL_SUFFIX = ".partial"


def write_bytes(path: str | Path, data: bytes) -> None:
    """Replace `path` in one step, creating its folder if need be."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or /dev/stdout cannot be renamed over
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _replace(target: Path, data: bytes) -> None:
    # Not named after the target: TensorBoard would take it for an event file.
    partial = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_json(path: str | Path, data: object) -> None:
    """Write strict JSON atomically."""
    write_bytes(path, (json.dumps(data, indent=1, allow_nan=False) + "\n").encode())


def check_writable(path: str | Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse an output path before the work whose result would go there, or one of its `inputs`."""
    target = Path(path).absolute()
    if os.path.realpath(path) in {os.path.realpath(name) for name in inputs if name}:
        raise InputError(f"'{path}' is being read, and will not be overwritten")
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():
            return
        folder = next((parent for parent in target.parents if parent.exists()), None)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if folder is None:
        raise InputError(f"cannot write {path}: there is no drive {target.anchor}")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")


def check_format(record: Mapping[str, object], newest: int, source: str | Path) -> None:
    """Refuse a stored record whose `format` number this release does not know."""
    found = record.get("format")
    if type(found) is not int or found < 1:
        raise InputError(f"{source} has no valid format number (found {found!r})")
    if found > newest:
        raise InputError(
            f"{source} has format {found}, and this edgecache reads up to format {newest}; "
            "upgrade edgecache"
        )
